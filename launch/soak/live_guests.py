"""The guests of a live trial: parties that take over from the host's agents, and keep coming back."""

import asyncio
import shutil
import signal
from collections import Counter
from collections.abc import Sequence
from random import Random
from typing import Any

from ..service.client import AsyncClient
from ..service.figures import Figures
from ..storage.files import plain_data, write_json
from .processes import LiveRun, send, until
from .trial import SILENCE_SECONDS, Violation

FAULTS: dict[str | None, float] = {"kill a guest": 3, "stop a guest": 3, "a guest sleeps": 0.5}


class LiveGuests:
    def __init__(self, market: LiveRun, dice: Random, counts: Counter[str], flags: Sequence[str]) -> None:
        self._flags = flags
        self._market, self._dice, self._counts = market, dice, counts
        self.runs: dict[str, LiveRun] = {}

    async def bring(self, client: AsyncClient, figures: Figures, name: str) -> dict[str, Any]:
        """Returns its entry, once the market has that."""
        entry = plain_data(figures.parties[name])
        if isinstance(entry.get("values"), list):
            entry["values"] = dict(zip(getattr(figures.scenario, "goods", ()), entry["values"], strict=True))
        (home := self._market.output.with_name(f"guest-{len(self.runs)}")).mkdir()
        write_json(home / "entry.json", entry)
        run = self.runs[name] = LiveRun(home)
        run.start(
            "agent",
            home / "entry.json",
            "--invite",
            await client.invite(name),
            "--state",
            run.folder.path,
            *self._flags,
        )
        await until(
            lambda: run.status is not None or "admitted" in run.errors.read_text(), "a guest to enter"
        )
        self.check()
        self._counts["guests"] += 1
        return dict(entry)

    async def strike(self, fault: str) -> None:
        self.check()
        run = self.runs[self._dice.choice(sorted(self.runs))]
        self._counts["guests back"] += 1
        if fault == "a guest sleeps":
            send(run.launcher, signal.SIGSTOP)
            await asyncio.sleep(SILENCE_SECONDS + 2)
            send(run.launcher, signal.SIGCONT)
        else:
            send(run.launcher, signal.SIGKILL if fault == "kill a guest" else signal.SIGTERM)
            await run.ended()
            run.start(*run.arguments)

    def check(self) -> None:
        for name, run in self.runs.items():
            if run.status is not None:
                raise Violation(f"the guest {name} ended with {run.status}: {run.errors.read_text()[-1000:]}")

    def hand_in_journals(self) -> None:
        """To the folder of a market that has stopped, where they are checked with the rest."""
        self.check()
        self.close()
        for name, run in self.runs.items():
            shutil.copy(run.folder.path / "journal", self._market.folder.journal(name))

    def close(self) -> None:
        for run in self.runs.values():
            run.kill_all()
