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
    for _, outcome in findings.done:
        name = str(outcome.row.get("strategy"))
        # Each market is measured against itself: markets differ far more than strategies do.
        informed = number(outcome.row, "details.informed_total_utility")
        reference = number(outcome.row, "reference")
        if informed and reference:
            utilities += [(name, *step) for step in _course(outcome, "user_utility", informed)]
            valuations += [(name, *step) for step in _course(outcome, "welfare", reference)]
    along, marks = "deadline (0: no optimisation)", {"complete information": 1.0}
    return [
        Panel(along, "users' utility / with complete information", gather(utilities), marks=marks),
        Panel(along, "welfare / with complete information", gather(valuations), marks=marks),
    ]


def _figure(name: str, title: str, runs: int, **options: object) -> Experiment:
    study = {
        "history": "welfare",
        "rules": {"max_rounds": 1 + _LONGEST_DEADLINE},
        "options": options,
        "grid": {"strategy": ["bayes", "inclusive"]},
    }
    return Experiment(name, title, study, runs, _panels)


EXPERIMENTS = [
    _figure("figure2", "A sparse market of 2 to 20 users", 200, density="sparse"),
    _figure("figure3", "A moderate market of 100 to 200 users", 30, density="moderate"),
    _figure("figure4", "A dense market of 800 to 1,000 users", 6, density="dense"),
    # The paper does not say how wrong the first beliefs are.
    _figure("beliefs", "A sparse market with beliefs up to 20 times off", 60, density="sparse", error=20),
]
