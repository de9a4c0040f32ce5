"""The ring of ring.py with no work in it: what any runtime on ZeroMQ could reach, and any on TCP."""

import select
import socket
import time

import zmq
from zmq.backend import Socket as RawSocket

from .ring import SIZE, pairs_a_second, wait_for_listeners

# About as long as Haggler's.
_ASK, _ANSWER = b"?" * 96, b"!" * 96


def zeromq() -> float:
    """Constant bytes on one ROUTER, through pyzmq's backend: nothing is encoded, decoded or checked."""

    def member(place: int, ports: list[int], start: float, end: float) -> int:
        context = zmq.Context()
        router = context.socket(zmq.ROUTER)
        router.set(zmq.RCVTIMEO, 100)
        router.bind(f"tcp://127.0.0.1:{ports[place]}")
        wait_for_listeners(start)
        router.set(zmq.CONNECT_ROUTING_ID, b"next")
        router.connect(f"tcp://127.0.0.1:{ports[(place + 1) % SIZE]}")
        send, receive, more = RawSocket.send, RawSocket.recv, int(zmq.SNDMORE)
        router.send_multipart([b"next", _ASK])
        count = 0
        while (now := time.monotonic()) < end:
            try:
                route, asked = receive(router), receive(router) == _ASK
            except zmq.Again:
                continue
            count += not asked and now >= start
            send(router, route, more)
            send(router, _ANSWER if asked else _ASK)
        context.destroy(linger=0)
        return count

    return pairs_a_second(member)


def tcp() -> float:
    """The same bytes on plain sockets, which need no second thread."""

    def member(place: int, ports: list[int], start: float, end: float) -> int:
        listener = socket.create_server(("127.0.0.1", ports[place]))
        wait_for_listeners(start)
        following = socket.create_connection(("127.0.0.1", ports[(place + 1) % SIZE]))
        last, poller = listener.accept()[0], select.poll()
        for connection in (following, last):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            poller.register(connection, select.POLLIN)
        following.send(_ASK)
        count = 0
        while (now := time.monotonic()) < end + 0.1:
            for ready, _ in poller.poll(100):
                connection = last if ready == last.fileno() else following
                if now < end and connection.recv(4096):
                    count += connection is following and now >= start
                    connection.send(_ANSWER if connection is last else _ASK)
        return count

    return pairs_a_second(member)
