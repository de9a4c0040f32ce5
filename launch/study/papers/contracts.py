"""An and Lesser, section V: Figures 2 to 5 and Observation 5."""

from ..experiment import Experiment, Panel, against, ratio
from ..findings import Findings
from ..trial import Row

_RUNS = 12
# As in Table I, what is not on a figure's axis is drawn for each run. The generator draws the rest.
_RULES = {"penalty": {"uniform": [0, 1]}, "concurrency": {"uniform": [0.1, 1]}, "reference_seconds": 120}
_BOTH = ["myopic", "buyback"]
_UNKNOWN = {"contracts": "a node's contracts", "traffic": "others' traffic", "costs": "a node's costs"}


def _label(row: Row) -> str:
    kind = row.get("rules.uncertainty")
    return f"myopic, unsure of {_UNKNOWN[str(kind)]}" if kind else str(row["strategy"])


def _figure(name: str, along: str, grid: object) -> Experiment:
    """The setting that the grid names last is on the x axis."""

    def panels(findings: Findings) -> list[Panel]:
        axis = findings.study.axes[-1]
        # A setting that is drawn, not varied, has its range as a label, and holds all along the axis.
        rows = [row | {axis: None} if isinstance(row[axis], str) else row for row in findings.rows()]
        return [
            Panel(along, "convergence rate", against(rows, axis, "converged", _label)),
            Panel(along, "welfare / optimum", against(rows, axis, ratio, _label)),
        ]

    title = f"Convergence and welfare by {along}"
    return Experiment(name, title, {"rules": _RULES, "grid": grid}, _RUNS, panels)


_PENALTIES = {"strategy": "myopic", "rules.penalty": [0, 0.2, 0.4, 0.6, 0.8, 0.9, 1]}
_UNSURE = {
    "strategy": "myopic",
    "rules.uncertainty": list(_UNKNOWN),
    "rules.uncertainty_level": [0, 0.3, 0.9],
}

EXPERIMENTS = [
    _figure("figure2", "number of users", {"strategy": _BOTH, "agents": [2, 4, 7, 11, 15]}),
    _figure("figure3", "penalty rate", [_PENALTIES, {"strategy": "buyback"}]),
    _figure("figure4", "concurrency", {"strategy": _BOTH, "rules.concurrency": [0.1, 0.3, 0.5, 0.7, 0.9, 1]}),
    _figure("figure5", "paths a user", {"strategy": _BOTH, "options.paths": [1, 2, 4, 6, 8]}),
    _figure("observation5", "level of uncertainty", [_UNSURE, {"strategy": "buyback"}]),
]
