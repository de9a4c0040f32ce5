"""An and Lesser: Figures 2 to 5 and Observation 5 of section V, and a counterexample to Proposition 8."""

from ....economy.contracts.scenario import Contracts
from ...catalogue import sources
from ..experiment import Experiment, Panel, against, gather, number, ratio
from ..findings import Findings
from ..trial import Row

_RUNS = 300
# As in Table I, what is not on a figure's axis is drawn for each run. The generator draws the rest.
_RULES = {"penalty": {"uniform": [0, 1]}, "concurrency": {"uniform": [0.1, 1]}, "reference_seconds": 120}
_BOTH = ["myopic", "buyback"]
_NEEDED = "needed for an equilibrium"


def _label(row: Row) -> str:
    return f"{row['strategy']}{', if nodes pay too' * bool(row.get('rules.nodes_pay_penalty'))}"


def _figure(name: str, along: str, axis: str, grid: object) -> Experiment:
    def place(row: Row) -> Row:
        if axis == "rules.uncertainty":
            return row | {axis: (row[axis] or "nothing") if row["strategy"] == "myopic" else None}
        # A setting that is drawn, not varied, has its range as a label, and holds all along the axis.
        return row | {axis: None} if isinstance(row[axis], str) else row

    def panels(findings: Findings) -> list[Panel]:
        rows = [place(row) for row in findings.rows()]
        settled = [row for row in rows if row["converged"]]
        return [
            Panel(along, "fraction of runs that settle", against(rows, axis, "converged", _label)),
            Panel(along, "welfare / optimum, all runs", against(rows, axis, ratio, _label)),
            Panel(along, "welfare / optimum, settled runs", against(settled, axis, ratio, _label)),
        ]

    title = f"Convergence and welfare by {along}"
    return Experiment(name, title, {"rules": _RULES, "grid": grid}, _RUNS, panels)


def _unsupported(findings: Findings) -> list[Panel]:
    """What the nodes are paid at the optimum, beside the least at which they would keep both users."""
    run, outcome = findings.done[0]
    scenario = sources.load("unsupported").scenario
    assert isinstance(scenario, Contracts)
    last = {step["agent"]: step for step in outcome.history}
    paid, needed = {}, {}
    for node in scenario.nodes:
        load, cost = number(last[node.name], "load") or 0.0, node.cost.at
        paid[node.name] = -(number(last[node.name], "paid") or 0.0)
        # Each user must cover what it adds to the cost, and all of them together the whole cost.
        each = sum(cost(load) - cost(load - user.traffic) for user in scenario.users)
        needed[node.name] = max(each, cost(load))
    series = gather(
        (label, name, amount)
        for label, amounts in ((f"paid under {run.point.label('strategy')}", paid), (_NEEDED, needed))
        for name, amount in (amounts | {"both": sum(amounts.values())}).items()
    )
    marks = {"the users' values": sum(user.value for user in scenario.users)}
    return [Panel("node", "money", series, marks=marks, printed=_NEEDED)]


_PENALTIES = [0, 0.2, 0.4, 0.6, 0.8, 0.9, 1]
_BY_PENALTY = [
    {"strategy": "myopic", "rules.penalty": _PENALTIES},
    {"strategy": "myopic", "rules.nodes_pay_penalty": True, "rules.penalty": _PENALTIES[1:]},
    {"strategy": "buyback"},
]
_BY_CONCURRENCY = [
    {"strategy": "myopic", "rules.concurrency": [0.1, 0.3, 0.6, 1]},
    {"strategy": "buyback"},
]
_UNSURE = [
    {"strategy": _BOTH},
    {"strategy": "myopic", "rules.uncertainty": ["contracts", "traffic", "costs"]},
]

EXPERIMENTS = [
    _figure("figure2", "number of users", "agents", {"strategy": _BOTH, "agents": [2, 4, 8, 15]}),
    _figure("figure3", "penalty rate", "rules.penalty", _BY_PENALTY),
    _figure("figure4", "concurrency", "rules.concurrency", _BY_CONCURRENCY),
    _figure("figure5", "paths a user", "options.paths", {"strategy": _BOTH, "options.paths": [1, 2, 4, 8]}),
    _figure("observation5", "what users are unsure of", "rules.uncertainty", _UNSURE),
    Experiment(
        "proposition8",
        "An optimum that no payments support",
        {"source": "unsupported", "strategy": "buyback", "history": "agents"},
        1,
        _unsupported,
    ),
]
