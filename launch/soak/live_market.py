"""One live trial of `haggler serve`: changes over HTTP, among kills, stops and new starts of the command."""

import asyncio
import signal
from collections import Counter
from collections.abc import Coroutine, Sequence
from contextlib import closing, suppress
from random import Random

from ...collector.store import Store
from ...economy.errors import InputError
from ..catalogue import mechanisms
from ..drivers.signals import FAILURE
from ..service.answers import MarketState
from ..service.client import AsyncClient
from ..service.figures import Edits, Figures
from ..service.guests.privacy import disguised
from ..service.registry import MarketAccess
from ..storage.files import plain_data, read_json
from .changes import Changes
from .folder_checks import check_market_folder, check_states_read
from .live import expect_exit, watched
from .live_guests import FAULTS as GUEST_FAULTS
from .live_guests import LiveGuests
from .processes import PATIENCE_SECONDS, LiveRun, send, until
from .trial import ACTIVATIONS, Report, Trial, Violation
from .true_state import TrueState

_STEPS, _GUESTS = 24, 2
_FAULTS = {
    None: 8,
    "kill": 12,
    "pause": 3,
    "pause everything": 0.5,
    "freeze": 0.3,
    "the fork server": 0.5,
    "the launcher": 0.5,
    "everything": 1,
}


async def run_trial(trial: Trial, flags: Sequence[str] = ()) -> Report:
    report, dice = Report(trial), trial.random("signals")
    # The rules of a live market cannot be changed for the last check, as those of a simulated one are.
    scenario = trial.scenario(dice.choice(ACTIVATIONS))
    state = TrueState(mechanisms.economy_of(trial.mechanism).unrestrained(scenario))
    with (
        watched(report, state, dice.choice([0.0, 0.002]), flags, "serve") as run,
        closing(LiveGuests(run, dice, report.counts, flags)) as guests,
    ):
        user = _User(run, guests, Figures(0, state.scenario, (), 0.0), dice, report.counts)
        await until(lambda: run.folder.access.exists() or run.status is not None, "the market to open")
        if run.status is not None:
            await expect_exit(run, 0)
        async with AsyncClient(user.access.url, user.access.admin, PATIENCE_SECONDS) as client:
            reader = asyncio.create_task(user.keep_reading(client))
            try:
                await user.invite(client, _GUESTS * trial.guests)
                await user.play(client)
                last = await client.state()
            finally:
                reader.cancel()
                with suppress(asyncio.CancelledError):
                    await reader
        send(run.launcher, signal.SIGTERM)
        await expect_exit(run, 0)
        guests.hand_in_journals()
        report.counts["deals"] += check_market_folder(run.folder, user.figures, last)
        with closing(Store(run.folder.store)) as store:
            check_states_read(store, user.epochs, user.states)
        report.counts["states read"] += len(user.states)
    return report


