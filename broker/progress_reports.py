"""The broker's reports to the collector: who is in the run, and how far it has come."""

import math

from ..economy.slices import Plan
from ..protocol import limits
from ..protocol.machine import Effects
from ..protocol.messages import COLLECTOR, UNDER_WAY, Noted, Progress, Roster, State
from .membership import Membership
from .register import Register

NAMED_SILENT = 1000


class ProgressReports:
    def __init__(
        self, plan: Plan, register: Register, membership: Membership, effects: Effects, timing: limits.Timing
    ) -> None:
        # The agents for whose lack the run has failed, and why each went.
        self.lost: dict[str, str] = {}
        self.plan = plan
        self._register = register
        self._membership = membership
        self._effects = effects
        self._timing = timing
        self._edition = register.serial()
        self._noted_edition = 0
        self._roster_at = -math.inf
        self._due = 0.0
        self._state: State = "gathering"
        self._state_since = 0
        self._began: float | None = None
        # The collector holds the state that was announced.
        self.complete = False

    def roster_changed(self) -> None:
        self._edition = self._register.serial()

    def announce(self, now: float, state: State) -> None:
        self._state, self._state_since = state, self._register.serial()
        self._due, self._roster_at, self.complete = now, -math.inf, False
        if self._began is None:
            self._began = now
        self.tick(now)

    def noted(self, noted: Noted) -> bool:
        """Whether the collector speaks of the state last announced."""
        self._noted_edition = max(self._noted_edition, noted.edition)
        self.complete = noted.complete and noted.serial > self._state_since
        return noted.serial > self._state_since

    @property
    def roster_noted(self) -> bool:
        return self._noted_edition >= self._edition

    def tick(self, now: float) -> None:
        if now >= self._due:
            self._due = now + self._timing.report * (limits.RESTING_REPORTS if self.complete else 1)
            if self._noted_edition < self._edition and now >= self._roster_at + self._timing.retry:
                self._send_roster(now)
            self._send_progress(now)
        self._effects.wake_by(self._due)

    def _send_roster(self, now: float) -> None:
        plan, register = self.plan, self._register
        if register.tally.opening is not None:
            self._roster_at = now
            roster = Roster(
                edition=self._edition,
                mechanism=plan.mechanism,
                strategy=plan.strategy,
                seed=plan.seed,
                welfare=plan.welfare,
                opening=register.tally.opening,
                members={name: member.hello for name, member in register.members.items()},
                departed=dict(register.departed),
                rules=plan.rules,
            )
            self._effects.sends.append((COLLECTOR, roster))

    def _send_progress(self, now: float) -> None:
        tally, membership = self._register.tally, self._membership
        missed = 3 if self.plan.epoch is None else 2 + limits.RESTING_HEARTBEATS
        late = membership.silent(now, missed * self.plan.silence_seconds / limits.HEARTBEATS_A_SILENCE)
        progress = Progress(
            serial=self._register.serial(),
            edition=self._edition,
            state=self._state,
            stamp=tally.stamp,
            rounds=tally.round,
            deals=tally.deals,
            messages=tally.messages,
            seconds=tally.seconds,
            silent=tuple(dict.fromkeys([*membership.awaited, *late]))[:NAMED_SILENT],
            rejected=dict(membership.rejected()),
            versions={} if self._state in UNDER_WAY else self._register.versions(),
            began=self._began,
            lost=dict(self.lost),
            epoch=self.plan.epoch,
            since=tally.since,
            seen={} if self._state in UNDER_WAY else dict(membership.seen),
        )
        self._register.save_tally()
        self._effects.sends.append((COLLECTOR, progress))
