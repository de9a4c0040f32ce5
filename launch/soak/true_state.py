"""The true state of a run, kept from the agents' ledgers, and what must hold of it."""

import math
from collections.abc import Collection
from typing import Any

import msgspec
from msgspec.structs import replace

from ...agents.deal import Ledger
from ...agents.negotiator import Negotiator
from ...collector.cuts import welfare
from ...collector.store import Store, standing_of
from ...economy.outcome import Ending, Standing
from ...economy.parts import by_party
from ...economy.scenario import Scenario
from ...economy.slices import Slice, private_of
from ..catalogue import mechanisms
from ..service.figures import Figures
from .trial import Violation


class TrueState:
    """Nothing here comes from a snapshot, so the collector can be checked against it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.economy = mechanisms.economy_of(scenario.mechanism)
        self.plan = self.economy.plan(scenario)
        self.slices: dict[str, Slice] = {}
        self._readers: dict[str, Negotiator[Any, Any, Any]] = {}
        self.holdings: dict[str, Any] = {}
        self.standings: dict[str, Standing] = {}
        self.versions: dict[str, int] = {}
        self.gone: dict[str, str] = {}
        for slice in self.economy.slices(scenario):
            self.seat(slice)

    def seat(self, slice: Slice) -> None:
        """An agent begins, with its endowment."""
        self.slices[slice.name] = slice
        self._readers[slice.name] = reader = mechanisms.negotiator_for(slice)
        self.enter(slice.name, Ledger(reader.holdings))

    def enter(self, name: str, ledger: Ledger[Any]) -> None:
        if ledger.slice and ledger.slice != msgspec.msgpack.encode(self.slices[name]):
            self.slices[name] = msgspec.msgpack.decode(ledger.slice, type=Slice)
            self._readers[name] = mechanisms.negotiator_for(self.slices[name])
        reader = self._readers[name]
        reader.holdings = self.holdings[name] = ledger.holdings
        self.standings[name], self.versions[name] = reader.standing(), ledger.version

    def present(self) -> dict[str, Standing]:
        return {name: standing for name, standing in self.standings.items() if name not in self.gone}

    def welfare(self) -> float | None:
        return welfare(self.plan.welfare, self.present().values())

    def ending(self) -> Ending:
        present, slices = self.present(), self.slices
        users, nodes = (
            by_party({n: s for n, s in present.items() if slices[n].role == r}) for r in ("user", "node")
        )
        gone = by_party({name: self.standings[name] for name in self.gone if name in self.standings})
        return Ending(
            status="converged",
            welfare=self.welfare(),
            reference=None,
            users=users,
            nodes=nodes,
            departed={
                party.name: gone.get(party.name, Standing())
                for _, _, party in self.scenario.parties()
                if party.name not in users and party.name not in nodes
            },
        )

    def regrouped(self, ending: Ending) -> Scenario | None:
        """The scenario of those who are present, if they make one."""
        return self.economy.regroup(self.scenario, ending, []) if ending.departed else self.scenario

    def check_conserved(self) -> None:
        check_payments([standing.paid for standing in self.standings.values()])
        for wrong in self.economy.audit(self.scenario, by_party(self.standings), not self.gone):
            raise Violation(f"the allocation is not valid: {wrong}")

    def check_no_move_left(self) -> None:
        ending = self.ending()
        scenario = self.regrouped(ending)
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


class TrueMarket(TrueState):
    """That of a standing market. An agent is `gone` until it is admitted, and its money goes with it."""

    def __init__(self, figures: Figures) -> None:
        super().__init__(figures.scenario)
        self.adopt(figures)
        for slice in figures.slices.values():
            self.seat(slice)

    def adopt(self, figures: Figures) -> None:
        """These are in force from now on."""
        self.figures, self.scenario, self.plan = figures, figures.scenario, figures.plan

    def seat(self, slice: Slice) -> None:
        super().seat(slice)
        self.gone[slice.name] = "it has yet to come"

    def regrouped(self, ending: Ending) -> Scenario | None:
        return self.figures.among(ending)

    def check_conserved(self) -> None:
        figures, present, ending = self.figures, self.present(), self.ending()
        for name in present:
            if name not in figures.agents or not same_slice(self.slices[name], figures.slices[name]):
                raise Violation(f"epoch {figures.epoch} is in force, but {name} has the figures of another")
        check_payments([standing.paid for standing in present.values()])
        if (scenario := self.regrouped(ending)) is not None:
            wrongs = [
                *self.economy.infeasible(scenario, ending),
                *self.economy.audit(scenario, ending.users | ending.nodes, True),
            ]
            for wrong in wrongs:
                raise Violation(f"the allocation is not valid at epoch {figures.epoch}: {wrong}")


def check_payments(payments: Collection[float]) -> None:
    if abs(math.fsum(payments)) > 1e-9 * (1 + sum(map(abs, payments))):
        raise Violation(f"money was made or lost: the payments add up to {math.fsum(payments):g}")


def same_slice(one: Slice, other: Slice) -> bool:
    """A figure that is at its default may be written out or not."""
    if alike(one, other):
        return True
    kind = mechanisms.honest_negotiator(other).private_type
    return replace(one, private=private_of(one, kind)) == replace(other, private=private_of(other, kind))


def alike(one: object, other: object) -> bool:
    """Equal, but for what crossing the wire changes, such as a tuple into a list."""
    return one == other or _over_the_wire(one) == _over_the_wire(other)


def _over_the_wire(value: object) -> bytes:
    """Twice, since a large record gets a longer header than the map that it is read as."""
    return msgspec.msgpack.encode(msgspec.msgpack.decode(msgspec.msgpack.encode(value)))


def near(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
