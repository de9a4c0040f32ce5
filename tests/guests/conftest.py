"""Guests for a test, which end with it."""

import pytest
from visiting import Visitor


@pytest.fixture
def visit(tmp_path):
    """Starts a guest. The same `place` is the same file and state folder."""
    visitors = []

    def start(place, code, content=None, port=None):
        visitors.append(Visitor(tmp_path / place, code, content, port))
        return visitors[-1]

    yield start
    for visitor in [visitor.stop() for visitor in visitors]:
        visitor.ended()
