"""Live markets whose parties are guests."""

import json
import os
import shutil
import signal
import struct
import threading
from collections import Counter
from random import Random

import psutil
import pytest
from serving import LIMIT, until
from visiting import MARKETS, names_in, settled, without_figures

import haggler
from haggler.launch.drivers.guests import ListFollower
from haggler.launch.local.parts import LocalParts
from haggler.protocol.relay.forwarding import Relay

GOODS = MARKETS["barter"]


class Meddler(Relay):
    """Records all that it carries. It also alters, repeats, reflects and misdirects some of it."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.carried, self.done, self._dice = [], Counter(), Random(1)

    def forward(self, origin, to, sealed):
        self.carried.append((origin, to, sealed))
        altered = bytearray(sealed)
        altered[self._dice.randrange(len(sealed))] ^= 1 << self._dice.randrange(8)
        earlier = self._dice.choice(self.carried)
        ways = {
            "altered": (origin, to, bytes(altered)),
            "repeated": earlier,
            "reflected": (to, origin, sealed),
            "misdirected": (origin, earlier[1], sealed),
            "passed off": (earlier[0], to, sealed),
        }
        way = self._dice.choice(list(ways))
        self.done[way] += 1
        super().forward(*ways[way])
        # One in a hundred comes only in its spoilt form.
        for _ in range(2 * (self._dice.random() > 0.01)):
            super().forward(origin, to, sealed)


@pytest.fixture
def meddlers(monkeypatch):
    """Takes the place of each market's relay."""
    relays, over = [], threading.Event()

    def start_relay(parts):
        book = parts._relay
        relays.append(Meddler(book.relay_key, ListFollower(parts._folder.guest_list)))
        arguments = (book.bind, os.dup(book.listener.fileno()), lambda: not over.is_set())
        threading.Thread(target=relays[-1].run, args=arguments, daemon=True).start()

    monkeypatch.setattr(LocalParts, "start_relay", start_relay)
    yield relays
    over.set()


def figures_in(value):
    if isinstance(value, dict | list):
        return [
            n for item in (value.values() if isinstance(value, dict) else value) for n in figures_in(item)
        ]
    return [value] if isinstance(value, float) and len(repr(value)) > 4 and value > 0.01 else []


def spellings(number):
    return struct.pack(">d", number), struct.pack("<d", number), repr(number).encode()


def holdings(state):
    return {name: sorted(goods) for name, goods in state.allocation.items()}


def all_goods(state):
    return sorted(good for goods in state.allocation.values() for good in goods)


@pytest.mark.parametrize(
    "mechanism",
    [
        "share",
        "contracts",
        "barter",
        *(pytest.param(m, marks=pytest.mark.slow) for m in ("auction", "rates")),
    ],
)
def test_a_relay_that_records_and_meddles_learns_nothing_and_changes_no_result(mechanism, visit, meddlers):
    scenario, names = MARKETS[mechanism], names_in(MARKETS[mechanism])
    direct = haggler.run(scenario, simulate=True)
    with haggler.serve(without_figures(scenario)) as market:
        visitors = [visit(name, market.invite(name), scenario) for name in names]
        for visitor in visitors:
            visitor.entered()
        state = settled(market, names)
        assert state.welfare == pytest.approx(direct.welfare, rel=1e-3)
        assert state.reference is None
        stored = market.folder.joinpath("figures.journal").read_bytes()
        for visitor in [visitor.stop() for visitor in visitors]:
            visitor.ended()
    [relay] = meddlers
    carried = b"".join(sealed for _, _, sealed in relay.carried)
    assert min(relay.done.values()) > 5 and len(relay.done) == 5
    secrets = [spelt for number in figures_in(scenario) for spelt in spellings(number)]
    assert len(secrets) >= 12
    assert not [secret for secret in secrets if secret in carried or secret in stored]
    assert not [word for word in (b"piano", b"terms", b"prepare", b"utility", b"ticket") if word in carried]


