"""Maheswaran and Başar, section 6: Figures 4 and 5, and the claims about random markets."""

from collections.abc import Callable

from ..experiment import Experiment, Panel, against, by_round, gather, number
from ..findings import Findings
from ..trial import Row

_ERROR = "details.equilibrium.fraction_error"
_RIVALS: list[dict[str, object]] = [
    {"strategy": "projection", "rules.relaxation": [1, 0.5]},
    {"strategy": "probe"},
]


def _name(labels: Row) -> str:
    relaxation = labels.get("rules.relaxation")
    return str(labels["strategy"]) + (f", relaxation {relaxation}" if relaxation else "")


def _evolution(rounds: int) -> Callable[[Findings], list[Panel]]:
    def panels(findings: Findings) -> list[Panel]:
        found = []
        for run, outcome in findings.done:
            steps: dict[str, list[Row]] = {}
            for step in outcome.history:
                steps.setdefault(str(step["agent"]), []).append(step)
            series = gather(
                (agent, round_, load)
                for agent, own in steps.items()
                if agent != "link"
                for round_, load in by_round(own, "load", rounds)
            )
            title = _name(run.point.values(run.seed))
            found.append(Panel("round", "each user's share", series, title, traces=True))
        return found

    return panels


def _within(limit: float) -> Callable[[Row], bool]:
    return lambda row: (error := number(row, _ERROR)) is not None and error <= limit


def _markets(findings: Findings) -> list[Panel]:
    def panel(limit: float) -> Panel:
        series = against(findings, "agents", _within(limit), _name)
        return Panel("number of users", f"markets with every share within {limit:g}", series, log_x=True)

    return [panel(0.01), panel(0.0001)]


def _served(findings: Findings) -> list[Panel]:
    cells = [
        (_name(labels), served, _within(0.01)(row))
        for labels, rows in findings.groups()
        for row in rows
        if (served := number(row, "details.equilibrium.served"))
    ]
    series = gather(sorted(cells, key=lambda cell: cell[1]))
    return [Panel("users with a share at the equilibrium", "markets with every share within 0.01", series)]


def _paper(findings: Findings) -> list[Panel]:
    series = gather(
        (_name(labels), f"{limit:g}", _within(limit)(row))
        for labels, rows in findings.groups()
        for row in rows
        for limit in (0.01, 0.001, 0.0001)
    )
    return [Panel("distance from the equilibrium", "markets with every share that near", series)]


EXPERIMENTS = [
    Experiment(
        "figure4",
        "A market of 100 users",
        {
            "agents": 100,
            "history": "agents",
            "rules": {"settle_every": 1},
            "options": {"capacity": 1},
            "grid": {"strategy": ["projection", "probe"]},
        },
        1,
        _evolution(200),
        random=False,
    ),
    Experiment(
        "figure5",
        "The effect of relaxation on two users with square-root demands",
        {
            "agents": 2,
            "history": "agents",
            "rules": {"settle_every": 1},
            "options": {"capacity": 1, "exponent": 0.5},
            "grid": _RIVALS,
        },
        1,
        _evolution(30),
        random=False,
    ),
    Experiment(
        "section6", "The paper's markets of 2 to 100 users after 200 rounds", {"grid": _RIVALS}, 100, _paper
    ),
    Experiment(
        "users",
        "Markets that reach their equilibrium in 200 rounds",
        {"grid": [{**rival, "agents": [2, 3, 5, 10, 25, 50, 100]} for rival in _RIVALS]},
        50,
        _markets,
    ),
    Experiment(
        "relaxation",
        "Where relaxation is needed: markets of 2 to 6 users",
        {"agents": {"integer": [2, 6]}, "grid": _RIVALS},
        300,
        _served,
    ),
]
