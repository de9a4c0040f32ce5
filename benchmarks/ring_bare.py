"""The ring of ring.py as the fastest loops that we could write on pyzmq, over TCP.

They block on one socket, call pyzmq's backend with plain integers, and send typed msgpack arrays through
msgspec. They have no names, no authentication, no time-outs and no repeats.
"""

import contextlib
import time

import msgspec
import zmq
from zmq.backend import Socket as RawSocket

from .ring import SIZE, WARM_UP_SECONDS, forked


class Ask(msgspec.Struct, array_like=True, tag=0, gc=False):
    id: int
    changes: tuple[float, ...]


class Answer(msgspec.Struct, array_like=True, tag=1, gc=False):
    id: int
    prices: tuple[float, ...]


encode, decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Ask | Answer).decode
send, receive, MORE = RawSocket.send, RawSocket.recv, int(zmq.SNDMORE)


def _listen(kind: int, port: int, start: float) -> "zmq.Socket[bytes]":
    """Waits for the others: a request to a port that is not yet open is sometimes lost."""
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    # Only so that the loop ends when its neighbours have.
    socket.set(zmq.RCVTIMEO, 1000)
    socket.bind(f"tcp://127.0.0.1:{port}")
    time.sleep(max(start - WARM_UP_SECONDS / 2 - time.monotonic(), 0))
    return socket


def router() -> list[float]:
    """One ROUTER. A reply shares its request's connection, and carries TCP's acknowledgement of it."""

    def member(place: int, ports: list[int], start: float, end: float) -> int:
        socket, count = _listen(zmq.ROUTER, ports[place], start), 0
        socket.set(zmq.CONNECT_ROUTING_ID, b"next")
        socket.connect(f"tcp://127.0.0.1:{ports[(place + 1) % SIZE]}")
        socket.send_multipart([b"next", encode(Ask(0, (5.0,)))])
        with contextlib.suppress(zmq.Again):
            while True:
                send(socket, receive(socket), MORE)
                if type(message := decode(receive(socket))) is Ask:
                    send(socket, encode(Answer(message.id, (7.5,))))
                elif (now := time.monotonic()) < end:
                    count += now >= start
                    send(socket, encode(Ask(message.id + 1, (5.0,))))
                else:
                    break
        return count

    return forked(member)


def pull() -> list[float]:
    """One PULL and two PUSH sockets, so that a message is one frame and needs no routing."""

    def member(place: int, ports: list[int], start: float, end: float) -> int:
        socket, count = _listen(zmq.PULL, ports[place], start), 0
        last, following = (socket.context.socket(zmq.PUSH) for _ in range(2))
        last.connect(f"tcp://127.0.0.1:{ports[place - 1]}")
        following.connect(f"tcp://127.0.0.1:{ports[(place + 1) % SIZE]}")
        send(following, encode(Ask(0, (5.0,))))
        with contextlib.suppress(zmq.Again):
            while True:
                if type(message := decode(receive(socket))) is Ask:
                    send(last, encode(Answer(message.id, (7.5,))))
                elif (now := time.monotonic()) < end:
                    count += now >= start
                    send(following, encode(Ask(message.id + 1, (5.0,))))
                else:
                    break
        return count

    return forked(member)