def test_a_guest_changes_its_figures_by_file_and_by_its_own_api(visit, caplog):
    with haggler.serve(LIMIT) as market:
        dora = visit("dora", market.invite("dora"), "wants = 1.25", port=0).entered()
        assert settled(market, ["ann", "bob", "cy", "dora", "api"]).allocation["dora"] == 1.25
        assert market.party("dora").entry == {"name": "dora"}
        with pytest.raises(haggler.InputError, match="guest, whose entry comes from its own machine"):
            market.patch("dora", wants=3)

        dora.save("wants = -1")
        until(lambda: "wants: -1 is negative. The last figures stay in force" in caplog.text)
        dora.save("wants = 0.75")
        assert market.party("dora", after=2).allocation == 0.75

        access = json.loads((dora.state / "access.json").read_text())
        with haggler.connect(access["url"], access["parties"]["dora"]) as own:
            # Ann takes 2, and the other 8 go by the weights 1, 1 and 2.
            party = own.party("dora", after=own.patch("dora", wants=9, weight=2))
            assert (party.allocation, party.entry) == (
                pytest.approx(4),
                {"name": "dora", "wants": 9, "weight": 2},
            )
            assert next(own.events()).allocation == party.allocation
            with pytest.raises(haggler.InputError, match="wnats"):
                own.patch("dora", wnats=1)
            with pytest.raises(PermissionError):
                own.party("ann")
        with haggler.connect(access["url"], market.token) as other, pytest.raises(PermissionError):
            other.party("dora")

        # What it set through the API outlasts a restart, since its file is as it was.
        assert dora.stop().ended()[0] == 0
        settled(market, ["ann", "bob", "cy", "api"])
        dora = visit("dora", dora.code).entered()
        assert settled(market, ["ann", "bob", "cy", "dora", "api"]).allocation["dora"] == pytest.approx(4)

        relay = next(p for p in json.loads((market.folder / "processes.json").read_text())["processes"][::-1])
        assert relay["role"] == "relay"
        psutil.Process(relay["pid"]).send_signal(signal.SIGKILL)
        epoch = dora.guest.change({"wants": 0.5}).epoch
        assert market.party("dora", after=epoch).allocation == 0.5

        market.leave("dora")
        assert dora.ended() == (0, "this party has left the market; it comes back with a new invitation")
        with pytest.raises(haggler.InputError, match="guest"):
            market.join("dora", {"wants": 1})


def test_a_code_admits_one_key_once_until_it_expires_or_is_revoked(visit):
    with haggler.serve(LIMIT) as market:
        late = visit("late", market.invite("late", seconds=1e-6), "wants = 1")
        assert late.ended() == (1, "this invitation has expired; ask for a new one")
        replaced, code = market.invite("dora"), market.invite("dora")
        assert "revoked or replaced" in visit("first", replaced, "wants = 1").ended()[1]
        assert "exponent" in str(visit("dora", code, {"utility": {"kind": "power"}}).ended())
        dora = visit("dora", code, "wants = 1").entered()
        assert "has been used" in visit("thief", code, "wants = 9").ended()[1]
        settled(market, ["ann", "bob", "cy", "dora", "api"])

        settled(market, ["ann", "bob", "cy", "api"], market.uninvite("dora"))
        assert dora.ended()[1].endswith(("revoked or replaced this party's key", "new invitation"))
        assert "revoked or replaced" in visit("dora", code).ended()[1]
        visit("dora", market.invite("dora")).entered()
        assert settled(market, ["ann", "bob", "cy", "dora", "api"]).allocation["dora"] == 1


def test_no_good_is_had_twice_however_a_guest_comes_back(visit, tmp_path):
    everyone, goods = ["ann", "bob", "cy"], sorted(GOODS["goods"])
    with haggler.serve(GOODS, out=tmp_path / "market") as market:
        before = holdings(settled(market, everyone))
        assert before == {"ann": ["piano"], "bob": ["carpet", "lamp"], "cy": ["clock"]}
        # It takes over what the host's agent holds now, and not what its entry began with.
        bob = visit("bob", market.invite("bob"), GOODS).entered()
        assert holdings(settled(market, everyone)) == before
        shutil.copytree(bob.state, tmp_path / "backup")
        epoch = bob.guest.change({"values": {"lamp": 80}}).epoch
        assert holdings(settled(market, everyone, epoch))["bob"] == ["lamp"]

        bob.stop().ended()
        assert "lamp" not in all_goods(settled(market, ["ann", "cy"]))
        bob = visit("bob", bob.code).entered()
        assert all_goods(settled(market, everyone)) == goods

        # The backup still has the carpet.
        bob.stop().ended()
        shutil.rmtree(bob.state)
        shutil.copytree(tmp_path / "backup", bob.state)
        assert "older than its last deal" in visit("bob", bob.code).ended()[1]
        (bob.state / "journal").unlink()
        assert "lacks its journal" in visit("bob", bob.code).ended()[1]

        anew = visit("anew", market.invite("bob"), {"values": {"carpet": 50}, "holds": ["lamp"]}).entered()
        state = settled(market, everyone)
        assert (holdings(state)["bob"], all_goods(state)) == (["carpet"], ["carpet", "clock", "piano"])

    # As after a power cut, the host's agents begin again with what their entries give them.
    for journal in (tmp_path / "market" / "journals").iterdir():
        journal.unlink()
    with haggler.serve(out=tmp_path / "market") as market:
        assert all_goods(settled(market, everyone)) == goods
        assert anew.ending is None
