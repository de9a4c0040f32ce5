"""Host names, IPv6, and addresses that have changed hands."""

import socket
import threading

import pytest

from haggler.economy.errors import InputError
from haggler.launch.deploy.addresses import advertised_address, server_address
from haggler.launch.deploy.keys import new_key, read_secret, save_key
from haggler.launch.drivers.addresses import address_of
from haggler.protocol import limits
from haggler.protocol.address import split
from haggler.protocol.machine import FORGOTTEN
from haggler.protocol.messages import TO_BROKER, Leave, Peer
from haggler.protocol.wire import Codec

CODEC, NOTE = Codec(TO_BROKER), Leave("a secret note")


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


ipv6 = pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")


@pytest.fixture
def names(monkeypatch):
    """A name server of the test's own. A name that it lacks gets no answer until the test ends."""
    known, over, real = {}, threading.Event(), socket.getaddrinfo

    def answer(host, *rest, **options):
        if not host.endswith(".test"):
            return real(host, *rest, **options)
        assert threading.current_thread() is not threading.main_thread()
        if host not in known:
            over.wait()
            raise socket.gaierror(socket.EAI_AGAIN, "timed out")
        return [entry for ip in known[host] for entry in real(ip, *rest, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", answer)
    monkeypatch.setattr(limits, "LOOKUP_SECONDS", 0.05)
    yield known
    over.set()


def named(transport, host):
    return Peer("user", f"tcp://{host}:{split(transport.peer.address)[1]}", transport.peer.key)


def test_names_that_time_out_hold_up_no_other_message(keyed, names, wait_until):
    ann, bob = keyed("ann", CODEC), keyed("bob", CODEC)
    names["bob.test"] = ["127.0.0.1"]
    dead = {f"dead{n}": named(bob, f"dead{n}.test") for n in range(4)}
    ann.learn({**dead, "bob": named(bob, "bob.test")})
    bob.learn({"ann": ann.peer})
    for name in [*dead, "bob"]:
        ann.send(name, NOTE)
    # Sent once: it has waited for the look-up.
    assert wait_until(lambda: ann.receive(0) or bob.receive(0.02)) == ("ann", NOTE)
    bob.send("ann", NOTE)
    assert wait_until(lambda: ann.receive(1)) == ("bob", NOTE)


def test_a_name_is_followed_to_its_new_address(keyed, names, deliver):
    ann, bob = keyed("ann", CODEC), keyed("bob", CODEC)
    names["bob.test"] = ["127.0.0.1"]
    ann.learn({"bob": named(bob, "bob.test")})
    bob.learn({"ann": ann.peer})
    deliver(ann, bob)
    moved = keyed("bob", CODEC, bob.key, named(bob, "127.0.0.2").address)
    moved.learn({"ann": ann.peer})
    names["bob.test"] = ["127.0.0.2"]
    assert deliver(ann, moved) == ("ann", NOTE)


@ipv6
@pytest.mark.parametrize("host", ["[::1]", "[0:0::1]", "both.test"])
def test_a_peer_is_reached_over_ipv6(keyed, names, deliver, host):
    ann, bob = keyed("ann", CODEC), keyed("bob", CODEC, address="tcp://[::1]:*")
    names["both.test"] = ["127.0.0.1", "::1"]
    ann.learn({"bob": named(bob, host)})
    bob.learn({"ann": ann.peer})
    assert deliver(ann, bob) == ("ann", NOTE)
    assert bob.authenticator.callers == {"ann": "::1"}


@pytest.mark.parametrize("host", ["127.0.0.1", "gone.test", "[::ffff:127.0.0.1]"])
def test_forgetting_a_peer_that_had_our_port_leaves_us_listening(keyed, names, deliver, host):
    ann, bob = keyed("ann", CODEC), keyed("bob", CODEC)
    names["gone.test"] = ["127.0.0.1"]
    bob.learn({"ann": ann.peer, "gone": named(bob, host)})
    for _ in range(3):
        bob.send("gone", NOTE)
        bob.receive(0.02)
    bob.learn({"gone": FORGOTTEN})
    bob.receive(0.02)
    ann.learn({"bob": bob.peer})
    assert deliver(ann, bob) == ("ann", NOTE)


@pytest.mark.parametrize(
    ("typed", "address"),
    [
        ("[2001:DB8:0::7]:81", "tcp://[2001:db8::7]:81"),
        ("tcp://[::1]:0", "tcp://[::1]:*"),
        ("[::]", "tcp://[::]:7400"),
        ("::", "tcp://[::]:7400"),
        ("2001:db8::7", "tcp://[2001:db8::7]:7400"),
        ("81", "tcp://[::1]:81"),
        ("*:81", "tcp://0.0.0.0:81"),
        ("hub.example:", "tcp://hub.example:7400"),
    ],
)
def test_an_address_is_read_as_typed(typed, address):
    assert address_of(typed, "`bind`", "::1", 7400) == address


@pytest.mark.parametrize("typed", ["[::1", "[hub]:1", "[1:2]:3", "::1:74000", "[fe80::1%eth0]:1", "a:1:2"])
def test_a_bad_address_is_refused_with_the_forms_that_are_taken(typed):
    with pytest.raises(InputError, match="IPv6 in brackets"):
        address_of(typed, "`bind`", "::1", 7400)


def test_a_key_may_name_an_ipv6_host(tmp_path):
    key = read_secret(save_key(tmp_path, "user", "ann", "[2001:DB8::7]"))
    assert advertised_address(None, "tcp://[::]:7402", key) == "tcp://[2001:db8::7]:7402"
    assert server_address(None, "`broker`", key, 7400) == "tcp://[2001:db8::7]:7400"
    with pytest.raises(InputError, match="at which address"):
        advertised_address(None, "tcp://[::]:7402", new_key("user", "bob"))
    with pytest.raises(InputError, match="not a host name or an IP address"):
        save_key(tmp_path, "user", "cat", "1:2")