class _User:
    """It works out each epoch's figures for itself, from the changes that were acknowledged."""

    def __init__(
        self, run: LiveRun, guests: LiveGuests, opening: Figures, dice: Random, counts: Counter[str]
    ) -> None:
        self.figures, self.epochs = opening, {0: opening}
        # The same as the host has them, with stand-ins for the guests'.
        self._hosted, self._guests = opening, guests
        self.states: list[MarketState] = []
        self._run, self._dice, self._counts = run, dice, counts
        self._changes = Changes(opening, dice)

    @property
    def access(self) -> MarketAccess:
        return read_json(self._run.folder.access, MarketAccess)

    async def keep_reading(self, client: AsyncClient) -> None:
        while True:
            await self._read(client)
            await asyncio.sleep(0.03)

    async def invite(self, client: AsyncClient, most: int) -> None:
        names = [name for name, party in self.figures.parties.items() if not getattr(party, "owner", None)]
        for name in self._dice.sample(names, min(most, len(names))):
            entry = await self._guests.bring(client, self.figures, name)
            public = Edits({name: disguised(self.figures.economy, entry)}, guests={name: 0})
            self._hosted = self._hosted.changed(public, lambda remark: None)
            self.figures = self.epochs[self._hosted.epoch] = self.figures.changed(
                Edits({name: entry}), lambda remark: None
            )

    async def play(self, client: AsyncClient) -> None:
        dice, faults = self._dice, {**_FAULTS, **(GUEST_FAULTS if self._guests.runs else {})}
        for fault in dice.choices(list(faults), list(faults.values()), k=_STEPS):
            await self._change(client, self._changes.draw(self.figures))
            await asyncio.sleep(dice.choice([0, 0.01, 0.5]) * dice.random())
            if fault and fault in GUEST_FAULTS:
                await self._guests.strike(fault)
            elif fault is not None:
                await self._strike(client, fault)
            if dice.random() < 0.2:
                await self._settle(client)
        await self._settle(client)
        # The broker may have yet to notice one that was stopped for good.
        await until(lambda: not self._run.stopped(), "the market to end a process that is stopped")
        await self._settle(client)
        for name, party in self.figures.parties.items():
            async with AsyncClient(client.url, self.access.parties[name]) as own:
                told = {k: v for k, v in plain_data(party).items() if k not in self._hosted.hidden(name)}
                if (entry := (await own.party(name)).entry) != told:
                    raise Violation(f"the market has {entry} for {name}, but acknowledged {party}")

    async def _read(self, client: AsyncClient, after: int | None = None) -> MarketState:
        state = await client.state(after, timeout=PATIENCE_SECONDS)
        if not self.states or _essence(state) != _essence(self.states[-1]):
            self.states.append(state)
        return state

    async def _settle(self, client: AsyncClient) -> None:
        for _ in range(int(PATIENCE_SECONDS * 10)):
            state = await self._read(client, self.figures.epoch)
            if state.status != "converged":
                raise Violation(f"at epoch {state.epoch} it is {state.status}: {state.details['remarks']}")
            self._guests.check()
            if state.agents.keys() == self.figures.parties.keys():
                return
            await asyncio.sleep(0.1)
        raise Violation(f"not everyone came back at epoch {self.figures.epoch}")

    async def _change(self, client: AsyncClient, edits: Edits) -> None:
        """The API has a request for each kind of edit."""

        async def join(name: str) -> int:
            role, entry = edits.joining[name]
            return (await client.join(name, entry, role)).epoch

        if edits.patches:
            await self._expect(Edits(edits.patches), client.patch_many(edits.patches))
        for name, joiner in edits.joining.items():
            await self._expect(Edits(joining={name: joiner}), join(name))
        for name in edits.leaving:
            await self._expect(Edits(leaving=[name]), client.leave(name))

    async def _expect(self, edits: Edits, request: Coroutine[None, None, int]) -> None:
        before, epoch = self.figures, self.figures.epoch
        true, hosted = _changed(before, edits), _changed(self._hosted, edits)
        if (hosted and not true) or self._guests.runs.keys() & edits.leaving:
            # The host could not know that this does not suit a guest's figures. And guests are to stay.
            request.close()
            return
        if true and hosted:
            self.figures = self.epochs[epoch + 1] = true
            self._hosted = hosted
        with suppress(InputError):
            epoch = await request
        if epoch != self.figures.epoch:
            raise Violation(f"{edits} led to epoch {epoch}, not {self.figures.epoch}")
        self._counts["changes refused" if self.figures is before else "changes"] += 1

    async def _strike(self, client: AsyncClient, fault: str) -> None:
        run, dice, counts = self._run, self._dice, self._counts
        parts = run.parts()
        chosen = [parts[dice.choice(sorted(parts))]] if parts else []
        if fault == "kill":
            counts["kills"] += sum(send(part, signal.SIGKILL) for part in chosen)
        elif fault == "freeze":
            counts["stops for good"] += sum(send(part, signal.SIGSTOP) for part in chosen)
        elif fault.startswith("pause"):
            chosen = chosen if fault == "pause" else run.family()
            counts["stops and continues"] += sum(send(part, signal.SIGSTOP) for part in chosen)
            await asyncio.sleep(dice.uniform(0, 1.5))
            for part in chosen:
                send(part, signal.SIGCONT)
        else:
            await self._start_again(client, fault)

    async def _start_again(self, client: AsyncClient, killed: str) -> None:
        run, access = self._run, self.access
        if killed == "the fork server":
            send(await until(run.fork_server, "the fork server"), signal.SIGKILL)
        else:
            run.kill(everything=killed == "everything")
        # One that is stopped cannot notice that it is alone.
        for process in run.stopped():
            send(process, signal.SIGCONT)
        await expect_exit(run, FAILURE if killed == "the fork server" else -signal.SIGKILL)
        self._counts[f"new starts after killing {killed}"] += 1
        run.start(*run.arguments)
        # The next change may come before the agents are back. Its epoch shows whether any was lost.
        with suppress(InputError):
            await client.scenario()
        if self.access != access:
            raise Violation("the market's address or tokens changed when it was started again")


def _changed(figures: Figures, edits: Edits) -> Figures | None:
    with suppress(InputError):
        return figures.changed(edits, lambda remark: None)
    return None


def _essence(state: MarketState) -> object:
    return state.epoch, state.status, state.allocation, {n: a["paid"] for n, a in state.agents.items()}
