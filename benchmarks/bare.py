"""The baseline for a start: a fork server, on pyzmq and msgpack alone."""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable

import msgpack
import zmq

AGENTS = 100


def fork(count: int, child: Callable[[int, "zmq.Socket[bytes]"], None]) -> "zmq.Socket[bytes]":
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


def dismiss(hub: "zmq.Socket[bytes]", routes: list[bytes]) -> None:
    for route in routes:
        hub.send_multipart([route, msgpack.packb(None)])
    for _ in routes:
        os.wait()


def fork_server_seconds() -> float:
    """From launching a new interpreter, as Haggler's launcher does, to the last child's message."""
    started = time.monotonic()
    return float(subprocess.run([sys.executable, __file__], capture_output=True, check=True).stdout) - started


def _serve() -> None:
    def child(place: int, socket: "zmq.Socket[bytes]") -> None:
        socket.send(msgpack.packb({"hello": place}))
        socket.recv()

    hub = fork(AGENTS, child)
    routes = [hub.recv_multipart()[0] for _ in range(AGENTS)]
    print(time.monotonic(), flush=True)
    dismiss(hub, routes)


if __name__ == "__main__":
    _serve()
