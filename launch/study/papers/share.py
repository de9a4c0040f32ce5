"""Maheswaran and Başar, sections 5 and 6: the stability threshold, Figures 4 and 5, and random markets."""

import math
from collections.abc import Callable

from ..experiment import Experiment, Panel, against, by_round, gather, number
from ..findings import Findings
from ..trial import Row

_ERROR = "details.equilibrium.fraction_error"
_SERVED = "details.equilibrium.served"
_SAFE = "details.equilibrium.safe_relaxation"
_RIVALS: list[dict[str, object]] = [
    {"strategy": "projection", "rules.relaxation": [1, 0.5]},
    {"strategy": "probe"},
]


def _name(labels: Row) -> str:
    relaxation = labels.get("rules.relaxation")
    return str(labels["strategy"]) + (f", relaxation {relaxation}" if relaxation else "")


def _evolution(name: str, title: str, users: int, rounds: int, grid: object, **options: float) -> Experiment:
    """One market, with each user's share from round to round."""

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
            strategy = _name(run.point.values(run.seed))
            found.append(Panel("round", "each user's share", series, strategy, traces=True))
        return found

    study = {
        "agents": users,
        "history": "agents",
        "rules": {"settle_every": 1},
        "options": {"capacity": 1, **options},
        "grid": grid,
    }
    return Experiment(name, title, study, 1, panels)


def _within(limit: float) -> Callable[[Row], bool]:
    return lambda row: (error := number(row, _ERROR)) is not None and error <= limit


def _markets(findings: Findings) -> list[Panel]:
    def panel(limit: float) -> Panel:
        series = against(findings.rows(), "agents", _within(limit), _name)
        return Panel("number of users", f"markets with every share within {limit:g}", series, log_x=True)

    return [panel(0.01), panel(0.0001)]


def _served(findings: Findings) -> list[Panel]:
    rows = sorted((row for row in findings.rows() if row.get(_SERVED)), key=lambda row: row[_SERVED] or 0)
    series = against(rows, _SERVED, _within(0.01), _name)
    return [Panel("users with a share at the equilibrium", "markets with every share within 0.01", series)]


def _paper(findings: Findings) -> list[Panel]:
    series = gather(
        (_name(row), f"{limit:g}", _within(limit)(row))
        for row in findings.rows()
        for limit in (0.01, 0.001, 0.0001)
    )
    return [Panel("distance from the equilibrium", "markets with every share that near", series)]


def _threshold(findings: Findings) -> list[Panel]:
    def settled(row: Row) -> bool:
        """After a wild swing the shares can be right for a while, though the total is not."""
        total, due = number(row, "details.total_bid"), number(row, "details.equilibrium.total_bid")
        return _within(0.0001)(row) and math.isclose(total or 0, due or 0, rel_tol=0.0001)

    along, beside = [], []
    for row in findings.rows():
        relaxation, exponent = number(row, "rules.relaxation") or 0, number(row, "options.exponent") or 1
        label, safe = f"exponent {exponent}", relaxation < (number(row, _SAFE) or 0)
        along.append((label, round(relaxation / (2 * exponent), 2), settled(row)))
        beside.append((label, "met" if safe else "broken", settled(row)))
    return [
        Panel("relaxation / (2 · exponent)", "markets that settle", gather(along)),
        Panel("the paper's condition 5", "markets that settle", gather(beside)),
    ]


EXPERIMENTS = [
    _evolution("figure4", "A market of 100 users", 100, 200, {"strategy": ["projection", "probe"]}),
    _evolution(
        "figure5",
        "The effect of relaxation on two users with square-root demands",
        2,
        30,
        _RIVALS,
        exponent=0.5,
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
    Experiment(
        "threshold",
        "The relaxation at which two users stop settling",
        {
            "strategy": "projection",
            "agents": 2,
            # A run with a tolerance would stop as it passes an unstable equilibrium.
            "rules": {"tolerance": 0, "max_rounds": 400},
            # Two users whose demands share an exponent have the eigenvalue 1 − relaxation / exponent.
            "grid": [
                {
                    "options.exponent": exponent,
                    "rules.relaxation": [
                        round(2 * exponent * part, 3) for part in (0.5, 0.75, 0.9, 0.95, 1.05, 1.1, 1.25, 1.5)
                    ],
                }
                for exponent in (0.1, 0.2, 0.3)
            ],
        },
        50,
        _threshold,
    ),
]
