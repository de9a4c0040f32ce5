"""`haggler serve` as a process of its own, as a user starts it."""

import json
import os
import signal
import subprocess
import sys
import time

import httpx
import psutil

import haggler

LIMIT = {
    "mechanism": "share",
    "nodes": [{"name": "api", "capacity": 10}],
    "users": [{"name": "ann", "wants": 2}, {"name": "bob", "wants": 6}, {"name": "cy", "wants": 9}],
}


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return value


class Served:
    def __init__(self, folder, *words):
        self.folder, self.log = folder, folder.with_suffix(".log")
        self.command = [
            sys.executable,
            "-m",
            "haggler.launch.cli",
            "serve",
            *map(str, words),
            "--out",
            folder,
        ]
        self.process = None

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        until(self._answers)
        return self

    @property
    def access(self):
        return json.loads((self.folder / "access.json").read_text())

    def client(self, party=None, **settings):
        access = self.access
        return haggler.connect(
            access["url"], access["parties"][party] if party else access["admin"], **settings
        )

    def pid(self, name):
        listed = json.loads((self.folder / "processes.json").read_text())["processes"]
        return next(entry["pid"] for entry in listed if entry["name"] == name)

    def stop(self, number=signal.SIGKILL):
        """Returns the exit status, once none of its processes is left."""
        if self.process is None or self.process.poll() is not None:
            return self.process and self.process.returncode
        family = psutil.Process(self.process.pid).children(recursive=True)
        os.kill(self.process.pid, number)
        status = self.process.wait(60)
        until(lambda: not any(map(_alive, family)))
        return status

    def _answers(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return httpx.get(f"{self.access['url']}/healthz", trust_env=False).is_success
        except (FileNotFoundError, httpx.TransportError):
            return False


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
