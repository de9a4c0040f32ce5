"""The start of bare.py's children from multiprocessing's fork server, with the imports loaded."""

import gc
import multiprocessing
import time

import msgpack
import zmq

from .bare import AGENTS

# The fork server imports this module, and so freezes its objects too.
gc.freeze()


def seconds() -> float:
    """From the launch of the fork server to the last child's message."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    hub: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
    port = hub.bind_to_random_port("tcp://127.0.0.1")
    children = [context.Process(target=_child, args=(place, port)) for place in range(AGENTS)]
    started = time.monotonic()
    for child in children:
        child.start()
    routes = [hub.recv_multipart()[0] for _ in children]
    taken = time.monotonic() - started
    for route in routes:
        hub.send_multipart([route, b""])
    for child in children:
        child.join()
    return taken


def _child(place: int, port: int) -> None:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    socket.connect(f"tcp://127.0.0.1:{port}")
    socket.send(msgpack.packb({"hello": place}))
    socket.recv()
