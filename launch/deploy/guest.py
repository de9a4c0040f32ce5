"""A guest: a party that joins a standing market from its own machine, by outgoing connections alone."""

import math
import os
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Literal, TypeVar

import msgspec
from msgspec.structs import replace

from ...agents.deal import Ledger, ledger_type
from ...economy.errors import InputError, RunError, quoted
from ...economy.slices import Slice
from ...protocol.address import why_unreachable
from ...protocol.machine import Effects, Machine, Quit
from ...protocol.messages import BROKER, COLLECTOR, LEFT, Amendment, Message, Snapshot, Snapshots
from ...protocol.relay import DESK, RELAYED, UNKNOWN_HERE, Pass, key_name
from ...protocol.relay.errands import Call, Errands, Reply
from ...protocol.relay.sealing import calling_keys, signer_of
from ...protocol.validation import Wrapper
from ..catalogue import mechanisms
from ..drivers.guests import NO_RECORD
from ..drivers.job import Job
from ..drivers.serve import Served, serve
from ..drivers.signals import FAILURE
from ..output.log import log
from ..output.terminal import number
from ..service.guests.invitation import Invitation
from ..service.guests.privacy import PrivateFigures
from ..service.guests.requests import ENROL, ENTER, HAS_LEFT, NOT_YET, Enrolment, Entered, Entering, Welcome
from ..storage import journal
from ..storage.files import read_if_written, write_json
from .entry_file import EntryFile, read_entry
from .parts import keep_calling
from .state import State

T = TypeVar("T")
_LOOK_SECONDS = 0.5
# Before a call is repeated, at first and at most; and before the log says that the market is out of reach.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS, _PATIENCE_SECONDS = 0.5, 4.0, 5.0
_GOODBYE_SECONDS = 3.0
_KEPT_REVISIONS = 64


class Kept(msgspec.Struct, frozen=True, kw_only=True):
    """guest.json"""

    version: Literal[1] = 1
    name: str
    market: bytes
    seed: bytes
    # Its entry as the market last accepted it, and the entry that its file had by then.
    entry: dict[str, Any] | None = None
    revision: int = 0
    filed: dict[str, Any] | None = None


class Stopped(Exception):
    """The guest was told to stop while it waited for the market."""


