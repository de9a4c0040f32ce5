"""Small markets of each mechanism, and guests that run in threads of the test's own process."""

import json
import threading
from contextlib import ExitStack, closing

from serving import until

from haggler.economy.scenario import GROUPS
from haggler.launch.catalogue import mechanisms
from haggler.launch.deploy.guest import Guest
from haggler.launch.deploy.guest_api import serve_own_api
from haggler.launch.service.guests.invitation import read_code
from haggler.launch.service.guests.privacy import disguised


def log_utility(scale, rate):
    return {"kind": "log", "scale": scale, "rate": rate}


# Each has one best state, and figures that no other number of a run is likely to equal.
MARKETS = {
    "share": {
        "nodes": [{"name": "link", "capacity": 10}],
        "users": [
            {"name": "ann", "utility": log_utility(3.1713, 0.5171)},
            {"name": "bob", "demand": {"kind": "power", "max_price": 7.7319, "exponent": 1.9173}},
        ],
    },
    "auction": {
        "rules": {"forecast_from": 1},
        "nodes": [{"name": "link", "capacity": 2}],
        "users": [
            {
                "name": "ann",
                "utility": log_utility(1.1713, 5.1713),
                "belief": {"mean": 0.7131, "deviation": 0.3},
            },
            {
                "name": "bob",
                "utility": log_utility(1.4319, 2.7319),
                "belief": {"mean": 0.9137, "deviation": 0.3},
            },
        ],
    },
    "contracts": {
        "nodes": [
            {"name": "b", "cost": {"kind": "power", "scale": 1.0731, "exponent": 2.0}},
            {"name": "c", "cost": {"kind": "linear", "slope": 4.1713}},
        ],
        "users": [
            {"name": "ann", "traffic": 2, "value": 101.713, "paths": [["b"], ["c"]]},
            {"name": "bob", "traffic": 5, "value": 97.319, "paths": [["b"], ["c"]]},
        ],
    },
    "rates": {
        "rules": {"tolerance": 1e-4},
        "links": [
            {"name": "l1", "price": {"kind": "affine", "slope": 1.1713, "base": 0.1731}},
            {"name": "l2", "price": {"kind": "affine", "slope": 2.7319, "base": 0.0713}},
        ],
        "users": [
            {"name": "ann", "utility": log_utility(3.1713, 1.5171), "paths": [["l1"], ["l2"]]},
            {"name": "bob", "utility": log_utility(2.4319, 0.9173), "paths": [["l1"]]},
        ],
    },
    "barter": {
        "goods": ["piano", "lamp", "clock", "carpet"],
        "users": [
            {"name": "ann", "values": [91.713, 7.171, 3.313, 1.731], "holds": ["lamp", "clock"]},
            {"name": "bob", "values": [6.319, 83.319, 2.917, 41.137], "holds": ["piano"]},
            {"name": "cy", "values": [5.137, 4.719, 77.137, 2.371], "holds": ["carpet"]},
        ],
    },
}
MARKETS = {mechanism: {"mechanism": mechanism, **market} for mechanism, market in MARKETS.items()}


def names_in(scenario):
    return [entry["name"] for key in GROUPS for entry in scenario.get(key, ())]


def without_figures(scenario):
    """What a host might open with, who knows the parties and nothing of what they want."""
    economy = mechanisms.economy_of(scenario["mechanism"])
    return scenario | {
        key: [disguised(economy, entry) for entry in scenario[key]] for key in GROUPS if key in scenario
    }


class Visitor:
    def __init__(self, folder, code, content=None, port=None):
        folder.mkdir(exist_ok=True)
        self.code, self.file, self.state, self.port = code, folder / "own.json", folder / "state", port
        if content is not None:
            self.save(content)
        self.guest = self.ending = None
        self._stop, self._entered = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def save(self, content):
        self.file.write_text(content if isinstance(content, str) else json.dumps(content))

    def entered(self):
        until(lambda: self._entered.is_set() or self.ending)
        assert self.ending is None
        return self

    def ended(self):
        """Its status and reason; or its error."""
        self._thread.join(60)
        return until(lambda: self.ending, 1)

    def stop(self):
        self._stop.set()
        return self

    def _run(self):
        try:
            with ExitStack() as stack:
                guest = Guest(self.file, read_code(self.code), self.state, self._stop)
                self.guest = stack.enter_context(closing(guest))
                start = (lambda: None) if self.port is None else serve_own_api(stack, guest, self.port)
                ending = guest.run(lambda: (start(), self._entered.set()))[:2]
        except Exception as error:
            ending = error
        self.ending = ending


def settled(market, names, after=0):
    """The first state in which the agents sleep with just these present."""

    def found():
        state = market.state(after=max(after, market.state().accepted), timeout=90)
        return state.settled and state.agents.keys() == set(names) and state

    return until(found, 90)
