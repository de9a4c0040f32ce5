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
from ...economy.slices import Plan, Slice
from ...protocol.messages import BROKER
from ..catalogue import mechanisms
from ..storage import journal
from ..storage.files import change_since, read_if_written, write_json
from ..storage.folder import RunFolder

Journals = dict[str, list[Any]]


def journal_of(folder: RunFolder, slice: Slice) -> list[Ledger[Any]]:
    return journal.read(folder.journal(slice.name), _record_type(slice))


def register_of(folder: RunFolder) -> Register:
    """What the broker remembers."""
    return Register(journal.read(folder.journal(BROKER), BrokerRecord), [])


def check_unchanged(folder: RunFolder, slices: Mapping[str, Slice]) -> None:
    """The deals so far were made on the figures that the agents were given, and may break any others."""
    plan = read_if_written(folder.plan, Plan)
    strays = slices.keys() ^ set(plan.roster) if plan else set()
    for name in (*sorted(strays), *slices):
        change: str | None = "its entry has come or gone"
        if not strays:
            reworked = mechanisms.economy_of(slices[name].mechanism).reworked
            change = change_since(folder.slice(name), slices[name], reworked)
        if change:
            advice = "Undo that to go on, or start a new run on this file"
            cause = f"it was changed after the run began: for {quoted(name)}, {change}. {advice}"
            raise InputError(cause, str(folder.scenario))


def newcomers(folder: RunFolder, founders: Mapping[str, Slice]) -> dict[str, Slice]:
    """Those who joined by hand and were admitted."""
    names = (name for name in register_of(folder).members if name not in founders)
    return {name: slice for name in names if (slice := read_if_written(folder.slice(name), Slice))}


def mend_live(folder: RunFolder, slices: Mapping[str, Slice], new_limits: bool) -> bool:
    """Check that the journals tell one story. Returns whether anything is left to negotiate."""
    register = register_of(folder)
    ledgers = {name: [None, *journal_of(folder, slice)][-1] for name, slice in slices.items()}
    for name, ledger in ledgers.items():
        version, promise = (ledger.version, ledger.promise) if ledger else (1, None)
        if name not in register.departed and register.disagrees(
            name, version, promise.deal if promise else 0
        ):
            raise InputError(
                f"the journals of {quoted(name)} and the broker disagree on the deals made, so the run "
                "cannot go on. A power cut can do that to a run without `rules.durable=true`. "
                f"To start again: haggler run {folder.scenario}",
                str(folder.path),
            )
    for name, member in register.members.items():
        ledger = ledgers.get(name)
        if name in slices and (ledger is None or ledger.life < member.hello.life):
            # The record of its last start is lost, and the broker would take it for an impostor.
            ledger = ledger or Ledger(mechanisms.negotiator_for(slices[name]).holdings)
            _append(folder, name, _record_type(slices[name]), replace(ledger, life=member.hello.life))
    ended = register.tally.ended
    if _keep_store(folder, register) and (ended == "converged" or (ended == "limit" and not new_limits)):
        return False
    # Not yet this broker's life: that begins when it starts.
    _append(folder, BROKER, BrokerRecord, replace(register.tally, ended=None, life=register.tally.life - 1))
    return True


def save_simulated(
    folder: RunFolder, slices: Mapping[str, Slice], journals: Journals, *, durable: bool
) -> None:
    """The broker's journal comes last: with it, the set is whole."""
    for name, slice in slices.items():
        if not read_if_written(folder.slice(name), Slice):
            write_json(folder.slice(name), slice, private=True)
    for name in (*slices, BROKER):
        # To rename a file over another makes ext4 flush it, which takes long for thousands.
        folder.journal(name).unlink(missing_ok=True)
        with closing(journal.Journal(folder.journal(name), Any)) as file:
            file.append(journals[name], durable=durable)


def take_simulated(folder: RunFolder, slices: Mapping[str, Slice]) -> Journals:
    """The journals of a simulation that was stopped. Any other left none, and its seed plays it again."""
    journals: Journals = {name: journal_of(folder, slice) for name, slice in slices.items()}
    journals[BROKER] = journal.read(folder.journal(BROKER), BrokerRecord)
    folder.journal(BROKER).unlink(missing_ok=True)
    if all(journals.values()):
        return journals
    set_store_aside(folder)
    return {}


def _record_type(slice: Slice) -> Any:
    return ledger_type(mechanisms.honest_negotiator(slice))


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
        set_store_aside(folder)
    return not ahead and cut.final


def set_store_aside(folder: RunFolder) -> None:
    """The agents report their states again, so only the history is missing from the new one."""
    for tail in ("", "-wal", "-shm"):
        path = folder.store.with_name(folder.store.name + tail)
        if path.exists():
            path.replace(path.with_name(f"earlier-{path.name}"))
