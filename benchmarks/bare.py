"""The floors: a hub with bidders and a fork server, on pyzmq and msgpack alone."""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable

import msgpack
import zmq

BIDDERS, ROUNDS, AGENTS = 15, 2000, 100


def _fork(count: int, child: Callable[[int, "zmq.Socket[bytes]"], None]) -> "zmq.Socket[bytes]":
    """Fork children that each connect to the socket returned."""
    reader, writer = os.pipe()
    gc.freeze()
    for place in range(count):
        if os.fork() == 0:
            context = zmq.Context()
            socket = context.socket(zmq.DEALER)
            socket.connect(f"tcp://127.0.0.1:{int(os.read(reader, 5))}")
            child(place, socket)
            context.destroy(linger=1000)
            os._exit(0)
    hub: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
    hub.set(zmq.BACKLOG, count)
    os.write(writer, b"%05d" % hub.bind_to_random_port("tcp://127.0.0.1") * count)
    return hub


def _dismiss(hub: "zmq.Socket[bytes]", routes: list[bytes]) -> None:
    for route in routes:
        hub.send_multipart([route, msgpack.packb(None)])
    for _ in routes:
        os.wait()


def hub_rounds_a_second() -> float:
    def bidder(place: int, socket: "zmq.Socket[bytes]") -> None:
        bid, max_price = 0.1, (place + 1) / BIDDERS
        socket.send(msgpack.packb({"bid": bid}))
        while (report := msgpack.unpackb(socket.recv())) is not None:
            share = bid / report["total"]
            bid = max(share * max_price * (1 - share), 1e-9)
            socket.send(msgpack.packb({"bid": bid}))

    hub = _fork(BIDDERS, bidder)
    bids = {hub.recv(): msgpack.unpackb(hub.recv())["bid"] for _ in range(BIDDERS)}
    started = time.perf_counter()
    for _ in range(ROUNDS):
        report = msgpack.packb({"total": sum(bids.values())})
        for route in bids:
            hub.send(route, zmq.SNDMORE)
            hub.send(report)
        bids = {hub.recv(): msgpack.unpackb(hub.recv())["bid"] for _ in range(BIDDERS)}
    seconds = time.perf_counter() - started
    _dismiss(hub, list(bids))
    return ROUNDS / seconds


def fork_server_seconds() -> float:
    """From launching a new interpreter, as Haggler's launcher does, to the last child's message."""
    started = time.monotonic()
    return float(subprocess.run([sys.executable, __file__], capture_output=True, check=True).stdout) - started


def _serve() -> None:
    def child(place: int, socket: "zmq.Socket[bytes]") -> None:
        socket.send(msgpack.packb({"hello": place}))
        socket.recv()

    hub = _fork(AGENTS, child)
    routes = [hub.recv_multipart()[0] for _ in range(AGENTS)]
    print(time.monotonic(), flush=True)
    _dismiss(hub, routes)


if __name__ == "__main__":
    _serve()
