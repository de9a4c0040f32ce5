import pytest

from haggler.launch.soak.processes import LiveRun


@pytest.fixture
def runs(tmp_path):
    """Makes launchers, each with output files of its own. None of their processes outlives the test."""
    made = []

    def make():
        (tmp_path / str(len(made))).mkdir()
        made.append(LiveRun(tmp_path / str(len(made))))
        return made[-1]

    yield make
    for run in made:
        run.kill_all()


@pytest.fixture
def run(runs):
    return runs()