class Guest:
    """Any thread may `call` and `change`. Those raise InputError, PermissionError and Stopped."""

    def __init__(self, file: Path, invitation: Invitation, folder: Path, stop: threading.Event) -> None:
        self.name, self.folder, self.stop = invitation.name, folder, stop
        self._file, self._invitation = file, invitation
        self._stamp = _stamp(file)
        self._filed = read_entry(file, self.name)
        self._state, self._path = State.in_folder(folder, "slice.json"), folder / "guest.json"
        kept = read_if_written(self._path, Kept)
        if kept is None and not self._state.begun:
            kept = Kept(name=self.name, market=invitation.market, seed=os.urandom(32))
            write_json(self._path, kept, private=True, durable=True)
        if kept is None or (kept.name, kept.market) != (self.name, invitation.market):
            raise InputError(
                "this folder is another party's, or another market's; choose a new one", str(folder)
            )
        self.kept = kept
        self._pass = Pass(
            address=invitation.address, relay=invitation.relay, market=invitation.market, seed=kept.seed
        )
        self._figures: dict[int, PrivateFigures] = {}
        self._waiting: dict[int, Future[Reply]] = {}
        self.lock = threading.RLock()
        self._life: _Life | None = None
        # Why the market is out of reach, and when its address may next be tried.
        self._trouble, self._try_at = "", 0.0
        self._errands = Errands(key_name(calling_keys(kept.seed)[0]), self._pass, Reply, self._on_reply)

    def close(self) -> None:
        self.stop.set()
        with self.lock:
            self._errands.close()
            self._state.close()

    def run(self, on_entry: Callable[[], None] = lambda: None) -> Served:
        """Take part until it is stopped, or the market no longer has it."""
        log.info(f"{quoted(self.name)} calls the market at {self._invitation.address.removeprefix('tcp://')}")
        try:
            if self._filed.entry == self.kept.filed and self.kept.entry is not None:
                # What it changed through its API holds until the file changes.
                self.change(self.kept.entry)
            else:
                self._take_file(self._filed)
            on_entry()
            threading.Thread(target=self._watch, daemon=True).start()
            return keep_calling(self._live, self.stop)
        except Stopped:
            return Served(0, "stopped")
        except PermissionError as error:
            if error.errno:
                raise
            return Served(0 if str(error) == HAS_LEFT and self._life else FAILURE, str(error))

    def change(self, entry: dict[str, Any], filed: EntryFile | None = None) -> Entered:
        """Returns once the new entry is stored, here and at the market."""
        with self.lock:
            kept, invitation = self.kept, self._invitation
            welcome = self._ask(ENROL, Enrolment(self.name, invitation.secret, signer_of(kept.seed)), Welcome)
            self._pass = replace(self._pass, certificate=welcome.certificate)
            mechanism = welcome.outline["mechanism"]
            if filed and filed.mechanism not in (None, mechanism):
                raise InputError(f"the market negotiates {mechanism}, not {filed.mechanism}", "mechanism")
            if filed and filed.role not in (None, welcome.role):
                raise InputError(f"it is invited as a {welcome.role}, not a {filed.role}", quoted(self.name))
            figures = PrivateFigures(welcome.outline, self.name, welcome.role, entry)
            revision = kept.revision if figures.entry == kept.entry else secrets.randbits(62)
            # Its slice may come before the answer does.
            self._figures = dict([*self._figures.items(), (revision, figures)][-_KEPT_REVISIONS:])
            entered = self._enter(revision)
            self.kept = replace(
                kept, entry=figures.entry, revision=revision, filed=entry if filed else kept.filed
            )
            write_json(self._path, self.kept, private=True, durable=True)
        for remark in (remarks := [*figures.remarks, *entered.remarks]):
            log.warning(remark)
        return replace(entered, remarks=remarks)

    def call(self, method: str, path: str, body: bytes = b"", seconds: float = math.inf) -> Reply:
        """A request to the market's desk. After so many `seconds` without a reply, it raises RunError."""
        call, wait, began = (
            Call(secrets.randbits(62), method, path, body),
            _FIRST_WAIT_SECONDS,
            time.monotonic(),
        )
        reply = self._waiting[call.id] = Future[Reply]()
        try:
            while not self.stop.is_set():
                self._errands.send(DESK, call)
                with suppress(TimeoutError):
                    return reply.result(wait)
                wait, waited = min(2 * wait, _LONGEST_WAIT_SECONDS), time.monotonic() - began
                if waited > seconds:
                    raise RunError("it does not answer")
                if waited > _PATIENCE_SECONDS / 2 and seconds == math.inf:
                    self._say_why_silent(waited > _PATIENCE_SECONDS)
            raise Stopped
        finally:
            del self._waiting[call.id]

    def _on_reply(self, sender: str, reply: Message) -> None:
        if sender == DESK and isinstance(reply, Reply):
            self._heard()
            if (future := self._waiting.get(reply.id)) and not future.done():
                future.set_result(reply)

    def _ask(self, path: str, request: msgspec.Struct, kind: type[T]) -> T:
        pause = 0.05
        while (reply := self.call("POST", path, msgspec.json.encode(request))).status == NOT_YET:
            if pause < _LONGEST_WAIT_SECONDS <= 2 * pause:
                log.info(f"{msgspec.json.decode(reply.body)['error']}; still trying")
            self.stop.wait(pause := min(2 * pause, _LONGEST_WAIT_SECONDS))
        if reply.status == 200:
            return msgspec.json.decode(reply.body, type=kind)
        text = str(msgspec.json.decode(reply.body)["error"])
        raise PermissionError(text.partition(": ")[2]) if reply.status == 403 else InputError(text)

    def _enter(self, revision: int) -> Entered:
        """One without a journal gets it started, and then confirms that it has."""
        figures, path = self._figures[revision], self._state.journal
        blank = self._life is None and not journal.read(path, Any)
        entered = self._ask(ENTER, Entering(figures.public, revision, blank), Entered)
        slice = msgspec.msgpack.decode(figures.corrected(entered.slice), type=Slice)
        negotiator = mechanisms.negotiator_for(slice)
        write_json(self._state.given, slice, private=True)
        if blank:
            kind = ledger_type(negotiator)
            first = entered.ledger or msgspec.msgpack.encode(Ledger(negotiator.holdings))
            with closing(journal.Journal(path, kind)) as file:
                file.append([msgspec.msgpack.decode(first, type=kind)], durable=True)
            self._ask(ENTER, Entering(figures.public, revision, False), Entered)
        return entered

    def _live(self) -> Served:
        """One life of its agent."""

        def wrap(agent: Machine) -> Machine:
            self._life = _Life(agent, self._corrected, self._heard)
            self.lock.release()
            return self._life

        self.lock.acquire()
        try:
            if self._life is not None:
                self._life = None
                self._enter(self.kept.revision)
            job = Job(
                kind="agent",
                given=str(self._state.given),
                state=str(self._state.journal),
                bind="",
                advertise=RELAYED + secrets.token_hex(8),
                # Nothing calls its transport directly.
                secret=os.urandom(32),
                relay=self._pass,
            )
            served = serve(job, self.stop, wrap)
        finally:
            if self._life is None:
                self.lock.release()
        if served.reason.endswith(NO_RECORD):
            self._state.journal.unlink()
            return Served(served.status, f"{NO_RECORD}, so it begins afresh")
        if served.reason in (LEFT, UNKNOWN_HERE) and not self.stop.is_set():
            # The desk says why.
            with self.lock:
                self._enter(self.kept.revision)
        return served

    def _corrected(self, amendment: Amendment) -> Amendment:
        known = self._figures
        figures = known.get(amendment.revision) or known[next(reversed(known))]
        return replace(amendment, slice=figures.corrected(amendment.slice))

    def _take_file(self, filed: EntryFile) -> int:
        try:
            return self.change(filed.entry, filed).epoch
        except InputError as error:
            raise error.within(str(self._file)) from None

    def _watch(self) -> None:
        """It acts on its file, and logs its holdings, when they have stood still for one look."""
        stamp, shown = self._stamp, None
        snapshot: Snapshot | None = None
        with suppress(Stopped):
            while not self.stop.wait(_LOOK_SECONDS):
                if stamp == (stamp := _stamp(self._file)) and stamp != self._stamp:
                    self._stamp = stamp
                    self._read_again()
                if (life := self._life) is None:
                    continue
                if (
                    snapshot is (snapshot := life.snapshot)
                    and snapshot
                    and shown != (shown := _told(snapshot))
                ):
                    log.info(f"{quoted(self.name)} {shown}")
                if (waited := time.monotonic() - life.unanswered_since) > _PATIENCE_SECONDS:
                    self._say_why_silent(waited > 2 * _PATIENCE_SECONDS)

    def _read_again(self) -> None:
        try:
            if (filed := read_entry(self._file, self.name)).entry != self.kept.filed:
                log.info(f"{self._file} has changed: that is epoch {self._take_file(filed)}")
        except (InputError, OSError) as error:
            log.warning(f"{error}. The last figures stay in force.")

    def _say_why_silent(self, long: bool) -> None:
        if not self._trouble and time.monotonic() >= self._try_at:
            self._try_at = time.monotonic() + _PATIENCE_SECONDS
            address = self._invitation.address
            cause = why_unreachable(address) or (long and "something takes calls there, but does not answer")
            if cause and not self._trouble:
                self._trouble = cause
                log.info(
                    f"cannot reach the market at {address.removeprefix('tcp://')}: {cause}; still trying"
                )

    def _heard(self) -> None:
        if self._trouble:
            self._trouble = ""
            log.info("the market answers now")


