"""`haggler serve` as a process of its own, with services that share a limit."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import Any

import psutil

import haggler

CAPACITY = 500


def services(count: int) -> dict[str, Any]:
    dice = Random(count)
    users = [
        {"name": f"s{index}", "wants": jump(dice, count), "weight": dice.choice([1, 1, 2, 4])}
        for index in range(count)
    ]
    return {"mechanism": "share", "nodes": [{"name": "api", "capacity": CAPACITY}], "users": users}


def jump(dice: Random, count: int) -> float:
    """New wants. Together the services want about twice the capacity."""
    return dice.uniform(0, 4 * CAPACITY / count)


class Served:
    def __init__(self, scratch: Path, scenario: dict[str, Any]) -> None:
        self.scratch, self.folder = scratch, scratch / "market"
        (scratch / "scenario.json").write_text(json.dumps(scenario))
        self.start()
        while not (self.folder / "access.json").exists():
            if self.process.poll() is not None:
                raise RuntimeError((scratch / "log").read_text())
            time.sleep(0.05)
        self.access = json.loads((self.folder / "access.json").read_text())
        self.admin = haggler.connect(self.access["url"], self.access["admin"])

    def start(self) -> None:
        command = ["haggler.launch.cli", "serve", "scenario.json", "--out", "market"]
        with (self.scratch / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *command], cwd=self.scratch, stdout=log, stderr=log
            )

    def family(self) -> list[psutil.Process]:
        host = psutil.Process(self.process.pid)
        return [host, *host.children(recursive=True)]

    def pid(self, name: str) -> int:
        """It waits for a market that is still starting its parts."""
        while self.process.poll() is None:
            listed = json.loads((self.folder / "processes.json").read_text())["processes"]
            family = {process.pid for process in self.family()}
            for entry in listed:
                if entry["name"] == name and entry["pid"] in family:
                    return int(entry["pid"])
            time.sleep(0.05)
        raise RuntimeError((self.scratch / "log").read_text())


@contextmanager
def served(scenario: dict[str, Any]) -> Iterator[Served]:
    """It has settled, and has its reference."""
    with tempfile.TemporaryDirectory() as scratch:
        market = Served(Path(scratch), scenario)
        try:
            market.admin.state(0, reference=True)
            yield market
        finally:
            market.process.terminate()
            market.process.wait()
