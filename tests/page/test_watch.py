"""`haggler run --watch`, as a real process."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
import time

import pytest

from haggler.economy.slices import Plan
from haggler.launch.cli.watching import watching_pace

RUN = [sys.executable, "-m", "haggler.launch.cli", "run"]


class Terminal:
    """The command, with its standard error on a terminal."""

    def __init__(self, folder, *arguments):
        self._screen, line = pty.openpty()
        self._seen = b""
        self.process = subprocess.Popen([*RUN, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=line)
        os.close(line)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()
        os.close(self._screen)

    def expect(self, pattern):
        deadline = time.monotonic() + 90
        while not (found := re.search(pattern, self._seen.decode(errors="replace"))):
            assert select.select([self._screen], [], [], max(deadline - time.monotonic(), 0))[0], self._seen
            self._seen += os.read(self._screen, 65536)
        return found[0]

    def interrupt(self):
        """Press Ctrl-C. Returns the exit status and the result."""
        self.process.send_signal(signal.SIGINT)
        output, _ = self.process.communicate(timeout=90)
        return self.process.returncode, json.loads(output)


def test_a_live_run_can_be_watched_and_its_page_stays_until_ctrl_c(tmp_path, browser):
    with Terminal(tmp_path, "trap", "--watch", "--json") as terminal:
        url = terminal.expect(r"http://127\.0\.0\.1:\d+/")
        browser.open(url)
        terminal.expect("until Ctrl-C")
        browser.mentions("#result", "Welfare 6.65153, optimum 6.65153, gap 0%.")
        browser.open(url)
        browser.shows("#state", "converged")
        status, result = terminal.interrupt()
    assert (status, result["status"], result["mode"]) == (0, "converged", "live")


def test_a_simulated_run_shows_its_reference_while_it_negotiates_and_can_be_interrupted(tmp_path, browser):
    with Terminal(tmp_path, "trap", "--watch", "--simulate", "--pace", "600", "--json") as terminal:
        browser.open(terminal.expect(r"http://127\.0\.0\.1:\d+/"))
        browser.shows("#welfare", "5")
        browser.shows("#reference", "6.65153")
        browser.shows("#state", "negotiating")
        status, result = terminal.interrupt()
    assert (status, result["welfare"]) == (130, 5)
    browser.mentions("#result", "Interrupted")


def test_ctrl_c_before_the_page_is_opened_leaves_nothing_behind(tmp_path):
    with Terminal(tmp_path, "trap", "--watch") as terminal:
        terminal.expect("when you open the page")
        terminal.process.send_signal(signal.SIGINT)
        assert terminal.process.wait(90) == 130
    assert list(tmp_path.iterdir()) == []


def run(folder, *arguments):
    return subprocess.run([*RUN, "trap", *arguments], cwd=folder, capture_output=True, text=True, timeout=120)


def test_off_a_terminal_the_command_ends_with_the_run(tmp_path):
    done = run(tmp_path, "--watch", "--simulate", "--pace", "0", "--json", "--set", "reference_seconds=0")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "converged")
    assert "Watch at http://127.0.0.1:" in done.stderr


def test_an_earlier_runs_folder_is_refused_before_its_page_is_served(tmp_path):
    (tmp_path / "run.json").write_text('{"mode": "live"}')
    done = run(tmp_path, "--watch", "--out", ".")
    assert done.returncode == 2 and "already holds a run" in done.stderr and "Watch" not in done.stderr


def test_a_port_without_watch_is_refused(tmp_path):
    done = run(tmp_path, "--port", "8000")
    assert done.returncode == 2 and "add --watch" in done.stderr


@pytest.mark.parametrize(
    ("rules", "pace"),
    [
        ({}, 0.5),
        ({"activation": "round-robin"}, 0.5 / 20),
        ({"patience": 50}, 10 / 50),
        ({"endless": True, "max_rounds": 1000}, 10 / 1000),
    ],
)
def test_the_pace_gives_each_user_two_turns_a_second_unless_many_rounds_are_certain(rules, pace):
    assert watching_pace(Plan(mechanism="toy", strategy="plain", roster=(), **rules), users=20) == pace
