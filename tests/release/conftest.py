"""Two Hagglers side by side: the release that DEVELOPERS.md names, and today's."""

import contextlib
import functools
import json
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import time
import tomllib
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_SECONDS = 120


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Haggler:
    """One version, used only from other processes."""

    def __init__(self, python, command, environment):
        self._python, self.environment = (python, "-P"), environment
        self.command = command
        self.package = Path(self.python("-c", "import haggler; print(haggler.__file__)").strip()).parent

    def python(self, *arguments):
        return output_of(*self._python, *arguments, env=self.environment)

    def __call__(self, *words, folder=None):
        return output_of(*self.command, *words, env=self.environment, cwd=folder)

    def result(self, *words, folder=None):
        return json.loads(self(*words, "--json", folder=folder))


@pytest.fixture(scope="session")
def today():
    haggler = Haggler(sys.executable, (sys.executable, "-P", "-m", "haggler.launch.cli"), os.environ)
    assert haggler.package.resolve() == ROOT
    return haggler


@pytest.fixture(scope="session")
def release_source(tmp_path_factory):
    named = re.findall(
        r"^The last release is commit `(\w+)`", (ROOT / "DEVELOPERS.md").read_text("utf-8"), re.M
    )
    assert len(named) == 1, "DEVELOPERS.md must have one line that says: The last release is commit `HASH`."
    folder = tmp_path_factory.mktemp("release-source")
    archive = subprocess.run(["git", "archive", named[0]], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.fail(
            f"the release {named[0]} is not in this checkout's history; in a shallow clone, run "
            f"`git fetch --unshallow`\n{archive.stderr.decode()}",
            pytrace=False,
        )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@pytest.fixture(scope="session")
def release(release_source, tmp_path_factory):
    venv = tmp_path_factory.mktemp("release")
    python = venv / "bin" / "python"
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    output_of(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = (sys.executable, "-m", "pip", "--python", python)
    output_of(*pip, "install", "--quiet", "--no-deps", release_source, env=environment)
    needed = tomllib.loads((release_source / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    ours = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    if dropped := _names(needed) - _names(ours):
        output_of(
            *pip, "install", "--quiet", "-c", release_source / "constraints.txt", *dropped, env=environment
        )
    # It borrows the dependencies that we still have. Python skips the .pth files there, and so the hook
    # that finds today's code.
    packages = next(venv.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    haggler = Haggler(python, (venv / "bin" / "haggler",), environment)
    assert haggler.package.samefile(packages / "haggler")
    return haggler


def _names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


@pytest.fixture(
    params=["trap", "uplink", "telescope", "braess", "three-objectives"],
    ids=["contracts", "share", "auction", "rates", "barter"],
)
def example(request, release, tmp_path):
    """A small lock-step scenario of each mechanism, as the release wrote it, and the release's result."""
    path = tmp_path / "scenario.json"
    text, result = _scenario_and_result(release, request.param)
    path.write_text(text)
    return path, result


@functools.cache
def _scenario_and_result(release, name):
    with tempfile.TemporaryDirectory() as folder:
        words = ("run", name, "--simulate", "--set", "activation=uniform", "--set", "silence_seconds=120")
        result = release.result(*words, "--out", folder)
        return Path(folder, "scenario.json").read_text(), result


class Process:
    """A command that runs in the background."""

    def __init__(self, haggler, words, folder, number):
        self._out, self._err = folder / f"{number}.out", folder / f"{number}.err"
        with self._out.open("w") as out, self._err.open("w") as err:
            command = list(map(str, (*haggler.command, *words)))
            self.child = subprocess.Popen(
                command, cwd=folder, env=haggler.environment, stdout=out, stderr=err
            )

    @property
    def log(self):
        return self._err.read_text()

    def until(self, condition):
        """Wait for something that it should bring about before it ends."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            ended = self.child.poll() is not None
            if condition():
                return
            assert not ended and time.monotonic() < deadline, self.log
            time.sleep(0.02)

    def ends(self, status=0):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(PATIENCE_SECONDS)
        assert self.child.returncode == status, self.log
        return self._out.read_text()

    def kill(self):
        """kill -9, for it and all that it started. Returns once they have let go of their files."""
        if self.child.poll() is not None:
            return
        family = psutil.Process(self.child.pid).children(recursive=True)
        self.child.kill()
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        self.child.wait()
        deadline = time.monotonic() + PATIENCE_SECONDS
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                while member.status() != psutil.STATUS_ZOMBIE or member.num_threads() > 1:
                    assert time.monotonic() < deadline
                    time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    """Starts a command of either version in the test's folder. None outlives the test."""
    processes = []

    def start(haggler, *words):
        processes.append(Process(haggler, words, tmp_path, len(processes)))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
