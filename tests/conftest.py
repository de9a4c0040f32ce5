"""Fixtures and settings that all tests share."""

import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules happen to be loaded, which would make the
# examples depend on the order of the tests.
providers._get_local_constants = lambda: providers._local_constants

# A shell starts a background job with SIGINT ignored, and the runs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The files there that no reader takes, and what the refusal says.
REFUSED = {"abilene-20040301.tgz": "unpack it first"}


@pytest.fixture
def refused():
    return REFUSED


@pytest.fixture
def data():
    """The folder of real input files, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the real input files are not in ../shared/data")
    return DATA
