"""What the transport lets through under CURVE."""

import contextlib
import os
import select
import socket
import sys

import msgspec
import pytest
import zmq

from haggler.launch.deploy.keys import new_key
from haggler.protocol import encryption, limits
from haggler.protocol.address import split
from haggler.protocol.authentication import SharedSecret
from haggler.protocol.messages import BROKER, LAUNCHER, TO_BROKER, Drop, Leave, Peer, Stop
from haggler.protocol.transport import Transport
from haggler.protocol.wire import Codec

CODEC = Codec(TO_BROKER)
NOTE = Leave("a secret note")


@pytest.fixture
def pair(keyed):
    ann, bob = keyed("ann", CODEC), keyed("bob", CODEC)
    ann.learn({"bob": bob.peer})
    bob.learn({"ann": ann.peer})
    return ann, bob


@pytest.fixture
def rejects(wait_until):
    def wait(transport, cause, count=1):
        def counted():
            assert transport.receive(0.05) is None
            return transport.rejected[cause] >= count

        wait_until(counted, otherwise=lambda: transport.rejected)

    return wait


@pytest.fixture
def raw():
    """A plain socket, for what a Transport would never send."""
    context = zmq.Context()
    sockets = []

    def make(peer=None, key=None, kind=zmq.DEALER, routing_id=None):
        made = context.socket(kind)
        sockets.append(made)
        if key:
            made.curve_secretkey, made.curve_publickey = key.secret.encode(), key.public.encode()
        if routing_id:
            made.routing_id = routing_id
        if peer:
            if key:
                made.curve_serverkey = peer.key.encode()
            made.connect(peer.address)
        return made

    yield make
    context.destroy(linger=0)


@contextlib.contextmanager
def unfinished_message(peer, key, size, parts):
    """ZeroMQ sends only whole messages, so a tap passes on all but the end of a longer one."""
    with (
        zmq.Context() as context,
        context.socket(zmq.DEALER) as caller,
        socket.create_server(("127.0.0.1", 0)) as tap,
    ):
        caller.linger, caller.curve_serverkey = 0, peer.key.encode()
        caller.curve_secretkey, caller.curve_publickey = key.secret.encode(), key.public.encode()
        caller.connect(f"tcp://127.0.0.1:{tap.getsockname()[1]}")
        caller.send_multipart([bytes(size)] * (parts + 2))
        with tap.accept()[0] as near, socket.create_connection(split(peer.address)) as far:
            passed = 0
            with contextlib.suppress(ConnectionError):
                while passed < size * parts:
                    source = select.select([near, far], [], [], 60)[0][0]
                    chunk = source.recv(size)
                    (far if source is near else near).sendall(chunk)
                    passed += len(chunk) or size
            yield


def test_admitted_peers_talk_both_ways(pair, deliver):
    ann, bob = pair
    assert deliver(ann, bob) == ("ann", NOTE)
    assert deliver(bob, ann) == ("bob", NOTE)


def test_nothing_readable_crosses_the_wire(pair, wait_until):
    ann, bob = pair
    seen = bytearray()
    with socket.create_server(("127.0.0.1", 0)) as tap:
        ann.learn({"bob": Peer("user", f"tcp://127.0.0.1:{tap.getsockname()[1]}", bob.peer.key)})
        ann.send("bob", NOTE)
        with tap.accept()[0] as near, socket.create_connection(split(bob.peer.address)) as far:

            def relay():
                for source, sink in ((near, far), (far, near)):
                    try:
                        chunk = source.recv(65536, socket.MSG_DONTWAIT)
                    except BlockingIOError:
                        continue
                    seen.extend(chunk)
                    sink.sendall(chunk)
                return bob.receive(0)

            assert wait_until(relay) == ("ann", NOTE)
            assert b"CURVE" in seen and b"secret note" not in seen


