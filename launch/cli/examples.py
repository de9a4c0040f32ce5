"""`haggler examples`"""

from . import stdout


def examples() -> None:
    """List the bundled examples, which `haggler run NAME` runs."""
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
    show_table(stdout.console(), Table(["name", "mechanism", "agents", "about"], rows))
