"""The sequential round trips of every mechanism; and the simulator's count beside a live run behind a delay.

    python -m benchmarks.round_trips table
    python -m benchmarks.round_trips live SOURCE [--latency SECONDS] [--moves RULE]

`live` needs what delay.py does. It runs twice: with connections that open at once, as the simulator has them,
and with every packet delayed.
"""

import argparse
from typing import Any

import haggler
from haggler.launch.catalogue import mechanisms

from .delay import delayed_loopback
from .run import compare

USERS, SEEDS = (10, 40), range(5)
LATENCY = 0.1
# The rules of each row, where a strategy has several.
VARIANTS: dict[tuple[str, str], tuple[dict[str, Any], ...]] = {
    ("rates", "taking"): ({}, {"moves": "single"}, {"moves": "hops"})
}


def _run(source: str | None, rules: dict[str, Any], **settings: Any) -> haggler.Result:
    result = haggler.run(source, rules={"reference_seconds": 0, **rules}, **settings)
    if result.status not in ("converged", "limit") or "departed" in result.details:
        raise SystemExit(f"the run ended {result.status}: {result.details['remarks']}")
    return result


def _cell(mechanism: str, strategy: str, rules: dict[str, Any], users: int) -> str:
    settings = {"mechanism": mechanism, "strategy": strategy, "agents": users, "simulate": True}
    results = [_run(None, rules | {"latency": LATENCY}, seed=seed, **settings) for seed in SEEDS]
    trips = sorted(result.details["virtual_seconds"] / LATENCY for result in results)
    cut = sum(result.status == "limit" for result in results)
    note = f"; {cut} at the limit" if cut else ""
    return f"{trips[len(trips) // 2]:,.0f} ({trips[0]:,.0f}–{trips[-1]:,.0f}{note})"


def table(only: list[str]) -> None:
    """The median and the range, on the generator's default problems."""
    print(f"| mechanism | strategy | {' | '.join(f'{users} users' for users in USERS)} |")
    print("|---|---|" + "--:|" * len(USERS))
    for mechanism in only or mechanisms.BUILT_IN:
        for strategy in mechanisms.economy_of(mechanism).strategies:
            for rules in VARIANTS.get((mechanism, strategy), ({},)):
                label = ", ".join([f"`{strategy}`", *(f"`{key}={value}`" for key, value in rules.items())])
                cells = (_cell(mechanism, strategy, rules, users) for users in USERS)
                print(f"| `{mechanism}` | {label} | {' | '.join(cells)} |", flush=True)


def live(source: str, latency: float, rules: dict[str, Any]) -> None:
    simulated = _run(source, rules | {"latency": latency}, simulate=True)
    counted = simulated.details["virtual_seconds"] / latency
    print(f"{len(simulated.agents)} users and nodes, {simulated.rounds} rounds, {latency:g} s a round trip")
    for label, handshakes in (("connections open at once", False), ("every packet delayed", True)):
        with delayed_loopback(latency, handshakes=handshakes):
            result = _run(source, rules)
        if (result.rounds, result.deals) != (simulated.rounds, simulated.deals):
            print(f"The live run went another way: {result.rounds} rounds and {result.deals} deals.")
        compare(
            f"live / simulated, {label}", [result.seconds["negotiation"] / latency], [counted], "round trips"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    rows = parser.add_subparsers(dest="row", required=True)
    rows.add_parser("table").add_argument("mechanisms", nargs="*")
    delayed = rows.add_parser("live")
    delayed.add_argument("source")
    delayed.add_argument("--latency", type=float, default=0.8)
    delayed.add_argument("--moves")
    given = parser.parse_args()
    if given.row == "table":
        table(given.mechanisms)
    else:
        live(given.source, given.latency, {"moves": given.moves} if given.moves else {})


if __name__ == "__main__":
    main()