def test_an_unknown_key_gets_nothing_until_it_is_learnt(pair, keyed, wait_until, deliver):
    _, bob = pair
    eve = keyed("eve", CODEC)
    eve.learn({"bob": bob.peer})

    def refused_again_and_again():
        eve.send("bob", NOTE)
        assert eve.receive(0) is None and bob.receive(0.05) is None
        return bob.rejected["unknown key"] >= 5

    wait_until(refused_again_and_again)
    bob.learn({"eve": eve.peer})
    assert deliver(eve, bob) == ("eve", NOTE)


def test_a_caller_without_curve_is_turned_away(pair, raw):
    _, bob = pair
    plain = raw()
    events = plain.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    plain.connect(bob.peer.address)
    plain.send(CODEC.encode("ann", "bob", NOTE))
    assert events.poll(60_000)
    assert bob.receive(0.05) is None


@pytest.mark.parametrize("claimed", ["cat", BROKER, LAUNCHER, ""])
def test_an_admitted_party_cannot_speak_as_another(pair, keyed, raw, rejects, claimed):
    ann, bob = pair
    bob.learn({"cat": keyed("cat", CODEC).peer})
    liar = raw(bob.peer, ann.key, routing_id=claimed.encode() or None)
    for message in (NOTE, Stop(), Drop("bob", "no reason")):
        liar.send(CODEC.encode(claimed, "bob", message))
    rejects(bob, "forged sender", 3)


def test_a_peer_that_was_called_cannot_answer_as_another(pair, raw, rejects):
    _, bob = pair
    key = new_key("agent", "eve")
    eve = raw(key=key, kind=zmq.ROUTER)
    eve.curve_server = True
    port = eve.bind_to_random_port("tcp://127.0.0.1")
    bob.learn({"eve": Peer("user", f"tcp://127.0.0.1:{port}", key.public)})
    bob.send("eve", NOTE)
    assert eve.poll(60_000)
    eve.send_multipart([eve.recv_multipart()[0], CODEC.encode("ann", "bob", NOTE)])
    rejects(bob, "forged sender")


def test_a_peer_that_has_gone_loses_the_connection_that_it_has(pair, deliver, rejects):
    ann, bob = pair
    deliver(ann, bob)
    bob.learn({"ann": Peer("gone", "")})
    ann.send("bob", NOTE)
    rejects(bob, "not authenticated")


def test_a_peer_is_found_at_its_new_address(pair, keyed, deliver):
    ann, bob = pair
    deliver(ann, bob)
    moved = keyed("bob", CODEC, bob.key)
    moved.learn({"ann": ann.peer})
    ann.learn({"bob": moved.peer})
    assert deliver(ann, moved) == ("ann", NOTE)


@pytest.mark.parametrize(
    "address", ["inproc://zeromq.zap.01", "ipc://socket", "tcp://127.0.0.1:1;127.0.0.1:2", "127.0.0.1:1"]
)
def test_only_plain_tcp_addresses_are_called(pair, address):
    ann, bob = pair
    ann.learn({"bob": Peer("user", address, bob.peer.key)})
    ann.send("bob", NOTE)
    assert ann.rejected == {"unusable address": 1}


