"""Fuzzes what a part does with bytes from a peer: `make fuzz`, or this file with libFuzzer's flags.

A frame must be refused with a WireError, or else decode to a message that survives the trip again.
The decoder is compiled code that gives no coverage, so each input is also read as a series of nearly
valid messages. Those that decode go through the screens into a broker and a collector, which must not raise.
"""

import sys

import atheris
import msgpack

with atheris.instrument_imports(include=["haggler.protocol", "haggler.broker", "haggler.collector"]):
    from haggler.broker.standing import broker_for
    from haggler.collector.collector import Collector
    from haggler.collector.store import Store
    from haggler.economy.slices import Plan
    from haggler.launch.catalogue import mechanisms
    from haggler.protocol import messages
    from haggler.protocol.limits import Timing
    from haggler.protocol.machine import Tick
    from haggler.protocol.validation import Admission, BrokerValidator, CollectorValidator
    from haggler.protocol.wire import Codec, UnknownBody, WireError, agent_codec

import msgspec

TO_BROKER, TO_COLLECTOR = Codec(messages.TO_BROKER), Codec(messages.TO_COLLECTOR)
BODIES = [mechanisms.conduct_of(name).bodies for name in mechanisms.BUILT_IN]
CODECS = [TO_BROKER, TO_COLLECTOR, *map(agent_codec, BODIES)]
NAMES = ("ann", "bob", "cat")
WORDS = (*NAMES, "user", "node", "newcomer", "contracts", "tcp://127.0.0.1:1", "", messages.LAUNCHER)
# The broker numbers its tickets, editions and deals from here.
FIRST_SERIAL = 1 << 40
inspect = msgspec.inspect


def wild(source, depth=0):
    """Any msgpack value."""
    makers = [
        lambda: None,
        source.ConsumeBool,
        source.ConsumeFloat,
        lambda: source.ConsumeInt(8),
        lambda: source.ConsumeBytes(4),
        lambda: source.ConsumeUnicodeNoSurrogates(8),
        lambda: msgpack.ExtType(source.ConsumeIntInRange(0, 127), source.ConsumeBytes(4)),
        lambda: [wild(source, depth + 1) for _ in range(source.ConsumeIntInRange(0, 3))],
        lambda: {source.PickValueInList([*WORDS, 1, None]): wild(source, depth + 1)},
    ]
    return source.PickValueInList(makers if depth < 20 else makers[:7])()


def shaped(source, kind):
    """A value of a type, now and then with something else in its place."""
    if source.ConsumeIntInRange(0, 63) == 63:
        return wild(source)
    match kind:
        case inspect.StructType():
            values = {field.encode_name: shaped(source, field.type) for field in kind.fields}
            return list(values.values()) if kind.array_like else {"type": kind.tag, **values}
        case inspect.UnionType():
            return shaped(source, source.PickValueInList(list(kind.types)))
        case inspect.LiteralType():
            return source.PickValueInList(list(kind.values))
        case inspect.VarTupleType():
            return [shaped(source, kind.item_type) for _ in range(source.ConsumeIntInRange(0, 3))]
        case inspect.DictType():
            return {source.PickValueInList(list(WORDS)): shaped(source, kind.value_type)}
        case inspect.IntType():
            return source.PickValueInList([0, FIRST_SERIAL, 2**62 - 40]) + source.ConsumeIntInRange(0, 40)
        case inspect.FloatType():
            return source.PickValueInList([0.0, 1.0, 1e300, -1e300])
        case inspect.BoolType():
            return source.ConsumeBool()
        case inspect.StrType():
            return source.PickValueInList(list(WORDS))
    return wild(source)


KINDS = [
    inspect.type_info(kind)
    for kind in (
        *messages.TO_BROKER,
        messages.Snapshots,
        messages.SliceRequest,
        *(body for bodies in BODIES for body in bodies),
    )
]


def decoded(codec, frame):
    try:
        sender, recipient, message = codec.decode(frame)
    except WireError:
        return None
    # That stands for a body of another mechanism, and is never sent.
    if not isinstance(message, UnknownBody):
        assert type(codec.decode(codec.encode(sender, recipient, message))[2]) is type(message)
    return message


class Servers:
    """A broker and a collector of a run or a standing market. All that they send must be readable."""

    def __init__(self, activation, epoch):
        plan = Plan(mechanism="contracts", strategy="buyback", roster=NAMES[:2], activation=activation)
        self.plan = plan = msgspec.structs.replace(plan, epoch=epoch)
        broker = broker_for(plan)(plan, [], messages.Peer("collector", ""), timing=Timing())
        self.broker = BrokerValidator(broker, dict.fromkeys(NAMES, Admission("127.0.0.1")), {})
        self.store = Store(None, writer=True)
        self.collector = CollectorValidator(Collector(self.store, Timing(), standing=epoch is not None))
        self.now = 0.0
        for name in NAMES[:2]:
            self.tell(self.broker, name, messages.Hello(1, "user", WORDS[7], "contracts", open_to=("user",)))

    def change(self, roster):
        """As the host would, which the broker trusts."""
        self.plan = plan = msgspec.structs.replace(self.plan, epoch=self.plan.epoch + 1, roster=roster)
        change = messages.Change(plan.epoch, msgspec.msgpack.encode(plan), roster, roster)
        self.tell(self.broker, messages.COLLECTOR, change)

    def tell(self, machine, sender, message):
        self.now += 0.05
        effects = machine.handle(self.now, sender, message)
        sends, effects.sends[:] = list(effects.sends), []
        for recipient, sent in sends:
            frame = TO_BROKER.encode("", recipient, sent)
            if recipient == messages.COLLECTOR:
                self.tell(self.collector, messages.BROKER, TO_COLLECTOR.decode(frame)[2])
            elif recipient == messages.BROKER:
                self.tell(self.broker, messages.COLLECTOR, TO_BROKER.decode(frame)[2])
            elif isinstance(CODECS[2].decode(frame)[2], messages.Neighbours):
                self.tell(self.broker, recipient, messages.Heartbeat(sent.edition))


def test_one_input(data):
    for codec in CODECS:
        decoded(codec, data)
    source = atheris.FuzzedDataProvider(data)
    servers = Servers(source.PickValueInList(["uniform", "async"]), source.PickValueInList([None, 0]))
    while source.remaining_bytes():
        if servers.plan.epoch is not None and source.ConsumeIntInRange(0, 7) == 7:
            servers.change(tuple(name for name in NAMES if source.ConsumeBool()))
        sender, kind = source.PickValueInList(list(NAMES)), source.PickValueInList(KINDS)
        content = shaped(source, kind)
        if issubclass(kind.cls, messages.Body):
            frame = msgpack.packb([1, sender, "", {"type": "ask", "id": 1, "body": content}])
            for codec in CODECS[2:]:
                decoded(codec, frame)
            continue
        frame = msgpack.packb([1, sender, "", content])
        for codec, machine in ((TO_BROKER, servers.broker), (TO_COLLECTOR, servers.collector)):
            if (message := decoded(codec, frame)) is not None:
                servers.tell(machine, sender, message)
            servers.tell(machine, "", Tick())
    servers.store.close()


if __name__ == "__main__":
    atheris.Setup(sys.argv, test_one_input)
    atheris.Fuzz()
