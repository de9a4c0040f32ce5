"""The broker's state machine: the phases of a run, and who may say what in each.

phase        waits for                                       next
gathering    a word from everyone expected, or silence       briefing
briefing     everyone to confirm its neighbours              negotiating
negotiating  no move left, a limit, or a Stop                closing
closing      the collector to hold every final state         finishing; negotiating if someone goes
finishing    everyone's Bye                                  exit

A standing market has two more, and never closes: see standing.py.
"""

import math
from collections.abc import Callable, Iterable, KeysView, Mapping
from typing import Literal

import msgspec

from ..economy.slices import Plan
from ..protocol import limits
from ..protocol.machine import Effects, Quit, Retry, Tick
from ..protocol.messages import (
    COLLECTOR,
    LAUNCHER,
    Alive,
    Bye,
    Claim,
    Closing,
    Done,
    Drop,
    Finish,
    Heartbeat,
    Hello,
    Leave,
    Message,
    Noted,
    Peer,
    Status,
    Stop,
    Vote,
    called,
)
from .activation import Activation
from .asynchronous import Asynchronous
from .holdouts import Holdouts
from .lockstep import LockStep
from .membership import Membership
from .progress_reports import ProgressReports
from .register import BrokerRecord, Register
from .stalls import Stalls
from .turns import Turns

Phase = Literal["gathering", "briefing", "changing", "negotiating", "resting", "closing", "finishing"]


