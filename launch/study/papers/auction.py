"""An, Miao and Shen, section 5: Figures 2 to 4."""

from ..experiment import Experiment, Panel, Series, by_round, gather, number
from ..findings import Findings

# The first round is the plain auction, and a deadline counts the rounds of optimisation after it.
_LONGEST_DEADLINE = 40


def _course(findings: Findings, column: str, informed: str) -> Series:
    """Each market is measured against itself: markets differ far more than strategies do."""
    return gather(
        (str(outcome.row["strategy"]), round_ - 1, None if value is None else value / unit)
        for _, outcome in findings.done
        if (unit := number(outcome.row, informed))
        for round_, value in by_round(outcome.history, column, 1 + _LONGEST_DEADLINE)
    )


def _panels(findings: Findings) -> list[Panel]:
    utilities = _course(findings, "user_utility", "details.informed_total_utility")
    valuations = _course(findings, "welfare", "reference")
    along, marks = "deadline (0: no optimisation)", {"complete information": 1.0}
    return [
        Panel(along, "users' utility / with complete information", utilities, marks=marks),
        Panel(along, "welfare / with complete information", valuations, marks=marks),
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
