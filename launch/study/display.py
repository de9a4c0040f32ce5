"""What a sweep shows in the terminal when it has ended."""

from rich.console import Console

from ...economy.outcome import Cell, Table
from ..output.terminal import say, show_table
from .findings import Findings
from .intervals import Estimate, estimate

_SHOWN_POINTS = 40


def spelled(found: Estimate) -> str | None:
    """A mean with its interval, to the precision that a glance needs."""
    if found.mean is None:
        return None
    if found.low is None or found.high is None or _short(found.low) == _short(found.high):
        return _short(found.mean)
    return f"{_short(found.mean)} ({_short(found.low)} to {_short(found.high)})"


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{round(value, 12) + 0.0:.5g}"


def show_findings(console: Console, findings: Findings) -> None:
    measures = {"welfare": "welfare", "gap": "gap"}
    if any(outcome.row.get("details.optimum") is not None for _, outcome in findings.done):
        measures = {"welfare": "welfare", "gap to equilibrium": "gap", "efficiency": "details.efficiency"}
    lines: list[list[Cell]] = [
        [
            *labels.values(),
            f"{sum(bool(row['converged']) for row in rows)} of {len(rows)}",
            *(spelled(estimate(row.get(measure) for row in rows)) for measure in measures.values()),
        ]
        for labels, rows in findings.groups()
    ]
    columns = [*findings.study.axes, "converged", *(f"{name} (95% interval)" for name in measures)]
    show_table(console, Table(columns, lines), _SHOWN_POINTS)
    if len(lines) > _SHOWN_POINTS:
        say(console, f"… and {len(lines) - _SHOWN_POINTS} more points in summary.csv", "dim")


def show_troubles(console: Console, findings: Findings) -> None:
    for column, what in (("error", "failed"), ("dropped_first", "lost an agent")):
        if hit := [(run, outcome) for run, outcome in findings.done if column in outcome.row]:
            run, outcome = hit[0]
            where = ", ".join(filter(None, [findings.study.describe(run.point), f"seed {run.seed}"]))
            count = f"{len(hit):,} of {len(findings.done):,} runs"
            say(console, f"{count} {what}. The first ({where}): {outcome.row[column]}", "red")
    if bounded := sum("bound" in outcome.timed for _, outcome in findings.done):
        advice = "rules.reference_seconds gives the solver longer"
        say(
            console,
            f"{bounded:,} runs have no proved optimum; their gap to a bound is in timed.csv ({advice}).",
        )
