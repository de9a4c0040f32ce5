"""Runs the commands as a user would, with every process held to loopback."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.log = folder / "addresses.log"
        watcher = Path(__file__).with_name("loopback_only")
        self.environment = os.environ | {"PYTHONPATH": str(watcher), "ADDRESS_LOG": str(self.log)}
        self.started = []

    def start(self, *arguments, module="haggler.launch.cli", cwd=None):
        process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=cwd or self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        self.started.append(process)
        return process

    def haggler(self, *arguments, status=0):
        process = self.start(*arguments)
        output = process.communicate()[0]
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    def rows(self, name):
        with open(self.folder / name, newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    def wait_for(self, condition):
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline, "it did not happen in time"
            time.sleep(0.05)

    def hosts(self):
        return (
            {line.split(" ", 1)[1] for line in self.log.read_text().splitlines()}
            if self.log.exists()
            else set()
        )


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    for process in bench.started:
        process.kill()
        process.wait()
        process.stdout.close()
    assert bench.hosts() <= {"127.0.0.1"}