class _Life(Wrapper):
    """Puts the guest's own figures into each slice that its agent is sent."""

    def __init__(
        self, agent: Machine, correct: Callable[[Amendment], Amendment], heard: Callable[[], None]
    ) -> None:
        super().__init__(agent)
        # A guest that had lost a deal in a power cut could not come back.
        self.effects.durable = True
        self.snapshot: Snapshot | None = None
        self.unanswered_since = self._leave_at = math.inf
        self._correct, self._heard = correct, heard

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if sender == BROKER:
            self.unanswered_since = math.inf
            self._heard()
        elif sender == COLLECTOR and isinstance(message, Amendment):
            message = self._correct(message)
        elif isinstance(message, Quit):
            self._leave_at = now + _GOODBYE_SECONDS
        effects = self._machine.handle(now, sender, message)
        for recipient, sent in effects.sends:
            if isinstance(sent, Snapshots):
                self.snapshot = sent.snapshots[-1]
            elif recipient == BROKER and not sender:
                self.unanswered_since = min(self.unanswered_since, time.monotonic())
        effects.wake_by(self._leave_at)
        if effects.ending is None and (now >= self._leave_at or UNKNOWN_HERE in effects.rejected):
            effects.ending = (0, "stopped") if now >= self._leave_at else (1, UNKNOWN_HERE)
        return effects


def _stamp(file: Path) -> object:
    with suppress(OSError):
        facts = file.stat()
        return facts.st_ino, facts.st_mtime_ns, facts.st_size
    return None


def _told(snapshot: Snapshot) -> str:
    held = snapshot.allocation
    if held is None:
        what = f"carries {number(snapshot.load)}" if snapshot.load else "has nothing"
    elif isinstance(held, list) and all(isinstance(item, str) for item in held):
        what = f"has {', '.join(held) or 'nothing'}"
    else:
        what = f"has {number(snapshot.load)}"
    money = f", and {'pays' if snapshot.paid > 0 else 'is paid'} {number(abs(snapshot.paid))}"
    return what + money * bool(snapshot.paid)
