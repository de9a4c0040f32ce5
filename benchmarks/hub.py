"""The baseline for `share`: a hub and its bidders, in the manner of ring_bare.py."""

import itertools
import tempfile
import time
from collections.abc import Iterable

import zmq
from msgspec.msgpack import decode

from .bare import dismiss, fork
from .ring_bare import MORE, encode, receive, send

BIDDERS, ROUNDS = 15, 2000
# Bids that move this slowly still move in the last round, so every round has a deal to make.
SLOW_RELAXATION = 0.002


def rounds_a_second(deals: bool) -> float:
    """With `deals`, each round ends in a two-phase commit, and everyone appends its promise to a file.

    The next round's report stands for the outcome.
    """
    relaxation = SLOW_RELAXATION if deals else 1.0

    def bidder(place: int, socket: "zmq.Socket[bytes]") -> None:
        bid, max_price = 0.1, (place + 1) / BIDDERS
        with tempfile.TemporaryFile(buffering=0) as journal:
            send(socket, encode(bid))
            while (total := decode(receive(socket))) is not None:
                share = bid / total
                bid += relaxation * (max(share * max_price * (1 - share), 1e-9) - bid)
                send(socket, encode(bid))
                if deals:
                    journal.write(terms := receive(socket))
                    send(socket, encode(decode(terms)[0] == bid))

    def poll(frames: Iterable[tuple[bytes, bytes]]) -> dict[bytes, float]:
        for route, frame in frames:
            send(hub, route, MORE)
            send(hub, frame)
        return {receive(hub): decode(receive(hub)) for _ in range(BIDDERS)}

    hub = fork(BIDDERS, bidder)
    bids = poll(())
    with tempfile.TemporaryFile(buffering=0) as journal:
        started = time.perf_counter()
        for _ in range(ROUNDS):
            bids = poll(zip(bids, itertools.repeat(encode(sum(bids.values())))))
            if deals:
                total = sum(bids.values())
                votes = poll((route, encode((bid, bid / total))) for route, bid in bids.items())
                journal.write(encode((all(votes.values()), list(bids.values()))))
        seconds = time.perf_counter() - started
    dismiss(hub, list(bids))
    return ROUNDS / seconds
