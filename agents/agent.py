"""The state machine of one user or node: its life from Hello to Bye."""

import math
import traceback
from typing import Any

import msgspec

from ..protocol import limits
from ..protocol.machine import DROPPED_STATUS, Effects, Quit, Retry, Tick
from ..protocol.messages import (
    BROKER,
    COLLECTOR,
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
from .deal import Ledger, Party
from .dealings import Dealings
from .negotiator import Negotiator
from .reporter import Reporter, snapshot_of
from .strategy import StrategyError

LEFT = "left"
_BETWEEN_AGENTS = (Ask, Answer, Prepare)


class Agent:
    """`ledger` is the last record of its journal. With `strict`, only a strategy's errors are caught."""

    def __init__(
        self,
        negotiator: Negotiator[Any, Any, Any],
        ledger: Ledger[Any] | None,
        address: str,
        *,
        timing: limits.Timing,
        pid: int | None = None,
        strict: bool = False,
    ) -> None:
        self.effects = Effects()
        self.negotiator = negotiator
        self.party = Party(ledger or Ledger(negotiator.holdings), self.effects, timing.retry)
        ledger = self.party.ledger
        negotiator.holdings = ledger.holdings
        setting = negotiator.setting
        self.effects.durable = setting.durable
        self._hello = Hello(
            life=ledger.life,
            role=setting.role,
            address=address,
            mechanism=setting.mechanism,
            strategy=setting.strategy,
            contacts=setting.contacts,
            open_to=setting.open_to,
            version=ledger.version,
            promised=ledger.promise.deal if ledger.promise else 0,
            pid=pid,
            rules=setting.rules,
        )
        self._timing = timing
        self._strict = strict
        self._dealings = Dealings(negotiator, self.party, self.effects, timing.retry)
        self._reporter = Reporter(self.effects, timing)
        self._retry = Retry(self.effects, timing.retry)
        # Zero until the broker has said who the neighbours are.
        self._edition = 0
        self._heartbeat_seconds = self._heartbeat_at = math.inf
        self._last_beat: Heartbeat | None = None
        self._heard_at: float | None = None
        self._leaving: Leave | None = None
        self._finish: Finish | None = None
        self._exit_at = math.inf

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        self._dealings.now = now
        if isinstance(message, _BETWEEN_AGENTS):
            if sender in self.negotiator.peers:
                self._negotiate(now, sender, message)
            else:
                self.effects.rejected["not a neighbour"] += 1
        elif sender == BROKER:
            self._heard_at = now
            self._from_broker(now, message)
        elif sender == COLLECTOR and isinstance(message, Stored):
            self._reporter.stored(now, message.version)
            # That takes back the alarms for repeats which are no longer needed.
            self._tick(now)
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
        return [self.party.ledger]

    def _from_broker(self, now: float, message: Message) -> None:
        if isinstance(message, Turn):
            if 0 < message.edition <= self._edition:
                self._negotiate(now, BROKER, message)
        elif isinstance(message, Granted):
            self._negotiate(now, BROKER, message)
        elif isinstance(message, Outcome):
            if self._edition and self.party.settle(message):
                self._settled(now, message)
        elif isinstance(message, Neighbours):
            self._meet(now, message)
        elif isinstance(message, Closing):
            self._dealings.play_no_spare_round()
            self._reporter.hurry(now)
        elif isinstance(message, Finish):
            self.effects.sends.append((BROKER, Bye()))
            if self._finish is None:
                self._finish, self._exit_at = message, now + self._timing.linger
                self._reporter.hurry(now)

    def _meet(self, now: float, message: Neighbours) -> None:
        if message.life != self._hello.life:
            return
        if message.edition > self._edition:
            first, self._edition = not self._edition, message.edition
            self.negotiator.peers, self.negotiator.gone = message.peers, message.gone
            unreachable = dict.fromkeys(message.gone, Peer("gone", ""))
            self.effects.directory += [message.peers, unreachable, {COLLECTOR: message.collector}]
            self.effects.durable |= message.durable
            self._heartbeat_seconds = message.silence_seconds / limits.HEARTBEATS_A_SILENCE
            self._dealings.void_turns_up_to(message.since)
            self._dealings.play_no_spare_round()
            if first:
                self.party.resume(now)
                self._report(now, self.party.ledger.stamp or message.joined)
            for name, answer in self._dealings.unanswerable():
                self._negotiate(now, name, answer)
        self._beat(now)

    def _settled(self, now: float, outcome: Outcome) -> None:
        if outcome.stamp is not None:
            self.negotiator.holdings = self.party.ledger.holdings
            self._report(now, outcome.stamp)
            if not self._dealings.asking and self._last_beat == Heartbeat(
                self._edition, self.effects.rejected
            ):
                # The broker has just heard its vote, and a heartbeat would tell it nothing new.
                self._heartbeat_at = now + self._heartbeat_seconds
        for sender, message in [(BROKER, outcome), *self._dealings.release()]:
            self._negotiate(now, sender, message)

    def _report(self, now: float, stamp: Stamp) -> None:
        self._reporter.add(now, snapshot_of(self.party.ledger.version, stamp, self.negotiator.standing()))

    def _negotiate(self, now: float, sender: str, message: Message) -> None:
        if self._leaving is not None or self._finish is not None:
            return
        try:
            self._dealings.receive(sender, message)
        except Exception as error:
            by_strategy = isinstance(error, StrategyError) or any(
                frame.f_locals.get("self") is self.negotiator.strategy
                for frame, _ in traceback.walk_tb(error.__traceback__)
            )
            if self._strict and not by_strategy:
                raise
            if by_strategy or not isinstance(message, Ask | Prepare):
                strategy = self.negotiator.setting.strategy
                self._leave(
                    now, f"its strategy {strategy} raised an error:\n{traceback.format_exc()[-8000:]}"
                )
                return
            # A neighbour's odd question or terms must not be able to put this agent out of the run.
            self.effects.rejected["unusable"] += 1
            if self.effects.rejected["unusable"] <= 3:
                self.effects.notes.append(f"cannot use {message} from {sender}:\n{traceback.format_exc()}")
            if isinstance(message, Ask):
                self.effects.sends.append((sender, Answer(message.id)))
            else:
                self.party.refuse(message.deal)

    def _leave(self, now: float, reason: str) -> None:
        if self._leaving is None:
            self._leaving = Leave(reason)
            self.effects.sends.append((BROKER, self._leaving))
            self._retry.start(now)
            if self._heard_at is None or not self._edition:
                self.effects.ending = (0, "left before the run began")

    def _beat(self, now: float) -> None:
        self._last_beat = Heartbeat(self._edition, dict(self.effects.rejected), self._dealings.overdue())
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
            self.effects.ending = (
                1,
                f"the broker has not answered for {limits.BROKER_WAIT_SECONDS:g} seconds",
            )
        if self._edition and self._leaving is None:
            self._retry.stop()
        if self._retry.fires(now):
            self.effects.sends.append((BROKER, self._leaving or self._hello))
        if now >= self._heartbeat_at:
            self._beat(now)
        self.effects.wake_by(min(self._heartbeat_at, self._exit_at))
        self.party.tick(now)
        self._reporter.tick(now)
        self._dealings.tick()

    def _wind_up(self, now: float, finish: Finish) -> None:
        """An agent that goes before the end first learns its last outcome and reports its last state."""
        owes = self.party.ledger.promise is not None or self._reporter.unstored
        if finish.status == "dropped" and self._edition and owes and now < self._exit_at:
            self.effects.wake_by(self._exit_at)
        elif finish.status in ("dropped", "refused") and finish.reason != LEFT:
            self.effects.ending = (DROPPED_STATUS, f"{finish.status} by the broker: {finish.reason}")
        else:
            self.effects.ending = (0, finish.reason or finish.status)
