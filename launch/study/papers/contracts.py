"""An and Lesser, section V: Figures 2 to 5 and Observation 5."""

from typing import Any

from ..experiment import Experiment, Measure, Panel, Series, against, ratio
from ..findings import Findings
from ..trial import Row

_RUNS = 12
# As in Table I, what is not on a figure's axis is drawn for each run. The generator draws the rest.
_RULES = {"penalty": {"uniform": [0, 1]}, "concurrency": {"uniform": [0.1, 1]}, "reference_seconds": 120}
_BOTH = ["myopic", "buyback"]
_UNKNOWN = {"contracts": "a node's contracts", "traffic": "others' traffic", "costs": "a node's costs"}


def _figure(name: str, axis: str, along: str, grid: Any, label: Any = None) -> Experiment:
    def panel(findings: Findings, y: str, measure: Measure) -> Panel:
        # A setting that is drawn, not varied, has its range as a label, and holds all along the axis.
        series: Series = {
            strategy: {None if isinstance(x, str) else x: found for x, found in points.items()}
            for strategy, points in against(findings, axis, measure, label).items()
        }
        return Panel(along, y, series)

    def panels(findings: Findings) -> list[Panel]:
        return [panel(findings, "convergence rate", "converged"), panel(findings, "welfare / optimum", ratio)]

    title = f"Convergence and welfare by {along}"
    return Experiment(name, title, {"rules": _RULES, "grid": grid}, _RUNS, panels)


def _uncertain(labels: Row) -> str:
    kind = labels["rules.uncertainty"]
    return f"myopic, unsure of {_UNKNOWN[str(kind)]}" if kind else str(labels["strategy"])


EXPERIMENTS = [
    _figure("figure2", "agents", "number of users", {"strategy": _BOTH, "agents": [2, 4, 7, 11, 15]}),
    _figure(
        "figure3",
        "rules.penalty",
        "penalty rate",
        [{"strategy": "myopic", "rules.penalty": [0, 0.2, 0.4, 0.6, 0.8, 0.9, 1]}, {"strategy": "buyback"}],
    ),
    _figure(
        "figure4",
        "rules.concurrency",
        "concurrency",
        {"strategy": _BOTH, "rules.concurrency": [0.1, 0.3, 0.5, 0.7, 0.9, 1]},
    ),
    _figure(
        "figure5", "options.paths", "paths a user", {"strategy": _BOTH, "options.paths": [1, 2, 4, 6, 8]}
    ),
    _figure(
        "observation5",
        "rules.uncertainty_level",
        "level of uncertainty",
        [
            {
                "strategy": "myopic",
                "rules.uncertainty": list(_UNKNOWN),
                "rules.uncertainty_level": [0, 0.3, 0.9],
            },
            {"strategy": "buyback"},
        ],
        _uncertain,
    ),
]
