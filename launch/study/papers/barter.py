"""Nongaillard, Mathieu and Jaumard, section 5: Tables 3 and 4, the spread, the graphs and the heuristics."""

import math
from collections.abc import Iterator
from typing import Any

from ..experiment import Experiment, Panel, Series, against, gather, number
from ..findings import Findings
from ..intervals import Estimate, relative_deviation
from ..trial import Row

# The paper measures against no optimum, and proving one would take longer than the trading.
_RULES = {"reference_seconds": 0}
_BOTH = ["swap-gift", "rotation"]
_POLICIES = ["gift", "swap", "cluster-swap", *_BOTH]
_GRAPHS = ["complete", "erdos-renyi", "small-world", "grid", "ring", "tree"]
_HEURISTICS = {"highest_value": "highest value", "round_robin": "round robin"}
_BUNDLE, _CONTACTS = "options.goods_per_user", "options.contacts"
_PRINTED = "swap-gift in the paper"
# By users and goods a user.
_TABLE_3 = {5: {5: 0.05, 25: 0.15, 50: 6}, 25: {5: 0.25, 25: 45, 50: 300}, 50: {5: 0.6, 25: 240, 50: 1500}}
_TABLE_4 = {5: {5: 35, 25: 150, 50: 400}, 25: {5: 350, 25: 1800, 50: 4000}, 50: {5: 900, 25: 4600, 50: 9000}}
# Users and goods: by default, and as in section 5.2.
_SMALL, _LARGE = (10, 60), (50, 300)


def _table(rows: list[Row], printed: dict[int, Any], what: str, measure: str) -> Iterator[Panel]:
    for users in dict.fromkeys(int(str(row["agents"])) for row in rows):
        series = against((row for row in rows if row["agents"] == users), _BUNDLE, measure)
        series[_PRINTED] = {size: Estimate(100, value) for size, value in printed[users].items()}
        yield Panel("goods a user", what, series, f"{users} users", log_y=True, printed=_PRINTED)


def _tables(findings: Findings) -> list[Panel]:
    return [
        *_table(findings.rows(), _TABLE_3, "Table 3: seconds of CPU", "cpu_seconds"),
        *_table(findings.rows(), _TABLE_4, "Table 4: deals", "deals"),
    ]


def _spread(findings: Findings) -> list[Panel]:
    spread: Series = {}
    for labels, rows in findings.groups():
        # The paper's product is zero where somebody ends with nothing.
        logs = [
            log if row["details.positive"] == row["users"] else -math.inf
            for row in rows
            if (log := number(row, "details.log_product")) is not None
        ]
        # The product overflows, and its relative deviation does not depend on its scale.
        top = max(logs, default=-math.inf)
        products = [math.exp(log - top) for log in logs if top > -math.inf]
        spread.setdefault(str(labels["strategy"]), {})[labels[_CONTACTS]] = relative_deviation(products)
    rows = findings.rows()
    return [
        Panel("contacts", "relative deviation of the product", spread),
        Panel("contacts", "geometric mean of the utilities", against(rows, _CONTACTS, "welfare")),
        Panel("contacts", "attempts", against(rows, _CONTACTS, "details.counts.attempts"), log_y=True),
        Panel("contacts", "speech turns", against(rows, _CONTACTS, "details.counts.turns")),
    ]


def _graphs(findings: Findings) -> list[Panel]:
    sound = [row for row in findings.rows() if "welfare" in row]
    best = {
        row["seed"]: number(row, "welfare")
        for row in sound
        if (row["strategy"], row[_CONTACTS]) == ("swap-gift", "complete")
    }
    series = gather(
        (str(row["strategy"]), row[_CONTACTS], (number(row, "welfare") or 0.0) / base)
        for row in sound
        if (base := best.get(row["seed"]))
    )
    return [Panel("contacts", "welfare / swap-gift's on the complete graph", series)]


def _heuristics(findings: Findings) -> list[Panel]:
    factors = [
        (str(row["strategy"]), name, ours / theirs, number(row, "users") or 0)
        for row in findings.rows()
        for key, name in _HEURISTICS.items()
        if (ours := number(row, "welfare")) and (theirs := number(row, f"details.heuristics.{key}.welfare"))
    ]
    wins = gather((strategy, name, factor > 1 + 1e-12) for strategy, name, factor, _ in factors)
    gains = gather((strategy, name, 100 * (factor**users - 1)) for strategy, name, factor, users in factors)
    return [
        Panel("central heuristic", "share of problems in which trading beats it", wins),
        Panel("central heuristic", "gain in the product, per cent", gains),
    ]


def _experiment(name: str, title: str, grid: Any, runs: int, panels: Any, **options: int) -> Experiment:
    small, large = (
        {"agents": users, "options": {"goods": goods, **options}} for users, goods in (_SMALL, _LARGE)
    )
    return Experiment(name, title, {"rules": _RULES, "grid": grid, **small}, runs, panels, full=large)


EXPERIMENTS = [
    Experiment(
        "tables",
        "Time and deals on the complete graph",
        {
            "rules": _RULES,
            "grid": [
                {"strategy": _BOTH, "agents": 5, _BUNDLE: [5, 25, 50]},
                {"strategy": _BOTH, "agents": 25, _BUNDLE: [5, 25]},
                {"strategy": _BOTH, "agents": 50, _BUNDLE: 5},
            ],
        },
        5,
        _tables,
        full={"grid": {"strategy": _BOTH, "agents": [5, 25, 50], _BUNDLE: [5, 25, 50]}},
    ),
    _experiment(
        "spread",
        "One problem from different starts",
        {"strategy": _POLICIES, _CONTACTS: _GRAPHS[:2]},
        100,
        _spread,
        values_seed=0,
    ),
    _experiment(
        "graphs", "Welfare on each contact graph", {"strategy": _BOTH, _CONTACTS: _GRAPHS}, 20, _graphs
    ),
    _experiment(
        "heuristics", "Trading against the two central heuristics", {"strategy": _BOTH}, 100, _heuristics
    ),
]
