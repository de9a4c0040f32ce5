"""An, Miao and Shen, section 5: Figures 2 to 4."""

from ....economy.outcome import Cell
from ..experiment import Experiment, Panel, by_round, gather, number
from ..findings import Findings
from ..trial import Outcome

# The first round is the plain auction, and a deadline counts the rounds of optimisation after it.
_LONGEST_DEADLINE = 40


def _course(outcome: Outcome, column: str, unit: float) -> list[tuple[int, float | None]]:
    steps = by_round(outcome.history, column, 1 + _LONGEST_DEADLINE)
    return [(round_ - 1, None if value is None else value / unit) for round_, value in steps]


def _panels(findings: Findings) -> list[Panel]:
    utilities: list[tuple[str, Cell, Cell]] = []
    valuations: list[tuple[str, Cell, Cell]] = []
    informed: dict[int, float] = {}
    for run, outcome in findings.done:
        name = str(outcome.row.get("strategy"))
        users, reference = number(outcome.row, "users"), number(outcome.row, "reference")
        if users and reference:
            utilities += [(name, *step) for step in _course(outcome, "user_utility", users)]
            valuations += [(name, *step) for step in _course(outcome, "welfare", reference)]
            informed[run.seed] = (number(outcome.row, "details.informed_total_utility") or 0.0) / users
    utilities += [("complete information", None, utility) for utility in informed.values()]
    return [
        Panel("deadline (0: no optimisation)", "mean utility of a user", gather(utilities)),
        Panel("deadline (0: no optimisation)", "welfare / informed equilibrium's", gather(valuations)),
    ]


def _figure(name: str, density: str, users: str, runs: int) -> Experiment:
    study = {
        "history": "welfare",
        "rules": {"max_rounds": 1 + _LONGEST_DEADLINE},
        "options": {"density": density},
        "grid": {"strategy": ["bayes", "inclusive"]},
    }
    return Experiment(name, f"A {density} market: {users} users", study, runs, _panels)


EXPERIMENTS = [
    _figure("figure2", "sparse", "2 to 20", 200),
    _figure("figure3", "moderate", "100 to 200", 30),
    _figure("figure4", "dense", "800 to 1,000", 6),
]
