"""Finds the agent that holds up a run although it still sends heartbeats.

The broker looks once a heartbeat, so an ordinary message costs nothing, and a time in which the
broker itself was stopped counts against nobody. It cannot see what passes between two agents:
`_culprit` says whose word it takes.
"""

from collections.abc import Collection, Iterable

from ..protocol import limits
from ..protocol.machine import Effects
from .membership import Membership
from .register import Register
from .turns import Turns

_LOOKS = limits.SILENCES_A_STALL * limits.HEARTBEATS_A_SILENCE


class Stalls:
    def __init__(
        self, register: Register, membership: Membership, turns: Turns, effects: Effects, silence: float
    ) -> None:
        # Those whose final state the collector has lacked since the last look.
        self.unreported: Collection[str] = ()
        self._register = register
        self._membership = membership
        self._turns = turns
        self._effects = effects
        self._interval = silence / limits.HEARTBEATS_A_SILENCE
        self._limit = f"for {limits.SILENCES_A_STALL * silence:g} seconds"
        self._due = 0.0
        # For each open turn: its agent's life, how far it has come, and the looks that found it so.
        self._ages: dict[str, tuple[int, object, int]] = {}
        # The looks in a row that found an agent in a leader's turn.
        self._lengths: dict[str, int] = {}
        self._unstored: dict[str, int] = {}
        # Those on whose word alone a neighbour has been dropped.
        self._believed: set[str] = set()

    def forgive(self) -> None:
        """Someone has gone, and may have been what the others' turns waited for."""
        self._ages.clear()

    def erase(self, name: str) -> None:
        self._believed.discard(name)
        self._unstored.pop(name, None)

    def look(self, now: float) -> list[tuple[str, str]]:
        """To be called on every Tick. Returns who must be dropped, and why."""
        due = now >= self._due
        if due:
            self._due = now + self._interval
        self._effects.wake_by(self._due)
        if not due:
            return []
        uninformed = self._membership.uninformed
        uninformed |= _aged(uninformed, uninformed)
        found = [(name, "it did not confirm its neighbours") for name in _overdue(uninformed)]
        if self.unreported:
            self._unstored, self.unreported = _aged(self._unstored, self.unreported), ()
            found += [(name, "it did not report its final state") for name in _overdue(self._unstored)]
        if overdue := self._age_turns():
            found = found or [self._culprit(overdue[0])]
        return [(name, f"{reason} {self._limit}") for name, reason in found]

    def _age_turns(self) -> list[str]:
        before, self._ages = self._ages, {}
        lengths, self._lengths = self._lengths, {}
        leading = {stage.name for stage in self._membership.plan.stages if stage.preempts}
        for name, turn in self._turns.open.items():
            if turn.deal is not None and turn.granted is None:
                # Waiting in line for a claim is the fault of whoever is ahead.
                continue
            life = self._register.members[name].hello.life
            step: object = (turn.message.ticket, turn.deal and turn.deal.closed)
            if turn.message.stage in leading:
                # A leader's turn is many round trips, so each new question counts as a step, for a while.
                length = self._lengths[name] = lengths.get(name, 0) + 1
                if length < limits.STALLS_A_LEAD * _LOOKS:
                    step = (step, self._membership.asked.get(name, 0))
            known_life, known_step, looks = before.get(name, (life, None, 0))
            # A restart brings a new ticket, but must not buy time.
            self._ages[name] = (life, step, looks + 1 if step == known_step or life != known_life else 0)
        return [name for name, (_, _, looks) in self._ages.items() if looks >= _LOOKS]

    def _culprit(self, owner: str) -> tuple[str, str]:
        """Follow who waits for whom from an overdue turn, to someone who waits for nobody."""
        waits = self._waits()
        accusers: dict[str, list[str]] = {}
        for name, awaited in waits.items():
            for other in awaited:
                accusers.setdefault(other, []).append(name)
        reached = [owner]
        for name in reached:
            reached += [other for other in waits.get(name, ()) if other not in reached]
        ends = [name for name in reached if not waits.get(name)] or reached
        suspect = max(ends, key=lambda name: len(accusers.get(name, ())))
        if suspect == owner:
            return owner, "it did not finish its turn"
        neighbours = self._membership.graph.of
        if len(accusers[suspect]) == 1 and len(neighbours(suspect)) > 1:
            # One word against another's, and others could have complained but have not.
            accuser = accusers[suspect][0]
            if accuser in self._believed or (len(ends) > 1 and len(waits[accuser]) > 1):
                return accuser, "it alone could not reach several of its neighbours"
            self._believed.add(accuser)
        return suspect, f"it did not answer {accusers[suspect][0]}"

    def _waits(self) -> dict[str, list[str]]:
        present, neighbours = self._register.present, self._membership.graph.of
        waits = {
            name: [other for other in dict.fromkeys(awaited) if other != name and other in neighbours(name)]
            for name, awaited in self._membership.waiting_for.items()
        }
        for turn in self._turns.open.values():
            deal = turn.deal
            if deal is not None and deal.id and not deal.closed:
                # An agent in doubt answers nobody, and is not to blame for that.
                waits |= {voter: [turn.agent] for voter in deal.votes}
                for name in deal.missing & waits.keys():
                    waits[name] = [other for other in waits[name] if other not in deal.votes]
                if turn.agent in deal.votes:
                    waits[turn.agent] = sorted(filter(present, deal.missing))
        return waits


def _aged(looks: dict[str, int], names: Iterable[str]) -> dict[str, int]:
    return {name: looks.get(name, 0) + 1 for name in names}


def _overdue(looks: dict[str, int]) -> list[str]:
    return [name for name, count in looks.items() if count >= _LOOKS]
