"""Today's code resumes and reports the runs that the release stopped."""

import json
import signal
import sqlite3
from contextlib import closing

import pytest

pytestmark = pytest.mark.release

# So long between rounds that a run is always stopped after its first, however busy the machine is.
PACE = 1000


def stored(folder, query):
    with closing(sqlite3.connect(f"{(folder / 'store.sqlite').as_uri()}?mode=ro", uri=True)) as store:
        return store.execute(query).fetchall()


def has_a_deal(folder):
    try:
        return len(stored(folder, "SELECT * FROM history")) > 1
    except sqlite3.OperationalError:
        # The store is not there yet.
        return False


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill -9"])
@pytest.mark.parametrize("mode", ["live", "simulated"])
def test_a_stopped_run_is_reported_and_goes_on_from_its_deals(release, today, start, example, mode, stop):
    scenario, unbroken = example
    folder = scenario.with_name("run")
    flags = ["--simulate"] if mode == "simulated" else []
    run = start(release, "run", scenario, *flags, "--pace", PACE, "--out", folder, "--json")
    run.until(lambda: has_a_deal(folder))
    if stop == "Ctrl-C":
        run.child.send_signal(signal.SIGINT)
        assert json.loads(run.ends(130))["status"] == "interrupted"
    else:
        run.kill()
    so_far = set(stored(folder, "SELECT * FROM snapshots"))

    today("report", folder, "-o", folder / "stopped.html")
    page = (folder / "stopped.html").read_text("utf-8")
    assert all(name in page for name in unbroken["agents"])

    result = today.result("resume", folder, "--pace", 0)
    assert (result["status"], result["mode"]) == (unbroken["status"], mode)
    assert "departed" not in result["details"]
    assert result["welfare"] == pytest.approx(unbroken["welfare"])
    if (mode, stop) == ("simulated", "kill -9"):
        # A killed simulation leaves no journals, and is played again from its seed.
        assert result["allocation"] == unbroken["allocation"]
    else:
        # A run that began afresh would have set its store aside.
        assert so_far < set(stored(folder, "SELECT * FROM snapshots"))
        assert list(folder.glob("earlier-*")) == []
