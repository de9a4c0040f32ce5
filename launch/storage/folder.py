"""A run's folder: where everything lies."""

import hashlib
import os
import re
from pathlib import Path
from typing import Literal

import msgspec

from ...economy.errors import InputError
from .files import flush_name, read_json, write_json

Mode = Literal["live", "simulated"]


class RunInfo(msgspec.Struct, frozen=True, kw_only=True):
    """run.json, which marks a folder as a run's."""

    version: Literal[1] = 1
    mode: Mode
    remarks: list[str] = []
    # The folder is a collector's, and the other parts keep their journals elsewhere.
    apart: bool = False
    standing: bool = False


class Access(msgspec.Struct, frozen=True, kw_only=True):
    """access.json: what a process needs to take part in a run on this machine. Only its owner may read it."""

    version: Literal[1] = 1
    broker: str
    collector: str
    secret: bytes


class Process(msgspec.Struct, kw_only=True):
    """An entry of processes.json."""

    name: str
    role: str
    pid: int
    state: str
    restarts: int = 0


class Processes(msgspec.Struct, kw_only=True):
    """processes.json"""

    version: Literal[1] = 1
    processes: list[Process]


def slug(name: str) -> str:
    """A file or host name that stands for an agent's name, whatever text that is."""
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40].strip("-") or "agent"
    return f"{readable}-{hashlib.blake2s(name.encode(), digest_size=5).hexdigest()}"


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path = Path(path).absolute()
        self.info = path / "run.json"
        self.scenario = path / "scenario.json"
        self.plan = path / "plan.json"
        self.access = path / "access.json"
        self.processes = path / "processes.json"
        self.store = path / "store.sqlite"
        self.result = path / "result.json"
        self.slices = path / "slices"
        self.journals = path / "journals"
        self.logs = path / "logs"
        # A standing market's figures and tokens, and what its limiters may be using.
        self.figures = path / "figures.journal"
        self.leases = path / "leases.journal"
        # Its keys and invitations, and the guests' public keys for the relay.
        self.guest_book = path / "guests.json"
        self.guest_list = path / "guest-list.json"
        # A sealed round's terms, tokens and answers.
        self.round = path / "round.journal"

    def check_free(self) -> None:
        """An earlier run or any of its files is never overwritten."""
        if self.info.exists() or self.round.exists():
            command = "serve" if self.figures.exists() or self.round.exists() else "resume"
            advice = f"choose another folder, or go on with `haggler {command}`"
            raise InputError(f"this folder already holds a run; {advice}", str(self.path))
        for taken in (self.scenario, self.plan, self.store, self.result, self.path / "allocation.csv"):
            if taken.exists():
                raise InputError(
                    f"the run would overwrite {taken.name}; choose another folder", str(self.path)
                )

    def create(self, info: RunInfo, *, durable: bool) -> None:
        """Start a run here."""
        self.check_free()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            for name in ("slices", "journals", "logs"):
                (self.path / name).mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the run's folder: {error.strerror}", str(self.path)) from None
        write_json(self.info, info, durable=durable)
        if durable:
            flush_name(self.path)

    def open(self) -> RunInfo:
        if not self.info.is_file():
            raise InputError("this is not a run's folder: it has no run.json", str(self.path))
        return read_json(self.info, RunInfo)

    def slice(self, name: str) -> Path:
        return self.slices / f"{slug(name)}.json"

    def journal(self, name: str) -> Path:
        return self.journals / f"{self._stem(name)}.journal"

    def log(self, name: str) -> Path:
        return self.logs / f"{self._stem(name)}.log"

    def _stem(self, name: str) -> str:
        return name[1:] if name.startswith("\0") else slug(name)
