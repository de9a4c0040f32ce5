"""The true state of a run, kept from the agents' ledgers, and what must hold of it."""

import math
from typing import Any

import msgspec

from ...agents.deal import Ledger
from ...collector.cuts import welfare
from ...collector.store import Store, standing_of
from ...economy.outcome import Ending, Standing
from ...economy.scenario import Scenario
from ..catalogue import mechanisms
from .trial import Violation


class TrueState:
    """Nothing here comes from a snapshot, so the collector can be checked against it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.economy = mechanisms.economy_of(scenario.mechanism)
        self.plan = self.economy.plan(scenario)
        self.slices = {slice.name: slice for slice in self.economy.slices(scenario)}
        self._readers = {name: mechanisms.negotiator_for(slice) for name, slice in self.slices.items()}
        self.holdings = {name: reader.holdings for name, reader in self._readers.items()}
        self.standings = {name: reader.standing() for name, reader in self._readers.items()}
        self.versions = dict.fromkeys(self.slices, 1)
        self.gone: dict[str, str] = {}

    def enter(self, name: str, ledger: Ledger[Any]) -> None:
        reader = self._readers[name]
        reader.holdings = self.holdings[name] = ledger.holdings
        self.standings[name], self.versions[name] = reader.standing(), ledger.version

    def welfare(self) -> float | None:
        present = [standing for name, standing in self.standings.items() if name not in self.gone]
        return welfare(self.plan.welfare, present)

    def check_conserved(self) -> None:
        payments = [standing.paid for standing in self.standings.values()]
        if abs(math.fsum(payments)) > 1e-9 * (1 + sum(map(abs, payments))):
            raise Violation(f"money was made or lost: the payments add up to {math.fsum(payments):g}")
        for wrong in self.economy.audit(self.scenario, self.standings, not self.gone):
            raise Violation(f"the allocation is not valid: {wrong}")

    def check_no_move_left(self) -> None:
        by_role: dict[str, dict[str, Standing]] = {"user": {}, "node": {}, "gone": {}}
        for name, standing in self.standings.items():
            by_role["gone" if name in self.gone else self.slices[name].role][name] = standing
        ending = Ending(
            status="converged",
            welfare=self.welfare(),
            reference=None,
            users=by_role["user"],
            nodes=by_role["node"],
            departed=by_role["gone"],
        )
        scenario = self.economy.regroup(self.scenario, ending, []) if self.gone else self.scenario
        for move in self.economy.moves_left(scenario, ending) if scenario is not None else ():
            raise Violation(f"the run ended as converged, but {move}")

    def check_final_state(self, store: Store) -> None:
        cut = store.cut()
        if not cut.final:
            raise Violation("the store never got the final state")
        stored = store.state(cut.stamp.number)
        for name in (name for name in self.standings if name not in self.gone):
            if name not in stored or not alike(standing_of(stored[name]), self.standings[name]):
                raise Violation(f"the store has {stored.get(name)} for {name}, not {self.standings[name]}")
        if not near(cut.welfare, self.welfare()):
            raise Violation(f"the store's final welfare is {cut.welfare}, not {self.welfare()}")


def alike(one: object, other: object) -> bool:
    """Equal, but for what crossing the wire changes, such as a tuple into a list."""
    return one == other or msgspec.msgpack.encode(one) == msgspec.msgpack.encode(other)


def near(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
