"""An, Miao and Shen: Figures 2 to 4 of section 5, and the steps that it leaves open."""

from collections.abc import Mapping

from ..experiment import Experiment, Panel, Series, against, by_round, gather, number
from ..findings import Findings
from ..trial import Row

# The first round is the plain auction, and a deadline counts the rounds of optimisation after it.
_LONGEST_DEADLINE = 40
# No forecasts, since they would find the informed equilibrium whatever users believe.
_RULES = {"max_rounds": 1 + _LONGEST_DEADLINE, "forecast_from": 2 + _LONGEST_DEADLINE}
# The paper gives no utilities, beliefs or speed of learning. Under these, users overbid and learn slowly.
_OVERBIDDING = {"curves": "sqrt", "capacity": 1, "beliefs": "low", "error": 50}
_SLOW = {"noise": 5}
_DEAF = 1e6
_BOTH = {"strategy": ["bayes", "inclusive"]}
_INFORMED, _INFORMED_UTILITY = "complete information", "details.informed_total_utility"
_UTILITY = f"users' total utility / with {_INFORMED}"


def _name(labels: Row) -> str:
    if labels.get("rules.noise") == _DEAF:
        return f"{labels['strategy']}, no learning"
    return "inclusive, no forecasts" if labels["strategy"] == "inclusive" else str(labels["strategy"])


def _course(findings: Findings, column: str, informed: str | None) -> Series:
    """With `informed`, each market is measured against itself: markets differ far more than strategies do."""
    return gather(
        (_name(run.point.values(run.seed)), round_ - 1, None if value is None else value / unit)
        for run, outcome in findings.done
        if (unit := number(outcome.row, informed) if informed else 1.0)
        for round_, value in by_round(outcome.history, column, 1 + _LONGEST_DEADLINE)
    )


def _panels(findings: Findings) -> list[Panel]:
    along, marks = "deadline (0: no optimisation)", {_INFORMED: 1.0}
    informed = {row["seed"]: row.get(_INFORMED_UTILITY) for row in findings.rows()}
    totals = _course(findings, "user_utility", None)
    totals |= gather((f"mean with {_INFORMED}", None, total) for total in informed.values())
    return [
        Panel(along, _UTILITY, _course(findings, "user_utility", _INFORMED_UTILITY), marks=marks),
        Panel(along, f"welfare / with {_INFORMED}", _course(findings, "welfare", "reference"), marks=marks),
        Panel(along, "users' total utility", totals),
    ]


def _figure(
    name: str,
    title: str,
    runs: int,
    options: Mapping[str, object],
    rules: Mapping[str, object] = _SLOW,
    grid: object = _BOTH,
) -> Experiment:
    study = {"history": "welfare", "rules": {**_RULES, **rules}, "options": options, "grid": grid}
    return Experiment(name, title, study, runs, _panels)


def _offers(findings: Findings) -> list[Panel]:
    def label(row: Row) -> str:
        doubt = row.get("rules.offer_doubt")
        return f"best offer, doubt {doubt}" if doubt else "true gain"

    def utility(row: Row) -> float | None:
        total, informed = number(row, "details.total_utility"), number(row, _INFORMED_UTILITY)
        return total / informed if total is not None and informed else None

    return [
        Panel("number of users", name, against(findings.rows(), "agents", measure, label), log_x=True)
        for name, measure in (
            (_UTILITY, utility),
            ("rounds kept", lambda row: row.get("details.kept_rounds")),
        )
    ]


_SIZES = {"agents": [2, 5, 15, 50]}
EXPERIMENTS = [
    _figure("figure2", "A sparse market of 2 to 20 users", 500, _OVERBIDDING | {"density": "sparse"}),
    _figure("figure3", "A moderate market of 100 to 200 users", 30, _OVERBIDDING | {"density": "moderate"}),
    _figure("figure4", "A dense market of 800 to 1,000 users", 8, _OVERBIDDING | {"density": "dense"}),
    _figure(
        "beliefs",
        "A sparse market with log utilities, and beliefs up to 20 times off",
        300,
        {"error": 20},
        {},
        [_BOTH, {"strategy": "inclusive", "rules.noise": _DEAF}],
    ),
    _figure("entry", "A sparse market whose users arrive over 20 rounds", 200, _OVERBIDDING | {"entry": 20}),
    Experiment(
        "offers",
        "Offers that maximise the expected gain, at the longest deadline",
        {
            "strategy": "bayes",
            "rules": _RULES | _SLOW,
            "options": _OVERBIDDING,
            "grid": [_SIZES, {**_SIZES, "rules.offer_doubt": [0.01, 0.1, 1]}],
        },
        50,
        _offers,
    ),
]
