"""`haggler examples` and `haggler schema`."""

import typer

from . import options as o

app = typer.Typer()


@app.command(epilog=o.example("haggler examples"))
def examples() -> None:
    """List the bundled examples, which `haggler run NAME` runs."""
    from rich.console import Console

    from ...economy.outcome import Cell, Table
    from ..catalogue import sources
    from ..output.terminal import show_table

    rows: list[list[Cell]] = []
    for name, path in sources.examples().items():
        scenario = sources.load(path).scenario
        comment = [
            line[1:].strip() for line in path.read_text("utf-8").splitlines()[:3] if line.startswith("#")
        ]
        about = " ".join(comment).partition(". ")[0].rstrip(".") or "A spreadsheet of who wants what"
        rows.append([name, scenario.mechanism, len(list(scenario.parties())), about])
    show_table(Console(), Table(["name", "mechanism", "agents", "about"], rows))


@app.command(epilog=o.example("haggler schema > scenario.schema.json"))
def schema(plugin_files: o.Plugins = None) -> None:
    """Print the JSON Schema of scenarios, for your editor."""
    from ..catalogue import plugins
    from ..catalogue.schema import scenario_schema
    from .showing import print_json

    plugins.load(plugin_files)
    print_json(scenario_schema())
