"""Requests and replies a second in a ring of 16 processes, each asking the next and answering the last."""

import multiprocessing
import socket
import time
from collections.abc import Callable

import msgpack
import zmq

from haggler.protocol.authentication import SharedSecret
from haggler.protocol.contracts import BODIES, Quote, QuoteRequest
from haggler.protocol.messages import Answer, Ask, Peer
from haggler.protocol.transport import Transport
from haggler.protocol.wire import agent_codec

SIZE = 16
WARM_UP_SECONDS, SECONDS = 1.0, 2.0

# Given its place, everyone's ports and the time span that counts, returns the pairs completed in it.
Member = Callable[[int, list[int], float, float], int]


def pairs_a_second(member: Member, warm_up: float = WARM_UP_SECONDS) -> float:
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(SIZE)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    context = multiprocessing.get_context("fork")
    counts = context.Array("q", SIZE)
    start = time.monotonic() + warm_up

    def work(place: int) -> None:
        counts[place] = member(place, ports, start, start + SECONDS)

    processes = [context.Process(target=work, args=(place,)) for place in range(SIZE)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(max(start + SECONDS + 10 - time.monotonic(), 0))
        process.kill()
    if not all(counts[:]):
        raise RuntimeError(f"a member of the ring did no work: {counts[:]}")
    return float(sum(counts[:])) / SECONDS


def wait_for_listeners(start: float) -> None:
    """A first request to a port that is not yet open is sometimes lost, and the ring repeats nothing."""
    time.sleep(max(start - WARM_UP_SECONDS / 2 - time.monotonic(), 0))


def bare() -> float:
    return pairs_a_second(_bare_member)


def haggler() -> float:
    return pairs_a_second(_haggler_member)


def _bare_member(place: int, ports: list[int], start: float, end: float) -> int:
    context = zmq.Context()
    server, client = context.socket(zmq.ROUTER), context.socket(zmq.DEALER)
    server.bind(f"tcp://127.0.0.1:{ports[place]}")
    wait_for_listeners(start)
    client.connect(f"tcp://127.0.0.1:{ports[(place + 1) % SIZE]}")
    poller = zmq.Poller()
    poller.register(server, zmq.POLLIN)
    poller.register(client, zmq.POLLIN)
    client.send(msgpack.packb({"type": "ask", "id": 0, "changes": [5.0]}))
    count = 0
    while (now := time.monotonic()) < end:
        for ready, _ in poller.poll(100):
            if ready is server:
                route, request = server.recv(), msgpack.unpackb(server.recv())
                server.send(route, zmq.SNDMORE)
                server.send(msgpack.packb({"type": "answer", "id": request["id"], "prices": [7.5]}))
            else:
                reply = msgpack.unpackb(client.recv())
                count += now >= start
                client.send(msgpack.packb({"type": "ask", "id": reply["id"] + 1, "changes": [5.0]}))
    context.destroy(linger=0)
    return count


def _haggler_member(place: int, ports: list[int], start: float, end: float) -> int:
    """With what a real run has: named peers, a check of every field, and a keyed hash on every message."""
    transport = Transport(f"agent {place}", agent_codec(BODIES), SharedSecret(b"benchmark"))
    transport.listen(f"tcp://127.0.0.1:{ports[place]}")
    wait_for_listeners(start)
    following = f"agent {(place + 1) % SIZE}"
    transport.learn({following: Peer("user", f"tcp://127.0.0.1:{ports[(place + 1) % SIZE]}")})
    transport.send(following, Ask(0, QuoteRequest((5.0,))))
    count = 0
    while (now := time.monotonic()) < end:
        sender, message = transport.receive(0.1) or ("", None)
        if isinstance(message, Ask):
            transport.send(sender, Answer(message.id, Quote((7.5,))))
        elif isinstance(message, Answer):
            count += now >= start
            transport.send(following, Ask(message.id + 1, QuoteRequest((5.0,))))
    transport.close()
    return count
