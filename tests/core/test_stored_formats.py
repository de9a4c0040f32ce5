"""What a release stored must open in every later one. Add fixtures for a new version; change none.

Each run is a bundled example, live, interrupted after its first deals.
"""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import haggler

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
# From the papers: Proposition 17's trap, Braess's network, and the geometric mean of Table 1's 1800.
KNOWN_WELFARE = {"contracts": 14 - 3 * math.sqrt(6), "rates": -386, "barter": 1800 ** (1 / 3)}


def cli(*arguments):
    command = [sys.executable, "-m", "haggler.launch.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_right(result):
    assert result["status"] == "converged"
    assert sum(agent["paid"] for agent in result["agents"].values()) == pytest.approx(0, abs=1e-6)
    if result["mechanism"] in KNOWN_WELFARE:
        assert result["welfare"] == pytest.approx(KNOWN_WELFARE[result["mechanism"]])


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("scenario-*.json")), ids=lambda file: file.stem)
def test_a_stored_scenario_still_runs(file):
    assert_right(haggler.run(file, simulate=True).to_dict())


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("run-*.zip")), ids=lambda file: file.stem)
def test_a_stored_run_still_opens_and_goes_on_from_its_deals(file, tmp_path):
    run = tmp_path / "run"
    shutil.unpack_archive(file, run)
    before = json.loads((run / "result.json").read_text())
    assert {process["name"] for process in json.loads(cli("ps", run, "--json"))} > before["agents"].keys()
    cli("report", run, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(name in page for name in before["agents"])
    after = json.loads(cli("resume", run, "--pace", 0, "--json"))
    assert_right(after)
    assert after["deals"] >= before["deals"] > 0
    assert not (run / "earlier-store.sqlite").exists()