class Broker:
    """`past` is its journal. With `reopen`, a run that had ended goes on."""

    # A simulator may have a quicker way to play the rounds.
    lock_step: Callable[..., Activation] = LockStep

    def __init__(
        self,
        plan: Plan,
        past: Iterable[BrokerRecord],
        collector: Peer,
        *,
        timing: limits.Timing,
        keys: Mapping[str, str] | None = None,
        reopen: bool = False,
    ) -> None:
        self.effects = effects = Effects()
        effects.durable = plan.durable
        effects.directory.append({COLLECTOR: collector})
        self.register = register = Register(past, effects.records)
        if reopen:
            register.tally.ended = None
        register.save_tally()
        self.phase: Phase = "gathering"
        self._plan = plan
        self._timing = timing
        self._membership = Membership(plan, register, collector, keys or {}, effects, timing.retry)
        self._turns = Turns(register, effects, timing.retry)
        self._reports = ProgressReports(plan, register, self._membership, effects, timing)
        self._stalls = Stalls(register, self._membership, self._turns, effects, plan.silence_seconds)
        self._holdouts = Holdouts(register)
        self._activation: Activation | None = None
        self._status: Status = "interrupted"
        self._retry = Retry(effects, timing.retry)
        self._unconfirmed: dict[str, None] = {}
        self._deadline = math.inf
        self._last_handled: float | None = None

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        self._keep_time(now)
        if self.register.present(sender):
            self._membership.heard(now, sender)
            self._from_agent(now, sender, message)
        elif isinstance(message, Tick):
            self._tick(now)
        elif isinstance(message, Quit):
            self._close(now, "interrupted")
        elif sender == COLLECTOR and isinstance(message, Noted):
            if self._reports.noted(message) and self.phase == "closing":
                self._stalls.unreported = list(filter(self.register.present, message.lacking))
                if message.complete or (message.lacking and self._reports.lost.keys() >= {*message.lacking}):
                    self._finish(now)
        elif sender == LAUNCHER and isinstance(message, Stop):
            self._close(now, message.status)
        elif sender == LAUNCHER and isinstance(message, Drop):
            self._drop(now, message.name, message.reason)
        elif sender in self.register.departed:
            self._from_departed(now, sender, message)
        elif isinstance(message, Hello) and sender and "\0" not in sender:
            self._hello(now, sender, message)
        else:
            self.effects.rejected["not allowed from this sender"] += 1
        self._proceed(now)
        return self.effects

    def checkpoint(self) -> list[msgspec.Struct]:
        return self.register.checkpoint()

    @property
    def awaited(self) -> KeysView[str]:
        """Those that it waits for, and has not heard from."""
        return self._membership.awaited.keys()

    def _keep_time(self, now: float) -> None:
        self._turns.now = now
        if self._last_handled is None:
            if self.register.tally.ended:
                self._status = self.register.tally.ended
                self._finish(now)
        elif self.phase == "negotiating":
            self.register.tally.seconds += now - self._last_handled
        self._last_handled = now

    def _from_agent(self, now: float, name: str, message: Message) -> None:
        if isinstance(message, Vote):
            self._turns.deals.vote(name, message)
            if not message.yes:
                self._holdouts.refused(name, message.deal)
        elif isinstance(message, Done):
            self._done(now, name, message)
        elif isinstance(message, Claim):
            self._turns.claim(name, message)
        elif isinstance(message, Bye) and self.phase == "finishing":
            self._unconfirmed.pop(name, None)
        elif self.phase == "finishing":
            self.effects.sends.append((name, Finish(self._status)))
        elif isinstance(message, Heartbeat):
            self._membership.heartbeat(name, message)
        elif isinstance(message, Hello):
            self._hello(now, name, message)
        elif isinstance(message, Leave):
            self._drop(now, name, message.reason)
        else:
            self.effects.rejected["not allowed from this sender"] += 1

    def _done(self, now: float, name: str, done: Done) -> None:
        if done.moved and self._holdouts.disbelieves(self._turns.open.get(name)):
            self.effects.rejected["empty move"] += 1
            done = msgspec.structs.replace(done, moved=False)
        if done.seen:
            self._membership.seen[name] = max(self._membership.seen.get(name, 0), done.seen)
        turn = self._turns.done(name, done)
        if turn and (finding := self._holdouts.ended(turn, done, self._plan)):
            self._set_aside(now, *finding)

    def _from_departed(self, now: float, name: str, message: Message) -> None:
        if isinstance(message, Vote) and name in self.register.members:
            self._turns.deals.vote(name, message)
        elif not isinstance(message, Bye):
            self.effects.sends.append((name, Finish("dropped", self.register.departed[name].reason)))

    def _hello(self, now: float, name: str, hello: Hello) -> None:
        membership, member = self._membership, self.register.members.get(name)
        if refusal := self._refusal(name, hello):
            self.effects.notes.append(f"{called(name)} is refused: {refusal}")
            self.effects.sends.append((name, Finish("refused", refusal)))
        elif member is not None and hello.life <= member.hello.life:
            self.effects.sends.append((name, Alive()))
        elif not self._returns(name) and self.register.disagrees(name, hello.version, hello.promised):
            self._drop(now, name, "its journal and the broker's disagree on the deals that it made")
        elif membership.restless(now, name) or (
            self._activation and self._holdouts.started(name, self._plan)
        ):
            self._set_aside(now, name, "it kept starting again")
        else:
            self.effects.notes.append(f"{called(name)} is {'back' if member else 'here'}, at {hello.address}")
            membership.enrol(now, name, hello)
            self._reports.roster_changed()
            self.effects.sends.append((name, Alive()))
            if self.phase != "gathering":
                membership.inform(now, [name, *membership.graph.of(name)])
            if self._activation is not None:
                self._activation.arrived(name)

    def _returns(self, name: str) -> bool:
        """Only to a standing market, which may also have forgotten an agent that has kept its journal."""
        return self._plan.epoch is not None and not self.register.present(name)

    def _refusal(self, name: str, hello: Hello) -> str | None:
        member = self.register.members.get(name)
        if hello.mechanism != self._plan.mechanism:
            return f"this run negotiates {self._plan.mechanism}, not {hello.mechanism}"
        if member is None and (disagreement := self._disagreement(name, hello)):
            return disagreement
        if member is None and self.phase in ("closing", "finishing"):
            return "the run is over"
        if member is not None and hello.life == member.hello.life and hello.address != member.hello.address:
            return "its name is taken, or it has started again without its journal"
        return None

    def _disagreement(self, name: str, hello: Hello) -> str | None:
        """The plan owns the run-wide rules. Only a newcomer's strategy is its own affair."""
        plan = self._plan
        rules = {key: value for key, value in hello.rules.items() if key != "strategy" or name in plan.roster}
        if hello.strategy in plan.unplayable:
            rules["strategy"] = hello.strategy
        for key, value in rules.items():
            if plan.rules.get(key, value) != value:
                ours, theirs = (msgspec.json.encode(item).decode() for item in (plan.rules[key], value))
                return f"this run has {key} = {ours}, but the agent's file has {key} = {theirs}"
        return None

    def _drop(self, now: float, name: str, reason: str) -> None:
        register, membership = self.register, self._membership
        if self.phase == "finishing":
            return
        if not register.present(name) and name not in membership.awaited:
            if name not in register.departed:
                self.effects.sends.append((name, Finish("refused", reason)))
            return
        nodes = membership.graph.with_role("node")
        last_node = nodes == [name] or not (nodes or register.present(name))
        if last_node and self._plan.needs_a_node and self._plan.epoch is None:
            self._fail_without(now, name, reason)
            return
        neighbours = list(membership.graph.of(name)) if register.present(name) else []
        if self._activation is not None and register.present(name):
            self._activation.departing(name)
        register.depart(name, reason)
        membership.forget(name)
        self._stalls.forgive()
        self._holdouts.forgive()
        self._reports.roster_changed()
        self.effects.notes.append(f"{name} is out of the run: {reason}")
        self.effects.sends.append((name, Finish("dropped", reason)))
        if self.phase != "gathering":
            membership.inform(now, neighbours)
        if self.phase == "closing" and self._status == "converged":
            self.phase, self._deadline = "briefing", math.inf
            self._reports.announce(now, "negotiating")
        elif self.phase == "closing":
            self._reports.announce(now, self._status)

    def _set_aside(self, now: float, name: str, reason: str) -> None:
        """Drop an agent that has been holding the others up."""
        self._drop(now, name, reason)

    def _fail_without(self, now: float, name: str, reason: str) -> None:
        """The agent stays a member, so that the run can go on once it is back."""
        if name not in self._reports.lost:
            self._reports.lost[name] = reason
            self.effects.notes.append(f"the run cannot go on without {name}: {reason}")
            if self.phase == "closing" and self._status != "interrupted":
                self.phase = "negotiating"
            self._close(now, "failed")

    def _proceed(self, now: float) -> None:
        membership, tally = self._membership, self.register.tally
        if self.phase == "gathering" and not membership.awaited:
            self.phase = "briefing"
            if tally.opening is None:
                tally.opening = tally.stamp.number
                self.register.save_tally()
            membership.inform(now, self.register.members)
        self._advance(now)

    def _advance(self, now: float) -> None:
        membership, tally = self._membership, self.register.tally
        if self.phase == "briefing" and not membership.uninformed:
            activation = self._negotiate(now, self._plan)
            if self.register.departed:
                activation.mend(filter(self.register.present, self.register.members))
        if self._activation is not None:
            status = "limit" if tally.seconds >= self._plan.max_seconds else self._activation.advance(now)
            if status:
                self._close(now, status if membership.heard_at else "failed")
        if self.phase == "finishing" and (not self._unconfirmed or now >= self._deadline):
            self.effects.sends.append((COLLECTOR, Finish(self._status)))
            self.effects.ending = (0, self._status)

    def _negotiate(self, now: float, plan: Plan, stirred: set[str] | None = None) -> Activation:
        self.phase = "negotiating"
        rule = Asynchronous if plan.activation == "async" else self.lock_step
        self._activation = rule(plan, self.register, self._membership, self._turns, self.effects, stirred)
        self._reports.announce(now, "negotiating")
        return self._activation

    def _close(self, now: float, status: Status) -> None:
        if self.phase == "closing" and status == "interrupted":
            self._deadline = min(self._deadline, now + self._timing.linger)
        if self.phase in ("closing", "finishing"):
            return
        began = self.register.tally.opening is not None
        if began and self.phase == "gathering":
            # Agents that have started again report their state only once they know their neighbours.
            self._membership.inform(now, self.register.members)
        self.phase, self._status, self._activation = "closing", status, None
        self._turns.cancel_all()
        self._reports.announce(now, status)
        patience = 2 * limits.SILENCES_A_STALL * self._plan.silence_seconds
        self._deadline = now + (self._timing.linger if status == "interrupted" else patience)
        self.effects.sends += [(name, Closing()) for name in self._membership.heard_at]
        if not began:
            self._finish(now)

    def _finish(self, now: float) -> None:
        self.phase, self._deadline = "finishing", now + self._timing.linger
        self.register.tally.ended = self._status
        self.register.save_tally()
        self._unconfirmed = dict.fromkeys(filter(self.register.present, self.register.members))
        self.effects.sends += [(name, Finish(self._status)) for name in self._unconfirmed]
        self._retry.start(now)

    def _tick(self, now: float) -> None:
        self.effects.wake_at = self._deadline
        if self.phase == "finishing":
            if self._retry.fires(now):
                self.effects.sends += [(name, Finish(self._status)) for name in self._unconfirmed]
            return
        self._turns.tick()
        self._membership.tick(now)
        self._reports.tick(now)
        seconds = self._plan.silence_seconds
        for name in self._membership.silent(now, seconds):
            cause = (
                f"it was silent for {seconds:g} seconds"
                if self.register.present(name)
                else "it never started"
            )
            self._drop(now, name, cause)
        for name, cause in self._stalls.look(now):
            self._set_aside(now, name, cause)
        if self.phase == "closing" and now >= self._deadline:
            self._finish(now)
