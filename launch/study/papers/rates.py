"""Johari and Tsitsiklis: Theorems 3 and 7, as efficiency against the number of users."""

from ..experiment import Experiment, Panel, against, gather, number, ratio
from ..findings import Findings
from ..intervals import Estimate

_BOTH = ["anticipating", "taking"]
_RULES = {"reference_seconds": 120}
_GUARANTEE = {"the guarantee, 2/3": 2 / 3}
_PROBLEMS = {"link": "one link", "network": "a network"}
_AXES = "number of users", "welfare / optimum"


def _tight(findings: Findings) -> list[Panel]:
    series = against(findings.rows(), "agents", ratio)
    series |= gather(
        ("equation 25", users, (1.5 + 1 / (2 * (users - 1))) / 2.25)
        for users in series.get("anticipating", ())
        if isinstance(users, int)
    )
    return [Panel(*_AXES, series, marks=_GUARANTEE, log_x=True, printed="equation 25")]


def _random(findings: Findings) -> list[Panel]:
    panels = []
    for problem, title in _PROBLEMS.items():
        series = against((r for r in findings.rows() if r["options.problem"] == problem), "agents", ratio)
        series["anticipating, worst run"] = {
            labels["agents"]: Estimate(len(gaps), 1 - max(gaps))
            for labels, rows in findings.groups()
            if (labels["strategy"], labels["options.problem"]) == ("anticipating", problem)
            if (gaps := [gap for row in rows if (gap := number(row, "gap")) is not None])
        }
        panels.append(Panel(*_AXES, series, title, _GUARANTEE, log_x=True))
    return panels


_TIGHT = {
    "rules": _RULES,
    "options": {"problem": "tight"},
    "grid": {"strategy": _BOTH, "agents": [2, 4, 8, 16, 32, 64, 128]},
}
_RANDOM = {
    "rules": _RULES,
    "grid": {"options.problem": list(_PROBLEMS), "strategy": _BOTH, "agents": [1, 2, 4, 8, 16, 32]},
}
EXPERIMENTS = [
    Experiment("theorem3", "The worst case on one link", _TIGHT, 1, _tight),
    Experiment("theorem7", "Random problems with affine prices", _RANDOM, 30, _random),
]
