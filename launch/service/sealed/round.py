"""A sealed round's state, stored before it is acknowledged; and the negotiation once it is closed."""

import dataclasses
import shutil
import threading
from typing import Literal

import msgspec
from msgspec.structs import replace

from ....economy.errors import InputError, RunError, counted, quoted
from ...api import prepare
from ...output.log import log
from ...storage.files import write_json
from ...storage.folder import RunFolder
from ...storage.journal import Journal
from ..figures import UnknownParty
from ..registry import Caller, MarketAccess, Tokens, callers_by_digest, digest, new_token
from .terms import Terms, Values

# A result this close to its reference is the best there is.
_NO_GAP = 1e-9

Phase = Literal["draft", "open", "closed", "done", "failed"]


class State(msgspec.Struct, tag="round", frozen=True, kw_only=True):
    version: Literal[1] = 1
    # In `closed` the agents are negotiating.
    phase: Phase = "draft"
    terms: Terms
    tokens: Tokens
    simulate: bool
    answers: dict[str, Values] = {}
    # Those whose link the organiser has replaced since they answered. It must not show the answer.
    veiled: frozenset[str] = frozenset()
    # Those who have made a link of their own.
    own_links: frozenset[str] = frozenset()
    reopenings: int = 0
    allocation: dict[str, list[str]] = {}
    proved_best: bool = False

    def shows_values(self, name: str) -> bool:
        """Whether this person's link opens an answer."""
        return name in self.answers and name not in self.veiled


class Answer(msgspec.Struct, tag="answer", frozen=True):
    name: str
    values: Values


def _after(state: State, record: State | Answer) -> State:
    if isinstance(record, State):
        return record
    answers = state.answers | {record.name: record.values}
    return _closed_if_complete(replace(state, answers=answers, veiled=state.veiled - {record.name}))


def _closed_if_complete(state: State) -> State:
    """In a reopened round all may have answered already, so only the organiser closes it."""
    complete = len(state.answers) == len(state.terms.users) and not state.reopenings
    return replace(state, phase="closed" if complete else "open")


