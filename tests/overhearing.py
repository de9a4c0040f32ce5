"""Simulated runs that a test can step through, or listen in on."""

from contextlib import closing
from pathlib import Path

import msgspec

from haggler.collector.store import Store
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.drivers.simulator import Simulator
from haggler.protocol.messages import Answer, Ask, Prepare

DOCS = Path(__file__).resolve().parents[1] / "docs"


class Overheard(Simulator):
    """Takes the arguments of `sources.load`, and keeps what agents say to each other.

    With `slices`, only the broker goes by the source.
    """

    def __init__(self, source=None, slices=None, **settings):
        scenario = sources.load(source, **settings).scenario
        economy = mechanisms.economy_of(scenario.mechanism)
        self.said = []
        super().__init__(economy.plan(scenario), slices or economy.slices(scenario), Store(None, writer=True))

    def post(self, sender, recipient, message):
        if isinstance(message, Ask | Answer | Prepare):
            self.said.append((sender, recipient, message))
        super().post(sender, recipient, message)

    def states(self):
        """Run to the end. Every consistent state, as its round and each agent's snapshot."""
        with closing(self.store):
            self.run()
            return [(point.round, self.store.state(point.number)) for point in self.store.history()]

    def transcript(self, agent):
        """Run to the end. One agent's conversation, as the manual prints it."""
        self.states()
        return [f"{a} → {b}: {_shown(message)}" for a, b, message in self.said if agent in (a, b)]


def printed_transcript(page):
    text = (DOCS / page).read_text("utf-8")
    return text.partition("<!-- transcript -->\n```text\n")[2].partition("```")[0].splitlines()


def _shown(message):
    said = msgspec.to_builtins(message)
    body = said.get("body") or said["terms"]
    return f"{said['type']} {body['type']} {msgspec.json.encode(_brief(body)).decode()}"


def _brief(value):
    if isinstance(value, dict):
        return {key: _brief(item) for key, item in value.items() if key != "type"}
    return float(f"{value:.4g}") if isinstance(value, float) else value
