"""What the broker and the collector let an admitted party say."""

import msgspec
import pytest

from haggler.protocol.machine import Effects
from haggler.protocol.messages import BROKER, Finish, Heartbeat, Hello, Progress, Snapshot, Snapshots, Stamp
from haggler.protocol.validation import Admission, BrokerValidator, CollectorValidator


class Recorder:
    def __init__(self):
        self.effects, self.heard = Effects(), []

    def handle(self, now, sender, message):
        self.heard.append(message)
        return self.effects


def broker(caller="192.0.2.1", **admission):
    inner = Recorder()
    return inner, BrokerValidator(inner, {"ann": Admission(**admission), "bob": Admission()}, {"ann": caller})


@pytest.mark.parametrize(
    ("address", "caller", "host", "admitted"),
    [
        ("tcp://192.0.2.1:7402", "192.0.2.1", "", True),
        ("tcp://ann.example:7402", "192.0.2.1", "ann.example", True),
        ("tcp://127.0.0.2:7402", "127.0.0.1", "", True),
        ("tcp://192.0.2.2:7402", "192.0.2.1", "", False),
        ("tcp://ann.example:7402", "192.0.2.1", "", False),
        ("tcp://127.0.0.1:7402", "192.0.2.1", "", False),
        ("tcp://127.0.0.1.example:7402", "127.0.0.1", "", False),
        ("tcp://192.0.2.1:*", "192.0.2.1", "", False),
        ("tcp://192.0.2.1:1;192.0.2.2:80", "192.0.2.1", "", False),
        ("ipc://socket", "192.0.2.1", "", False),
        ("", "192.0.2.1", "", False),
    ],
)
def test_a_party_may_advertise_only_its_own_host(address, caller, host, admitted):
    inner, screen = broker(caller, host=host)
    sends = screen.handle(0, "ann", Hello(1, "user", address, "contracts")).sends
    assert (len(inner.heard), [message.status for _, message in sends]) == (
        (1, []) if admitted else (0, ["refused"])
    )


def test_a_user_cannot_pose_as_a_node_to_gain_neighbours():
    inner, screen = broker(role="user")
    effects = screen.handle(0, "ann", Hello(1, "node", "tcp://192.0.2.1:1", "share"))
    assert effects.sends == [("ann", Finish("refused", "its key is admitted for a user, not a node"))]
    assert not inner.heard


def test_what_the_broker_passes_on_cannot_be_blown_up():
    inner, screen = broker()
    padding = tuple(map(str, range(1000)))
    lists = {"contacts": ("bob", "bob", *padding), "open_to": ("node", *padding)}
    screen.handle(0, "ann", Hello(1, "user", "tcp://192.0.2.1:1", "share", **lists))
    screen.handle(0, "ann", Heartbeat(1, {"x" * 1000: 2**62}))
    assert (inner.heard[0].contacts, inner.heard[0].open_to) == (("bob",), ("node",))
    assert inner.heard[1].rejected == {"x" * 60: 2**40}


def test_a_party_can_restart_four_times_a_second():
    inner, screen = broker()
    for life in range(64):
        screen.handle(life / 64, "ann", Hello(life, "user", "tcp://192.0.2.1:1", "share"))
    assert [hello.life for hello in inner.heard] == [0, 16, 32, 48]


def nested(depth):
    return [nested(depth - 1)] if depth else 1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"allocation": nested(16)}, None),
        ({"allocation": nested(17)}, "too deeply nested"),
        ({"extra": {"a": nested(16)}}, "too deeply nested"),
        ({"allocation": b"bytes"}, "malformed"),
        ({"allocation": {None: 1}}, "malformed"),
        ({"extra": {"a": msgspec.msgpack.Ext(1, b"")}}, "malformed"),
    ],
)
def test_a_snapshot_holds_only_shallow_plain_data(fields, cause):
    inner = Recorder()
    screen = CollectorValidator(inner)
    screen.handle(0, BROKER, Progress(1, 1, "negotiating", Stamp(1)))
    screen.handle(0, "ann", Snapshots((Snapshot(1, Stamp(1), **fields),)))
    assert (len(inner.heard), inner.effects.rejected) == ((1, {cause: 1}) if cause else (2, {}))


def test_a_snapshot_waits_until_the_broker_has_reported_its_place():
    inner = Recorder()
    screen = CollectorValidator(inner)
    early = Snapshots((Snapshot(2, Stamp(5)),))
    screen.handle(0, "ann", early)
    screen.handle(0, "bob", Progress(1, 1, "negotiating", Stamp(9)))
    screen.handle(0, BROKER, Progress(1, 1, "negotiating", Stamp(4)))
    assert early not in inner.heard
    screen.handle(0, BROKER, Progress(2, 1, "negotiating", Stamp(5)))
    assert inner.heard[-1] == early
