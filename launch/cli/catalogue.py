"""`haggler examples` and `haggler schema`."""

import typer

from . import options as o

app = typer.Typer()


@app.command(epilog="Example: haggler examples")
def examples() -> None:
    """List the bundled examples, which `haggler run NAME` runs."""
    from rich.console import Console

    from ...economy.outcome import Cell, Table
    from .. import sources
    from ..display import show_table

    rows: list[list[Cell]] = []
    for name, path in sources.examples().items():
        scenario = sources.load(path).scenario
        comment = [
            line[1:].strip() for line in path.read_text("utf-8").splitlines()[:3] if line.startswith("#")
        ]
        about = " ".join(comment).partition(". ")[0].rstrip(".") or f"A {path.suffix[1:].upper()} file"
        rows.append([name, scenario.mechanism, len(list(scenario.parties())), about])
    show_table(Console(), Table(["name", "mechanism", "agents", "about"], rows))


@app.command(epilog="Example: haggler schema > scenario.schema.json")
def schema(plugins: o.Plugins = None) -> None:
    """Print the JSON Schema of scenarios, for an editor to check and complete them."""
    from .. import plugins as registry
    from ..schema import scenario_schema
    from .showing import print_json

    registry.load(plugins or ())
    print_json(scenario_schema())