class Round:
    """Any thread may use it. A method that raises InputError has changed nothing."""

    def __init__(self, folder: RunFolder, draft: Terms, *, simulate: bool) -> None:
        if not folder.round.exists():
            if folder.info.exists() or folder.access.exists():
                raise InputError("this folder holds a run or a market; choose another", str(folder.path))
            try:
                folder.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot make the folder: {error.strerror}", str(folder.path)) from None
        self.folder, self.stop = folder, threading.Event()
        # Why it stores nothing more.
        self.fault = ""
        self._url, self._lock = "", threading.Lock()
        self._negotiation: threading.Thread | None = None
        self._journal = Journal(folder.round, State | Answer)
        state = State(terms=draft, tokens=Tokens(new_token(), {}), simulate=simulate)
        for record in self._journal.past:
            state = _after(state, record)
        self._journal.past.clear()
        self.state = state
        if state.phase == "draft" and draft.goods:
            state = replace(state, terms=draft)
        self._store(replace(state, simulate=simulate or state.simulate))

    @property
    def tokens(self) -> Tokens:
        return self.state.tokens

    def caller(self, token: str) -> Caller | None:
        return self._callers.get(digest(token))

    def start(self, url: str) -> None:
        """Write access.json, and take up a negotiation that a stop cut short."""
        with self._lock:
            self._url = url
            self._write_access()
            self._negotiate_if_closed()

    def close(self) -> None:
        self.stop.set()
        if self._negotiation is not None:
            self._negotiation.join()
        with self._lock:
            self.fault = "the round has stopped"
            self._journal.close()

    def lay_down(self, terms: Terms, *, erase: bool) -> None:
        """Open the round, or amend it. Only with `erase` may answers be lost."""
        terms.check()
        with self._lock:
            state = self._in("draft", "open")
            names, kept = [person.name for person in terms.users], {}
            if (terms.way, set(terms.goods)) == (state.terms.way, set(state.terms.goods)):
                # Whether an answer is kept must not depend on what it says, or the organiser could probe it.
                before = {person.name: set(person.conflicts) for person in state.terms.users}
                fitting = (p.name for p in terms.users if before.get(p.name) == set(p.conflicts))
                kept = {name: state.answers[name] for name in fitting if name in state.answers}
            if (lost := len(state.answers) - len(kept)) and not erase:
                raise InputError(f"this change would erase {counted(lost, 'answer')}", "erase")
            parties = {name: state.tokens.parties.get(name) or new_token() for name in names}
            amended = replace(
                state,
                terms=terms,
                tokens=replace(state.tokens, parties=parties),
                answers=kept,
                veiled=state.veiled.intersection(kept),
                own_links=state.own_links.intersection(names),
            )
            self._store(_closed_if_complete(amended))
            self._negotiate_if_closed()

    def answer(self, name: str, entry: object) -> None:
        with self._lock:
            self._check_known(name)
            values = self.state.terms.read_wishes(name, entry)
            # The last answer closes the round, and may be sent again if its receipt was lost.
            if not (self.state.shows_values(name) and self.state.answers[name] == values):
                self._in("open")
                self._store(Answer(name, values))
                self._negotiate_if_closed()

    def close_round(self) -> None:
        with self._lock:
            self._store(replace(self._in("open", "failed"), phase="closed"))
            self._negotiate_if_closed()

    def reopen(self) -> None:
        with self._lock:
            state = self._in("done", "failed")
            self._store(replace(state, phase="open", allocation={}, reopenings=state.reopenings + 1))

    def replace_link(self, name: str, *, by_organiser: bool) -> str:
        token = new_token()
        with self._lock:
            self._check_known(name)
            state = self.state
            if by_organiser:
                veiled = state.veiled | (state.answers.keys() & {name})
                state = replace(state, veiled=frozenset(veiled), own_links=state.own_links - {name})
            else:
                state = replace(state, own_links=state.own_links | {name})
            self._store(replace(state, tokens=Tokens(self.tokens.admin, self.tokens.parties | {name: token})))
        return token

    def _check_known(self, name: str) -> None:
        if name not in self.tokens.parties:
            raise UnknownParty("nobody in this round has this name", quoted(name))

    def _in(self, *phases: Phase) -> State:
        if self.state.phase not in phases:
            words = {"draft": "not open yet", "open": "still open", "closed": "closed, and being negotiated"}
            raise InputError(f"it is {words.get(self.state.phase, 'closed')}", "round")
        return self.state

    def _negotiate_if_closed(self) -> None:
        if self.state.phase == "closed":
            self._negotiation = threading.Thread(target=self._negotiate, args=[self.state], daemon=True)
            self._negotiation.start()

    def _negotiate(self, state: State) -> None:
        """Always from the start, so that the result owes nothing to earlier answers."""
        scratch = self.folder.path / "negotiation"
        shutil.rmtree(scratch, ignore_errors=True)
        allocation, proved = {}, False
        try:
            out = None if state.simulate else scratch
            run = prepare(state.terms.scenario(state.answers), simulate=state.simulate, out=out)
            result = dataclasses.replace(run, stop=self.stop).execute()
            if result.status != "converged" or result.details.get("left_with"):
                raise RunError(f"it ended as {result.status}, or without some of its agents")
            allocation = {user.name: list(result.allocation[user.name] or ()) for user in state.terms.users}
            proved = result.gap is not None and result.gap <= _NO_GAP
        except Exception as error:
            if not self.stop.is_set():
                log.error(f"the negotiation has failed: {error}")
        finally:
            # Its files hold everyone's values.
            shutil.rmtree(scratch, ignore_errors=True)
        if allocation or not self.stop.is_set():
            phase: Phase = "done" if allocation else "failed"
            with self._lock:
                try:
                    self._store(replace(self.state, phase=phase, allocation=allocation, proved_best=proved))
                except RunError as error:
                    log.error(str(error))

    def _store(self, record: State | Answer) -> None:
        if self.fault:
            raise RunError(self.fault)
        state = _after(self.state, record)
        try:
            if isinstance(record, State) or self._journal.full:
                self._journal.rewrite([state], True)
            else:
                self._journal.append([record], True)
        except OSError as error:
            self.fault = f"nothing more can be stored ({error.strerror}); make room and start it again"
            raise RunError(self.fault) from None
        if isinstance(record, State):
            # First, so that a link that has been replaced never reads the new state.
            self._callers = callers_by_digest(state.tokens)
        self.state = state
        if isinstance(record, State) and self._url:
            self._write_access()

    def _write_access(self) -> None:
        access = MarketAccess(url=self._url, admin=self.tokens.admin, parties=self.tokens.parties)
        write_json(self.folder.access, access, private=True)
