"""Checks what a live run left in its folder: journals, store and result must tell one true story."""

import itertools
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

from ...broker.register import Register
from ...collector.store import Store, standing_of
from ...economy.outcome import Standing
from ..run.resume import journal_of, register_of
from ..service.answers import MarketState
from ..service.figures import Figures
from ..storage.files import plain_data, read_json
from ..storage.folder import RunFolder
from .trial import Violation
from .true_state import TrueMarket, TrueState, near


def check_folder(folder: RunFolder, state: TrueState, status: str, victim: str | None = None) -> int:
    """`state` is that of the scenario's start. Returns the number of deals."""
    result = read_json(folder.result, dict[str, Any])
    if result["status"] != status:
        raise Violation(f"the run ended as {result['status']}: {result['details']['remarks']}")
    register = register_of(folder)
    for name, departure in register.departed.items():
        if name != victim:
            raise Violation(f"{name} did no wrong, but was dropped: {departure.reason}")
    with closing(Store(folder.store)) as store:
        _check_history(store, state, register)
        state.gone = {name: departure.reason for name, departure in register.departed.items()}
        for name, member in register.members.items():
            ledger = journal_of(folder, state.slices[name])[-1]
            if name in state.gone and ledger.promise is not None and ledger.promise.deal == member.last_deal:
                ledger = ledger.settled(member.last_stamp)
            if ledger.version != member.version:
                raise Violation(f"{name} applied {ledger.version - 1} deals, but made {member.version - 1}")
            state.enter(name, ledger)
        state.check_conserved()
        state.check_final_state(store)
    if status == "converged":
        state.check_no_move_left()
    for name, standing in state.standings.items():
        allocation = plain_data(standing.allocation)
        told = result["allocation"].get(name, allocation)
        if told != allocation or not near(result["agents"][name]["paid"], standing.paid):
            raise Violation(f"the result does not give {name} what its journal does: {standing}")
    return register.tally.deals


def check_market_folder(folder: RunFolder, figures: Figures, last: MarketState) -> int:
    """The journals of a standing market that was stopped in its sleep. Returns the number of deals."""
    state, register = TrueMarket(figures), register_of(folder)
    for path in folder.path.glob("earlier-*"):
        raise Violation(f"no record was lost, but the market made {path.name} and began afresh")
    for name, version in register.versions().items():
        if name not in figures.agents:
            raise Violation(f"{name} has left, but is still with the broker")
        ledger = journal_of(folder, figures.slices[name])[-1]
        if ledger.version != version:
            raise Violation(f"{name} applied {ledger.version - 1} deals, but made {version - 1}")
        state.enter(name, ledger)
        del state.gone[name]
    if last.epoch != figures.epoch or not _shows(last, state.present()):
        raise Violation(f"the market's last state is not what the journals give: {state.present()}")
    state.check_conserved()
    state.check_no_move_left()
    return register.tally.deals


def check_states_read(store: Store, epochs: Mapping[int, Figures], states: Iterable[MarketState]) -> None:
    """Each was the agents' state at some time, and keeps the limits of the epoch that it names."""
    reported: list[dict[str, Standing]] = [{}]
    for _, snapshots in itertools.groupby(store.snapshots(), lambda item: item[1].stamp.number):
        reported.append(reported[-1] | {name: standing_of(snapshot) for name, snapshot in snapshots})
    for shown in states:
        wrong = Violation("it never was")
        for standings in reported:
            present = {name: standings[name] for name in shown.agents if name in standings}
            if _shows(shown, present):
                state = TrueMarket(epochs[shown.epoch])
                state.standings |= present
                state.gone = {name: why for name, why in state.gone.items() if name not in present}
                try:
                    state.check_conserved()
                    break
                except Violation as violation:
                    wrong = violation
        else:
            raise Violation(f"the market showed {shown.allocation} at epoch {shown.epoch}, but {wrong}")


def _shows(shown: MarketState, standings: Mapping[str, Standing]) -> bool:
    return shown.agents.keys() == standings.keys() and all(
        near(shown.agents[name]["paid"], standing.paid)
        and near(shown.agents[name]["utility"], standing.utility)
        and (name not in shown.allocation or shown.allocation[name] == plain_data(standing.allocation))
        for name, standing in standings.items()
    )


def check_void(result: dict[str, Any], victim: str) -> None:
    """The result of a market that has lost its node."""
    gone, paid = result["details"].get("departed", {}), [agent["paid"] for agent in result["agents"].values()]
    if result["status"] != "failed" or gone.keys() != {victim} or any(paid):
        raise Violation(f"without its node the run was {result['status']}, lacked {gone}, and billed {paid}")


def _check_history(store: Store, state: TrueState, register: Register) -> None:
    """Every state that the collector called consistent is valid, up to the first departure."""
    until = min((departure.stamp.number for departure in register.departed.values()), default=2**62)
    last = 0
    for point in (point for point in store.history() if point.number < until):
        state.standings |= {name: standing_of(s) for name, s in store.snapshots(last, point.number)}
        last = point.number
        state.check_conserved()
        if not near(point.welfare, state.welfare()):
            raise Violation(f"the history has a state that never was: {point}")
