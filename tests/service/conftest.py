"""Standing markets for a test, which end with it."""

import json

import httpx
import pytest
from serving import LIMIT, Served

import haggler


@pytest.fixture
def market():
    with haggler.serve(LIMIT, simulate=True) as opened:
        opened.state(after=0)
        yield opened


@pytest.fixture
def http(market):
    """Plain HTTP with the admin's token."""
    headers = {"Authorization": f"Bearer {market.token}"}
    with httpx.Client(base_url=market.url, headers=headers, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def served(tmp_path):
    made = []

    def serve(*words):
        (tmp_path / "limit.json").write_text(json.dumps(LIMIT))
        made.append(Served(tmp_path / "market", *(words or [tmp_path / "limit.json"])))
        return made[-1].start()

    yield serve
    for each in made:
        each.stop()
