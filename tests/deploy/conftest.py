"""Parts started by hand, and transports with keys, all on loopback."""

import socket
import subprocess
import sys
import time

import pytest

from haggler.launch.deploy.keys import new_key
from haggler.protocol.encryption import CurveAuthenticator
from haggler.protocol.messages import Leave, Peer
from haggler.protocol.transport import Transport

PATIENCE_SECONDS = 90
NOTE = Leave("a secret note")


def _wait_until(condition, seconds=PATIENCE_SECONDS, otherwise=lambda: "", pause=0.02):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"it did not happen in {seconds} s\n{otherwise()}"
        time.sleep(pause)
    return value


@pytest.fixture(scope="session")
def wait_until():
    return _wait_until


@pytest.fixture(scope="session")
def free_port():
    def pick():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            return listener.getsockname()[1]

    return pick


class Part:
    def __init__(self, words, folder, number, **options):
        self.out, self.err = folder / f"{number}.out", folder / f"{number}.err"
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(
                [sys.executable, "-P", *map(str, words)], cwd=folder, stdout=out, stderr=err, **options
            )

    @property
    def log(self):
        return self.err.read_text()

    def says(self, text):
        _wait_until(lambda: text in self.log or self.process.poll() is not None, otherwise=lambda: self.log)
        assert text in self.log

    def ends(self, status=0):
        _wait_until(lambda: self.process.poll() is not None, otherwise=lambda: self.log)
        assert self.process.returncode == status, self.log
        return self.out.read_text()


@pytest.fixture
def start(tmp_path):
    """Starts `haggler WORDS`, or with `script` another program. None outlives the test."""
    parts = []

    def start(*words, script=None, **options):
        program = [script] if script else ["-m", "haggler.launch.cli"]
        parts.append(Part([*program, *words], tmp_path, len(parts), **options))
        return parts[-1]

    yield start
    for part in parts:
        part.process.kill()
        part.process.wait()


@pytest.fixture
def deliver(wait_until):
    def repeat_until_received(sender, recipient, message=NOTE):
        def attempt():
            sender.send(recipient.name, message)
            sender.receive(0)
            return recipient.receive(0.2)

        return wait_until(attempt)

    return repeat_until_received


@pytest.fixture
def keyed():
    """Makes listening transports under CURVE. Each has `peer`, which is what others must learn of it."""
    made = []

    def make(name, codec, key=None, address="tcp://127.0.0.1:*"):
        key = key or new_key("agent", name)
        guard = CurveAuthenticator(name, key.secret)
        transport = Transport(name, codec, guard)
        transport.key = key
        transport.peer = Peer("user", transport.listen(address), key.public)
        made.append(transport)
        return transport

    yield make
    for transport in made:
        transport.close()