DEEP = b"\x94\x01\xa3ann\xa3bob\x82\xa4type\xa3bye\xa1x" + b"\x91" * 100_000 + b"\x00"


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([b""], "malformed"),
        ([b"\xc1 not msgpack"], "malformed"),
        ([b"\xdd\xff\xff\xff\xff"], "malformed"),
        ([CODEC.encode("ann", "bob", NOTE)[:-1]], "malformed"),
        ([CODEC.encode("ann", "bob", NOTE)] * 3, "malformed"),
        ([msgspec.msgpack.encode([1, "ann", "bob", {"type": "vote", "deal": -1, "yes": True}])], "malformed"),
        ([msgspec.msgpack.encode([2, "ann", "bob", {"type": "bye"}])], "unknown protocol version"),
        ([CODEC.encode("ann", "cat", NOTE)], "meant for another"),
        ([DEEP], "too deeply nested"),
        ([bytes(limits.PARTY_MESSAGE_BYTES + 1)], "oversized"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_counted_and_the_next_gets_through(pair, raw, rejects, wait_until, frames, cause):
    ann, bob = pair
    caller = raw(bob.peer, ann.key)
    caller.send_multipart(frames)
    rejects(bob, cause)
    caller.send(CODEC.encode("ann", "bob", NOTE))
    assert wait_until(lambda: bob.receive(0.1)) == ("ann", NOTE)
    assert bob.rejected == {cause: 1}


def test_a_frame_beyond_the_hard_limit_costs_the_connection(pair, raw):
    ann, bob = pair
    caller = raw(bob.peer, ann.key)
    events = caller.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    caller.send(bytes(limits.MESSAGE_BYTES + 1))
    assert events.poll(60_000)
    assert bob.receive(0.05) is None


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's count of a connection's bytes")
@pytest.mark.parametrize("connections", [1, 5])
def test_a_message_without_end_costs_its_connection_and_no_other(
    pair, deliver, rejects, monkeypatch, connections
):
    monkeypatch.setattr(limits, "INTAKE_BYTES", 2**20)
    ann, bob = pair
    # Whole messages may come to any amount.
    deliver(ann, bob)
    while bob.receive(0.05):
        pass
    for _ in range(20):
        ann._put(ann._routes["bob"], bytes(2**16))
        rejects(bob, "malformed", bob.rejected["malformed"] + 1)
    assert not bob.rejected["endless message"]
    with contextlib.ExitStack() as stack:
        for _ in range(connections):
            stack.enter_context(unfinished_message(bob.peer, ann.key, 2**16, 20 // connections))
        rejects(bob, "endless message")
        ann.send("bob", NOTE)
        assert bob.receive(60) == ("ann", NOTE)


def test_a_message_of_very_many_parts_bars_its_sender(pair, raw, rejects):
    ann, bob = pair
    raw(bob.peer, ann.key).send_multipart([b""] * 1000)
    rejects(bob, "malformed")
    raw(bob.peer, ann.key)
    rejects(bob, "too many calls")


def test_a_flood_is_cut_at_the_allowance_and_others_are_still_heard(pair, keyed, raw, deliver, monkeypatch):
    monkeypatch.setattr(encryption, "monotonic", lambda: 1.0)
    ann, bob = pair
    flooder, frame, heard = raw(bob.peer, ann.key), CODEC.encode("ann", "bob", NOTE), 0
    for _ in range(limits.PARTY_MESSAGES_A_SECOND // 500 + 1):
        for _ in range(500):
            flooder.send(frame)
        heard += sum(bob.receive(60) is not None for _ in range(500))
    # The allowance is in bytes, and the least charge for a message is rounded down.
    assert heard == pytest.approx(limits.PARTY_MESSAGES_A_SECOND, abs=5)
    assert bob.rejected["flood"] == limits.PARTY_MESSAGES_A_SECOND + 500 - heard
    cat = keyed("cat", CODEC)
    cat.learn({"bob": bob.peer})
    bob.learn({"cat": cat.peer})
    assert deliver(cat, bob) == ("cat", NOTE)


def test_one_key_cannot_open_connections_without_end(pair, raw, rejects, monkeypatch):
    monkeypatch.setattr(encryption, "monotonic", lambda: 1.0)
    ann, bob = pair
    for _ in range(limits.PARTY_CALLS_A_SECOND + 2):
        raw(bob.peer, ann.key)
    rejects(bob, "too many calls", 2)


def test_on_loopback_another_account_cannot_steer_a_run_without_its_secret(raw, rejects):
    broker = Transport(BROKER, CODEC, SharedSecret(os.urandom(32)))
    outsider = raw(Peer("broker", broker.listen("tcp://127.0.0.1:*")))
    stop = CODEC.encode(LAUNCHER, BROKER, Stop())
    outsider.send(stop)
    outsider.send(SharedSecret(os.urandom(32)).seal(stop))
    rejects(broker, "not authenticated", 2)
    broker.close()


def test_a_shared_secret_is_refused_off_loopback():
    transport = Transport(BROKER, CODEC, SharedSecret(os.urandom(32)))
    with pytest.raises(OSError, match="not on loopback, so it needs keys"):
        transport.listen("tcp://0.0.0.0:*")
    transport.close()
