"""The state machine of one user or node: its life from Hello to Bye."""

import functools
import math
import traceback
from collections.abc import Callable
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from ..protocol import limits
from ..protocol.machine import DROPPED_STATUS, Effects, Quit, Retry, Tick
from ..protocol.messages import (
    AMEND,
    BROKER,
    COLLECTOR,
    LEFT,
    Alive,
    Amendment,
    Answer,
    Ask,
    Bye,
    Closing,
    Finish,
    Granted,
    Heartbeat,
    Hello,
    Leave,
    Message,
    Neighbours,
    Outcome,
    Peer,
    Prepare,
    Stamp,
    Stored,
    Turn,
)
from ..protocol.wire import UnknownBody
from .amendments import Amendments, Build
from .deal import Ledger, Participant
from .negotiator import Moves, Negotiator, claim
from .reporter import Reporter
from .strategy import StrategyError

# An agent is joining until the broker names its neighbours, and leaving once either wants it to go.
State = Literal["joining", "negotiating", "leaving"]
_BETWEEN_AGENTS = frozenset((Ask, Answer, Prepare, UnknownBody))


class Agent:
    """`ledger` is the last record of its journal. With `strict`, only a strategy's errors are caught.

    In a standing market, `build` makes the negotiator of a new slice.
    """

    def __init__(
        self,
        negotiator: Negotiator[Any, Any, Any],
        ledger: Ledger[Any] | None,
        address: str,
        *,
        timing: limits.Timing,
        pid: int | None = None,
        strict: bool = False,
        build: Build | None = None,
    ) -> None:
        self.effects = Effects()
        self._amendments = Amendments(build) if build and negotiator.setting.standing else None
        if self._amendments and ledger and ledger.slice:
            negotiator = self._amendments.negotiator(ledger.slice)
        self.negotiator = negotiator
        self.state: State = "joining"
        ledger = ledger or Ledger(negotiator.holdings)
        self._participant = Participant(negotiator, ledger, self._settled, self.effects, timing.retry)
        self._questions, self._turn = self._participant.questions, self._participant.turn
        slice = negotiator.setting
        self.effects.durable = slice.durable
        self._hello = Hello(
            life=self._participant.ledger.life,
            role=slice.role,
            address=address,
            mechanism=slice.mechanism,
            strategy=slice.strategy,
            contacts=slice.contacts,
            open_to=slice.open_to,
            version=ledger.version,
            promised=ledger.promise.deal if ledger.promise else 0,
            pid=pid,
            rules=slice.rules,
        )
        self._timing = timing
        self._strict = strict
        self._reporter = Reporter(self.effects, timing, at_once=slice.standing)
        self._retry = Retry(self.effects, timing.retry)
        # Zero until the broker has said who the neighbours are.
        self._edition = 0
        self._heartbeat_seconds = self._heartbeat_at = math.inf
        self._last_beat: Heartbeat | None = None
        self._heard_at: float | None = None
        self._leaving: Leave | None = None
        self._finish: Finish | None = None
        self._exit_at = math.inf
        self._slice, self._joined = ledger.slice, Stamp()

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if type(message) in _BETWEEN_AGENTS:
            if sender in self.negotiator.peers:
                self._negotiate(now, sender, message)
            else:
                self.effects.rejected["not a neighbour"] += 1
        elif sender == BROKER:
            self._heard_at = now
            if action := FROM_BROKER[self.state].get(type(message)):
                action(self, now, sender, message)
            else:
                self.effects.rejected["unexpected"] += 1
        elif sender == COLLECTOR and isinstance(message, Stored):
            self._reporter.stored(now, message.version)
            # That takes back the alarms for repeats which are no longer needed.
            self._tick(now)
        elif sender == COLLECTOR and isinstance(message, Amendment) and self._amendments:
            if turn := self._amendments.take(message):
                self._turn.amendment = functools.partial(self._amend, self._amendments, message.slice)
                self._negotiate(now, BROKER, turn)
        elif isinstance(message, Tick):
            self._tick(now)
        elif isinstance(message, Quit):
            self._leave(now, LEFT)
        else:
            self.effects.rejected["not allowed from this sender"] += 1
        if self._finish is not None:
            self._wind_up(now, self._finish)
        return self.effects

    def checkpoint(self) -> list[msgspec.Struct]:
        return [self._participant.ledger]

    def _take_turn(self, now: float, sender: str, turn: Turn) -> None:
        if not 0 < turn.edition <= self._edition:
            return
        if turn.stage != AMEND or (self._amendments and self._amendments.ready(turn, self.effects)):
            self._negotiate(now, sender, turn)

    def _amend(self, amendments: Amendments, slice: bytes) -> Moves[bool]:
        yield from claim(())
        last = self._participant.ledger.stamp
        returned = last is not None and last.number < self._joined.number
        if not (yield amendments.consent(slice, self.negotiator, returned)):
            return True
        new = self.negotiator.setting
        self._hello = replace(self._hello, strategy=new.strategy, contacts=new.contacts, open_to=new.open_to)
        self._turn.hello = self._hello
        return False

    def _take_outcome(self, now: float, sender: str, outcome: Outcome) -> None:
        self._participant.receive(now, sender, outcome)

    def _alive(self, now: float, sender: str, alive: Alive) -> None:
        """A market may sleep for months, and its heartbeats should then cost next to nothing."""
        if self._amendments and self._has_no_news():
            self._heartbeat_at = now + limits.RESTING_HEARTBEATS * self._heartbeat_seconds
            self._tick(now)

    def _close(self, now: float, sender: str, closing: Closing) -> None:
        self._turn.play_no_spare_round()
        self._reporter.hurry(now)

    def _say_bye(self, now: float, sender: str, finish: Finish) -> None:
        self.effects.sends.append((BROKER, Bye()))
        if self._finish is None:
            self.state, self._finish, self._exit_at = "leaving", finish, now + self._timing.linger
            self._reporter.hurry(now)

    def _meet(self, now: float, sender: str, message: Neighbours) -> None:
        if message.life != self._hello.life:
            return
        if message.edition > self._edition:
            self._edition, self._joined = message.edition, message.joined
            self.negotiator.peers, self.negotiator.gone = message.peers, message.gone
            unreachable = dict.fromkeys(message.gone, Peer("gone", ""))
            self.effects.directory += [message.peers, unreachable, {COLLECTOR: message.collector}]
            self.effects.durable |= message.durable
            self._heartbeat_seconds = message.silence_seconds / limits.HEARTBEATS_A_SILENCE
            self._turn.void_up_to(message.since)
            self._turn.play_no_spare_round()
            if self.state == "joining":
                self.state = "negotiating"
                self._participant.resume(now)
                self._report(now, self._participant.ledger.stamp or message.joined)
            for name, answer in self._questions.absent():
                self._negotiate(now, name, answer)
        self._beat(now)

    def _settled(self, now: float, stamp: Stamp | None, due: list[tuple[str, Message]]) -> None:
        if stamp is not None:
            if self._amendments and (slice := self._participant.ledger.slice) and slice is not self._slice:
                self._slice, self.negotiator = slice, self._amendments.negotiator(slice)
                self._participant.hand_over(self.negotiator)
            self._report(now, stamp)
            if self._has_no_news():
                # The broker has just heard its vote, and a heartbeat would tell it nothing new.
                self._heartbeat_at = now + self._heartbeat_seconds
        for sender, message in due:
            self._negotiate(now, sender, message)

    def _report(self, now: float, stamp: Stamp) -> None:
        self._reporter.add(now, self._participant.ledger.version, stamp, self.negotiator.standing())

    def _negotiate(self, now: float, sender: str, message: Message) -> None:
        if self.state == "leaving":
            return
        try:
            self._participant.receive(now, sender, message)
        except Exception as error:
            by_strategy = _raised_by(self.negotiator.strategy, error)
            if self._strict and not by_strategy:
                raise
            if by_strategy or not isinstance(message, Ask | Prepare):
                trace = traceback.format_exc()[-8000:]
                self._leave(now, f"its strategy {self._hello.strategy} raised an error:\n{trace}")
                return
            # A neighbour's odd question or terms must not be able to put this agent out of the run.
            self.effects.rejected["unusable"] += 1
            if self.effects.rejected["unusable"] <= 3:
                self.effects.notes.append(f"cannot use {message} from {sender}:\n{traceback.format_exc()}")
            self._participant.decline(now, sender, message)

    def _leave(self, now: float, reason: str) -> None:
        if self._leaving is None:
            self.state, self._leaving = "leaving", Leave(reason)
            self.effects.sends.append((BROKER, self._leaving))
            self._retry.start(now)
            if not self._edition:
                self.effects.ending = (0, "left before the run began")

    def _has_no_news(self) -> bool:
        """Another heartbeat would say what the last one did."""
        same = self._last_beat == Heartbeat(self._edition, self.effects.rejected)
        return same and not self._questions.polls

    def _beat(self, now: float) -> None:
        waiting = self._questions.overdue(), self._questions.latest()
        self._last_beat = Heartbeat(self._edition, dict(self.effects.rejected), *waiting)
        self.effects.sends.append((BROKER, self._last_beat))
        self._heartbeat_at = now + self._heartbeat_seconds
        self.effects.wake_by(self._heartbeat_at)

    def _tick(self, now: float) -> None:
        self.effects.wake_at = math.inf
        if self._heard_at is None:
            self._heard_at = now
            self.effects.sends.append((BROKER, self._hello))
            self._retry.start(now)
        elif now - self._heard_at > limits.BROKER_WAIT_SECONDS:
            reason = f"the broker has not answered for {limits.BROKER_WAIT_SECONDS:g} seconds"
            self.effects.ending = (1, reason)
        if self._edition and self._leaving is None:
            self._retry.stop()
        if self._retry.fires(now):
            self.effects.sends.append((BROKER, self._leaving or self._hello))
        if now >= self._heartbeat_at:
            self._beat(now)
        self.effects.wake_by(min(self._heartbeat_at, self._exit_at))
        self._participant.tick(now)
        self._reporter.tick(now)
        self._questions.tick(now)

    def _wind_up(self, now: float, finish: Finish) -> None:
        """An agent that goes before the end first learns its last outcome and reports its last state."""
        owes = self._participant.state == "in doubt" or self._reporter.unstored
        if finish.status == "dropped" and self._edition and owes and now < self._exit_at:
            self.effects.wake_by(self._exit_at)
        elif finish.status in ("dropped", "refused") and finish.reason != LEFT:
            self.effects.ending = (DROPPED_STATUS, f"{finish.status} by the broker: {finish.reason}")
        else:
            self.effects.ending = (0, finish.reason or finish.status)


def _raised_by(strategy: object, error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return isinstance(error, StrategyError) or any(f.f_locals.get("self") is strategy for f, _ in frames)


def _ignore(*_: object) -> None:
    """For what an honest broker may send, and that changes nothing here."""


Actions = dict[type, Callable[[Agent, float, str, Any], None]]
_USUAL: Actions = {
    Alive: Agent._alive,
    Neighbours: Agent._meet,
    Closing: Agent._close,
    Finish: Agent._say_bye,
}
# What each message of the broker does in each state. Any other is counted as unexpected.
FROM_BROKER: dict[State, Actions] = {
    "joining": _USUAL | {Turn: _ignore, Granted: _ignore, Outcome: _ignore},
    "negotiating": _USUAL | {Turn: Agent._take_turn, Granted: Agent._negotiate, Outcome: Agent._take_outcome},
    "leaving": _USUAL | {Turn: _ignore, Granted: _ignore, Outcome: Agent._take_outcome},
}
