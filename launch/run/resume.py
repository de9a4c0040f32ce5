"""Makes a stopped or killed run's folder fit to go on from."""

from collections.abc import Mapping
from contextlib import closing
from sqlite3 import DatabaseError
from typing import Any

from msgspec.structs import replace

from ...agents.deal import Ledger, ledger_type
from ...broker.register import BrokerRecord, Register
from ...collector.store import Store
from ...economy.errors import InputError, quoted
from ...economy.slices import Slice
from ...protocol.messages import BROKER
from ..catalogue import mechanisms
from ..storage import journal
from ..storage.folder import RunFolder

Journals = dict[str, list[Any]]


def read_journals(folder: RunFolder, slices: Mapping[str, Slice]) -> Journals:
    return {name: journal.read(folder.journal(name), kind) for name, kind in _kinds(slices).items()}


def mend_live(folder: RunFolder, slices: Mapping[str, Slice]) -> bool:
    """Check that the journals tell one story. Returns whether anything is left to negotiate."""
    journals = read_journals(folder, slices)
    register = Register(journals.pop(BROKER), [])
    ledgers: dict[str, Ledger[Any] | None] = {n: past[-1] if past else None for n, past in journals.items()}
    for name, ledger in ledgers.items():
        version, promise = (ledger.version, ledger.promise) if ledger else (1, None)
        if name not in register.departed and register.disagrees(
            name, version, promise.deal if promise else 0
        ):
            raise InputError(
                f"the journals of {quoted(name)} and the broker disagree on the deals made, so the run "
                "cannot go on. A power cut can do that to a run without --set durable=true. "
                f"To start again: haggler run {folder.scenario}",
                str(folder.path),
            )
    for name, member in register.members.items():
        ledger = ledgers.get(name)
        if name in slices and (ledger is None or ledger.life < member.hello.life):
            # The record of its last start is lost, and the broker would take it for an impostor.
            ledger = ledger or Ledger(mechanisms.negotiator_for(slices[name]).holdings)
            _append(folder, name, _kinds({name: slices[name]})[name], replace(ledger, life=member.hello.life))
    if _keep_store(folder, register) and register.tally.ended in ("converged", "limit"):
        return False
    # Not yet this broker's life: that begins when it starts.
    _append(folder, BROKER, BrokerRecord, replace(register.tally, ended=None, life=register.tally.life - 1))
    return True


def save_simulated(folder: RunFolder, slices: Mapping[str, Slice], journals: Journals) -> None:
    """The broker's journal comes last: with it, the set is whole."""
    for name, kind in _kinds(slices).items():
        with closing(journal.Journal(folder.journal(name), kind)) as file:
            file.rewrite(journals[name], durable=False)


def take_simulated(folder: RunFolder, slices: Mapping[str, Slice]) -> Journals:
    """The journals of an interrupted simulation. A killed one left none, and its seed plays it again."""
    journals = read_journals(folder, slices)
    folder.journal(BROKER).unlink(missing_ok=True)
    if all(journals.values()):
        return journals
    _set_store_aside(folder)
    return {}


def _kinds(slices: Mapping[str, Slice]) -> dict[str, Any]:
    # Holdings do not depend on the strategy, which may be what brought an agent down.
    honest = {name: replace(slice, strategy=slice.follows) for name, slice in slices.items()}
    kinds = {name: ledger_type(mechanisms.negotiator_for(slice)) for name, slice in honest.items()}
    return kinds | {BROKER: BrokerRecord}


def _append(folder: RunFolder, name: str, kind: Any, record: Any) -> None:
    with closing(journal.Journal(folder.journal(name), kind)) as file:
        file.append([record], durable=True)


def _keep_store(folder: RunFolder, register: Register) -> bool:
    """Set aside a store that is damaged or ahead of the journals. Returns whether it has the final state."""
    try:
        with closing(Store(folder.store, writer=True)) as store:
            progress, cut = store.progress(), store.cut()
            ahead = any(store.snapshots(after=register.tally.stamp.number)) or (
                progress is not None
                and (
                    progress.serial > register.first_serial
                    or progress.stamp.number > register.tally.stamp.number
                )
            )
    except DatabaseError:
        ahead = True
    except InputError as error:
        if not isinstance(error.__context__, DatabaseError):
            raise
        ahead = True
    if ahead:
        _set_store_aside(folder)
    return not ahead and cut.final


def _set_store_aside(folder: RunFolder) -> None:
    """The agents report their states again, so only the history is missing from the new one."""
    for tail in ("", "-wal", "-shm"):
        path = folder.store.with_name(folder.store.name + tail)
        if path.exists():
            path.replace(path.with_name(f"earlier-{path.name}"))
