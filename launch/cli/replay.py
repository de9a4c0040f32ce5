"""`haggler replay rate-limit rate-limit-day --simulate --out day`"""

import statistics
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...economy.errors import InputError, counted
from ..drivers.signals import FAILURE, INTERRUPTED, stop_on_signals
from ..output.log import log
from . import options as o
from . import stdout

if TYPE_CHECKING:
    from ..service.replay.folder import ReplayFolder

_LOG_SECONDS = 10.0


@o.takes_problem
def replay(
    problem: o.Problem,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for periods.csv and the chart.")],
    changes: Annotated[
        str | None,
        typer.Argument(
            metavar="CHANGES",
            help="A CSV or xlsx file with columns such as period, party, key and value; "
            "or an archive or folder of SNDlib demand matrices.",
            show_default=False,
        ),
    ] = None,
    most: Annotated[
        int | None,
        typer.Option(
            "--periods", min=1, metavar="N", help="Play only the first N periods.", show_default=False
        ),
    ] = None,
    simulate: o.Simulate = False,
    as_json: o.Json = False,
) -> None:
    """Apply a series of changes period by period, and measure how the agents follow."""
    from ...economy.formats.networks.series import is_series
    from ..api import prepare
    from ..output.progress import ProgressLine
    from ..service.opening import open_market
    from ..service.replay.changes import OPTION, read_changes
    from ..service.replay.folder import ReplayFolder
    from ..service.replay.matrices import Matrices
    from ..service.replay.playing import play

    source, settings, plugins = problem.source, problem.settings(), problem.plugins or ()
    if changes is None:
        if source is None or not (problem.mechanism or problem.agents):
            raise InputError("name a source and a file of changes, as in: replay rate-limit rate-limit-day")
        changes = source
        source = None
    options = settings["options"]
    reading = {key.removeprefix(OPTION): options.pop(key) for key in [*options] if key.startswith(OPTION)}
    matrices = Matrices(Path(changes), most, options, reading, log.info) if is_series(Path(changes)) else None
    if matrices:
        settings["options"] = matrices.options_for(source, options)
    run = prepare(source, **settings, plugins=plugins, simulate=simulate)
    for remark in run.remarks:
        log.info(remark)
    if matrices:
        scenario, periods = matrices.periods(run.scenario)
    else:
        scenario, periods = run.scenario, read_changes(changes, run.scenario, reading, log.info)[:most]
    title = f"{Path(source or run.scenario.mechanism).name} with {Path(changes).name}, {run.mode}"
    folder = ReplayFolder(out, title, len(periods))
    with ExitStack() as stack:
        service = open_market(stack, scenario, plugins=plugins, simulate=simulate, out=folder.market)
        stack.enter_context(stop_on_signals(service.stop))
        stack.enter_context(closing(folder))
        line = stack.enter_context(closing(ProgressLine(_LOG_SECONDS, len(periods))))
        for row, result in play(service, periods):
            folder.add(row, result)
            line.show(lambda: f"{len(folder.rows) - 1:,} of {counted(len(periods), 'period')}", row.epoch)
    if as_json:
        stdout.write_json(folder.rows)
    else:
        _show(folder)
    if folder.rows and folder.rows[-1].status == "failed":
        raise typer.Exit(FAILURE)
    if len(folder.rows) <= len(periods):
        log.info(f"Interrupted after {max(len(folder.rows) - 1, 0):,} of {counted(len(periods), 'period')}.")
        raise typer.Exit(INTERRUPTED)


def _show(folder: "ReplayFolder") -> None:
    from ...economy.outcome import Cell, Table
    from ..output.terminal import SHOWN_ROWS, floored_percent, number, say, show_table

    if not folder.rows:
        return
    console, (start, *periods) = stdout.console(), folder.rows
    columns = ["period", "status", "welfare", folder.reference_name, "gap %", "deals", "round trips"]
    cells: list[list[Cell]] = [
        [
            r.period,
            r.status,
            r.welfare,
            r.reference,
            _percent(r.gap),
            r.deals,
            r.round_trips and round(r.round_trips),
        ]
        for r in folder.rows
    ]
    if any(row.utilisation is not None for row in folder.rows):
        columns[5:5] = ["most used %", "cut back"]
        for row, own in zip(folder.rows, cells, strict=True):
            own[5:5] = [_percent(row.utilisation), row.cut_back]
    if len(cells) > SHOWN_ROWS:
        cells[SHOWN_ROWS // 2 : -SHOWN_ROWS // 2] = [["…", *[""] * (len(columns) - 1)]]
    show_table(console, Table(columns, cells))
    lines = [""]
    if periods:
        converged = sum(row.status == "converged" for row in periods)
        lines.append(f"{converged:,} of {counted(len(periods), 'period')} converged.")
        if gaps := [row for row in periods if row.gap is not None]:
            worst = max(gaps, key=lambda row: abs(row.gap or 0.0))
            where = f", in period {worst.period}" if _percent(worst.gap) else ""
            lines[-1] += f" The widest gap is {number(_percent(worst.gap))}%{where}."
        if shares := [row.efficiency for row in periods if row.efficiency is not None]:
            lines[-1] += f" The lowest efficiency is {floored_percent(min(shares))} of the optimum."
    if played := [row for row in periods if row.deals is not None]:
        deals = statistics.median_low(row.deals or 0 for row in played)
        trips = statistics.median_low(row.round_trips or 0 for row in played)
        lines.append(
            f"The median period took {counted(deals, 'deal')} and {counted(round(trips), 'round trip')}; "
            f"the start took {start.deals:,} and {start.round_trips:,.0f}."
        )
    for line in [*lines, f"{folder.table.name}, {folder.chart.name} and allocations/ are in {folder.path}"]:
        say(console, line)


def _percent(gap: float | None) -> float | None:
    return None if gap is None else float(f"{100 * round(gap, 12):.3g}")
