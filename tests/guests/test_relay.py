"""The seals, and the relay's door and queues."""

import os
import socket
import threading
from collections import Counter

import pytest
import zmq
from serving import until

from haggler.protocol import limits
from haggler.protocol.messages import Leave
from haggler.protocol.relay import DESK, UNKNOWN_HERE, Guest, GuestList, Pass, key_name, tag
from haggler.protocol.relay.forwarding import Relay
from haggler.protocol.relay.line import Line
from haggler.protocol.relay.sealing import Seals, calling_keys, certify, signer_of
from haggler.protocol.wire import Codec

MARKET, RELAY_SEED = b"m" * 32, b"r" * 32


def pass_of(name, address="", *, seed=None, signed_by=MARKET, certified_as=None):
    seed = seed or tag(name) * 2
    certificate = certify(signed_by, certified_as or name, signer_of(seed))
    relay = calling_keys(RELAY_SEED)[0]
    return Pass(address=address, relay=relay, market=signer_of(MARKET), seed=seed, certificate=certificate)


class Party:
    def __init__(self, name, **settings):
        self.name, self.rejected = name, Counter()
        self.seals = Seals(name, pass_of(name, **settings), self.rejected)

    def frames_for(self, other, payload, now=0.0):
        """Those that it sends, once the two have answered each other's cards."""
        self.seals.seal(now, other.name, payload)
        sent = []
        while self.seals.frames:
            sent.append(self.seals.frames.popleft()[1])
            if sent[-1][:1] != b"b":
                other.open(self, sent[-1])
            while other.seals.frames:
                self.open(other, other.seals.frames.popleft()[1])
        return sent

    def open(self, other, frame):
        return self.seals.open(0.0, tag(other.name), frame)


def test_a_box_opens_once_unchanged_and_only_at_its_recipient():
    ann, bob, cy = Party("ann"), Party("bob"), Party("cy")
    ann.frames_for(cy, b"hello")
    card, box = ann.frames_for(bob, b"the piano")
    for place in range(len(box)):
        assert bob.open(ann, box[:place] + bytes([box[place] ^ 1]) + box[place + 1 :]) is None
        assert bob.open(ann, box[:place]) is None
    assert [cy.open(ann, box), ann.open(bob, box), bob.open(cy, box)] == [None] * 3
    assert bob.open(ann, box) == ("ann", b"the piano")
    assert bob.open(ann, box) is None and bob.rejected["replayed"] == 1

    # Neither side's new start makes the recording good again.
    Party("ann").frames_for(bob, b"again")
    for listener in (bob, Party("bob")):
        assert [listener.open(ann, card), listener.open(ann, box)] == [None, None]


@pytest.mark.parametrize("settings", [{"signed_by": b"b" * 32}, {"certified_as": "cy"}])
def test_nobody_gets_a_box_without_the_hosts_certificate_for_that_name(settings):
    ann, impostor = Party("ann"), Party("bob", **settings)
    assert [frame[:1] for frame in ann.frames_for(impostor, b"the piano")] == [b"a"]
    assert ann.rejected == {"bad card": 1}


def test_a_part_that_forgets_its_sessions_forgets_its_key_too(monkeypatch):
    monkeypatch.setattr(limits, "SESSIONS", 3)
    ann, bob = Party("ann"), Party("bob")
    card, box = ann.frames_for(bob, b"once")
    assert bob.open(ann, box)
    for _ in range(3):
        Party("cy").frames_for(bob, b"")
    assert [bob.open(ann, card), bob.open(ann, box)] == [None, None]


class Relayed:
    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.setblocking(False)
        self.address = "tcp://{}:{}".format(*self.listener.getsockname())
        self.context, self.over = zmq.Context(), threading.Event()
        self.admit("ann", "bob", "cy", DESK)
        self.relay = Relay(calling_keys(RELAY_SEED)[1], lambda: self.list)
        arguments = (self.address, os.dup(self.listener.fileno()), lambda: not self.over.is_set())
        self.thread = threading.Thread(target=self.relay.run, args=arguments, daemon=True)
        self.thread.start()

    def admit(self, *names):
        self.list = GuestList(b"", {name: Guest(calling_keys(tag(name) * 2)[0], "user") for name in names})

    def line(self, name, **settings):
        return Line(name, pass_of(name, self.address, **settings), Codec([Leave]), Counter(), self.context)

    def carries(self, sender, recipient, done=lambda: False):
        def attempt():
            sender.send(recipient._name, Leave("a note"))
            recipient.flush()
            sender.receive()
            return recipient.receive() or done()

        return until(attempt)


@pytest.fixture
def relayed():
    made = Relayed()
    yield made
    made.over.set()
    made.thread.join()
    made.context.destroy(0)
    made.listener.close()


def test_the_relay_carries_only_for_keys_that_are_listed_under_their_names(relayed):
    ann, bob, desk = (relayed.line(name) for name in ("ann", "bob", DESK))
    assert relayed.carries(ann, bob) == ("ann", Leave("a note"))
    # Cy has even got hold of a certificate.
    impostor = relayed.line("ann", seed=tag("cy") * 2)
    while bob.socket.poll(100):
        bob.receive()
    assert relayed.carries(impostor, bob, lambda: UNKNOWN_HERE in impostor._rejected) is True

    name = key_name(calling_keys(b"s" * 32)[0])
    stranger = relayed.line(name, seed=b"s" * 32, signed_by=b"s" * 32)
    assert relayed.carries(stranger, bob, lambda: relayed.relay.rejected["not for the desk"] > 0) is True
    assert relayed.carries(stranger, desk)[0] == name

    relayed.admit("bob")
    until(lambda: ann.send("bob", Leave("")) or ann.receive() or UNKNOWN_HERE in ann._rejected)


def test_a_party_that_reads_nothing_fills_only_its_own_queue(relayed, monkeypatch):
    monkeypatch.setattr(limits, "RELAY_QUEUED_BYTES", 2**20)
    monkeypatch.setattr(limits, "RELAYED_MESSAGES", 1)
    deaf = relayed.line("cy")
    monkeypatch.setattr(limits, "RELAYED_MESSAGES", 64)
    ann, bob = relayed.line("ann"), relayed.line("bob")
    relayed.carries(ann, deaf)
    sent = 0
    while not relayed.relay.rejected["queue full"]:
        ann.send("cy", Leave("x" * 2**18))
        ann.socket.poll(40)
        sent += 1
        # The kernel's buffers take some megabytes more. The limit on messages alone would allow 2,048.
        assert sent < 200
    assert relayed.carries(bob, ann)[0] == "bob"
