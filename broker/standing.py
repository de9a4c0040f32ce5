"""The broker of a standing market, which sleeps where another would end, and takes in changes.

phase        waits for                                       next
changing     the turns of a transition                       negotiating; changing
negotiating  no move left, or a limit                        resting; changing
resting      a change, or an agent that goes or comes back   changing

It is never wound up: stopping it is a crash like any other.
"""

from collections.abc import Iterable, Mapping

import msgspec
from msgspec.structs import replace

from ..economy.slices import Plan
from ..protocol import limits
from ..protocol.machine import Effects
from ..protocol.messages import (
    AMEND,
    COLLECTOR,
    LAUNCHER,
    LEFT,
    Alive,
    Change,
    Done,
    Drop,
    Hello,
    Message,
    Noted,
    Peer,
    Status,
)
from .broker import Broker
from .register import BrokerRecord, Changed
from .transition import Transition


def broker_for(plan: Plan) -> type[Broker]:
    return Broker if plan.epoch is None else StandingBroker


class StandingBroker(Broker):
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
        records = list(past)
        changes = [record.change for record in records if isinstance(record, Changed)]
        super().__init__(
            _plan_of(changes[-1]) if changes else plan, records, collector, timing=timing, keys=keys
        )
        self._transition: Transition | None = None
        self._next_change: Change | None = None
        # None stands for everyone: a broker that starts again does not know who had been stirred.
        self._stirred: set[str] | None = set() if self.register.tally.rested == "converged" else None
        self._limit_seconds = 0.0
        # The calls that came before the change that lets their callers in, and when.
        self._early: dict[str, tuple[Hello, float]] = {}
        # Until when each agent that held the others up stays out, unless they settle sooner.
        self._aside: dict[str, float] = {}

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if sender == COLLECTOR and isinstance(message, Change):
            self._keep_time(now)
            if message.epoch > (self._plan.epoch or 0):
                self._next_change = message
            self._proceed(now)
            return self.effects
        if sender == COLLECTOR and isinstance(message, Noted) and self.phase == "resting":
            self._stalls.unreported = list(filter(self.register.present, message.lacking))
        # The host is the launcher too.
        return super().handle(
            now, LAUNCHER if (sender, type(message)) == (COLLECTOR, Drop) else sender, message
        )

    def _from_agent(self, now: float, name: str, message: Message) -> None:
        if self._transition and isinstance(message, Done) and message.hello:
            turn = self._turns.open.get(name)
            amended = turn and (turn.message.ticket, turn.message.stage) == (message.ticket, AMEND)
            if amended and self.register.describe(name, message.hello):
                self._transition.redraw = True
                self._reports.roster_changed()
        super()._from_agent(now, name, message)

    def _from_departed(self, now: float, name: str, message: Message) -> None:
        member = self.register.members.get(name)
        if isinstance(message, Hello) and (member is None or message.life > member.hello.life):
            self._hello(now, name, message)
        else:
            super()._from_departed(now, name, message)

    def _hello(self, now: float, name: str, hello: Hello) -> None:
        if self.register.present(name):
            super()._hello(now, name, hello)
            return
        # The others and the collector must have done with one that went, before it may come back.
        free = self.phase in ("negotiating", "resting") and self._reports.roster_noted
        if now < self._aside.get(name, 0.0):
            free &= self.phase == "resting" and self._reports.complete
        if name in self._membership.awaited or (free and name in self._plan.roster):
            self._aside.pop(name, None)
            if self.phase in ("negotiating", "resting"):
                self._halt(now)
            super()._hello(now, name, hello)
            if self._transition:
                self._transition.redraw = True
        else:
            self.effects.sends.append((name, Alive()))
            if len(self._early) < limits.CONNECTIONS:
                self._early[name] = (hello, now)

    def _drop(self, now: float, name: str, reason: str) -> None:
        if name in self.register.departed:
            self._membership.forget(name)
            return
        if self.register.present(name):
            if self.phase in ("negotiating", "resting"):
                self._halt(now)
            self.register.tally.rested = None
            self.register.save_tally()
        super()._drop(now, name, reason)
        self._turns.seen.pop(name, None)

    def _set_aside(self, now: float, name: str, reason: str) -> None:
        self._aside[name] = now + limits.SILENCES_ASIDE * self._plan.silence_seconds
        super()._set_aside(now, name, reason)

    def _close(self, now: float, status: Status) -> None:
        self.effects.ending = (0, "stopped")

    def _advance(self, now: float) -> None:
        tally = self.register.tally
        if self.phase == "briefing" and not self._membership.uninformed:
            self._go_on(now)
        while True:
            if self._next_change and self.phase in ("changing", "negotiating", "resting"):
                self._take(now, self._next_change)
            if self._activation is None:
                return
            out_of_time = self.phase == "negotiating" and tally.seconds >= self._limit_seconds
            status = "limit" if out_of_time else self._activation.advance(now)
            if status is None:
                return
            if self._transition:
                self._open(now, self._transition)
            else:
                self._rest(now, status)

    def _go_on(self, now: float) -> None:
        """From wherever the journal says that the market was."""
        tally, change = self.register.tally, self.register.change
        if tally.rested:
            self._rest(now, tally.rested)
            return
        transition = self._halt_everyone(now)
        if change and change.epoch != tally.epoch:
            self._begin_change(now, change, transition)

    def _take(self, now: float, change: Change) -> None:
        before, self._plan, self._next_change = self._plan, _plan_of(change), None
        self._reports.plan = self._membership.plan = self._plan
        known = {*self._plan.roster, *change.absent}
        forgotten = tuple(name for name in self.register.departed if name not in known)
        self.register.take(change, forgotten)
        for name in forgotten:
            self._membership.erase(name)
            self._stalls.erase(name)
            self._aside.pop(name, None)
            self._holdouts.clear()
            self._turns.changed_at.pop(name, None)
        if forgotten or before.welfare != self._plan.welfare:
            self._reports.roster_changed()
        if (before.stages, before.depths) != (self._plan.stages, self._plan.depths):
            self._stirred = None
        # The host has only the latest slices, so a transition that is under way could not be finished.
        transition = self._halt_everyone(now) if self._transition else self._halt(now)
        transition.redraw |= bool(forgotten)
        self._begin_change(now, change, transition)

    def _begin_change(self, now: float, change: Change, transition: Transition) -> None:
        transition.amending |= dict.fromkeys(change.amended)
        transition.redraw |= bool(change.joining)
        register = self.register
        coming = [name for name in change.joining if not register.present(name)]
        unmended = {
            name for name, gone in register.departed.items() if gone.stamp.number > register.tally.since
        }
        transition.returning = [name for name in coming if name in unmended]
        self._membership.expect(now, [name for name in coming if name not in unmended])
        early, self._early = self._early, {}
        for name, (hello, time) in early.items():
            # An older one may be from a process that has ended since.
            if name in self._membership.awaited and now - time <= self._timing.retry:
                self._from_departed(now, name, hello)

    def _halt(self, now: float) -> Transition:
        """Stop the negotiation, and begin a transition."""
        self._turns.cancel_all()
        self.phase, self.register.tally.rested = "changing", None
        transition = Transition(self._plan, self.register, self._membership, self._turns, self.effects)
        transition.dismiss = lambda name: self._drop(self._turns.now, name, LEFT)
        self._activation = self._transition = transition
        self._reports.announce(now, "changing")
        return transition

    def _halt_everyone(self, now: float) -> Transition:
        """Begin a transition that assumes nothing of the agents' slices, or of what they have mended."""
        self._stirred, transition = None, self._halt(now)
        transition.amending, transition.redraw = dict.fromkeys(self._plan.roster), True
        transition.mend(self._plan.roster)
        return transition

    def _open(self, now: float, transition: Transition) -> None:
        """The limits on rounds and seconds count anew in each epoch."""
        tally, plan = self.register.tally, self._plan
        tally.epoch, tally.since, tally.depth = plan.epoch, tally.stamp.number, 0
        rounds, self._limit_seconds = tally.round + plan.max_rounds, tally.seconds + plan.max_seconds
        # An activation rule begins by playing the tally's round again.
        tally.round += 1
        if self._stirred is not None:
            self._stirred = set(filter(self.register.present, self._stirred | transition.touched))
        self._transition = None
        self._negotiate(now, replace(plan, max_rounds=rounds), self._stirred)

    def _rest(self, now: float, status: Status) -> None:
        self._turns.cancel_all()
        self.phase, self._activation, self.register.tally.rested = "resting", None, status
        if status == "converged":
            self._stirred = set()
            self._holdouts.clear()
        self._reports.announce(now, status)


def _plan_of(change: Change) -> Plan:
    return msgspec.msgpack.decode(change.plan, type=Plan)
