"""A `contracts` node for `buyback` runs, written from docs/protocol.md with only pyzmq and msgpack.

    python bare_agent.py --key keys/d.key --broker-key keys/broker.pub --contacts u1 u2 --scale 1 --exponent 1

Carrying a load costs it scale * load ** exponent. It only ever answers its neighbours, so it calls none.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import zmq
from zmq.utils import z85

BROKER, COLLECTOR = "\0broker", "\0collector"
REPEAT_SECONDS = 0.5
BROKER_WAIT_SECONDS = 300

Map = dict[str, Any]


class Wire:
    """A DEALER to the broker and one to the collector, and a ROUTER on which neighbours call."""

    def __init__(self, key: Map, port: str) -> None:
        self.key, self.name = key, key["name"]
        self.context = zmq.Context()
        self.poller = zmq.Poller()
        self.callers: dict[object, str] = {}  # public key -> neighbour
        self.routes: dict[str | None, bytes] = {}  # neighbour -> the connection that it last spoke on
        self.dealers: dict[str, Any] = {}
        self.zap = self.socket(zmq.REP)
        self.zap.bind("inproc://zeromq.zap.01")
        self.router = self.socket(zmq.ROUTER)
        self.router.curve_secretkey = key["secret"].encode()
        self.router.curve_server = True
        self.router.bind(f"tcp://127.0.0.1:{port}")
        self.address = self.router.last_endpoint.decode()

    def socket(self, kind: int) -> Any:
        socket = self.context.socket(kind)
        socket.linger, socket.maxmsgsize = 500, 8 * 2**20
        self.poller.register(socket, zmq.POLLIN)
        return socket

    def call(self, name: str, address: str, public_key: str) -> None:
        dealer = self.dealers[name] = self.socket(zmq.DEALER)
        dealer.curve_secretkey = self.key["secret"].encode()
        dealer.curve_publickey = self.key["public"].encode()
        dealer.curve_serverkey = public_key.encode()
        dealer.connect(address)

    def send(self, recipient: str, kind: str, **fields: Any) -> None:
        frame = msgpack.packb([1, self.name, recipient, {"type": kind, **fields}])
        try:
            if recipient in self.dealers:
                self.dealers[recipient].send(frame, zmq.DONTWAIT)
            else:
                self.router.send_multipart([self.routes[recipient], frame], zmq.DONTWAIT)
        except zmq.Again:
            pass  # Whatever matters is repeated.

    def receive(self, seconds: float) -> Iterator[tuple[str, Map]]:
        """Yield (sender, message). The sender is the owner of the connection's key."""
        for socket, _ in self.poller.poll(int(seconds * 1000) + 1):
            frames = socket.recv_multipart(copy=False)
            if socket is self.zap:
                caller = z85.encode(frames[6].bytes)
                status = b"200" if caller.decode() in self.callers else b"400"
                socket.send_multipart([b"1.0", frames[1], status, b"", caller, b""])
                continue
            if socket is self.router:
                owner = self.callers.get(frames[-1].get("User-Id"))
                self.routes[owner] = frames[0].bytes
            else:
                owner = next(name for name, dealer in self.dealers.items() if dealer is socket)
            try:
                version, sender, recipient, message = msgpack.unpackb(frames[-1].bytes)
            except (ValueError, TypeError):
                continue
            if owner and (version, sender, recipient) == (1, owner, self.name):
                yield sender, message


class Node:
    def __init__(self, wire: Wire, options: argparse.Namespace) -> None:
        self.wire, self.options = wire, options
        self.journal = options.journal or Path(f"{options.key.stem}.journal")
        self.state: Map = {"life": 0, "version": 1, "deal": 0, "stamp": None, "promise": None}
        self.state["book"] = {"traffic": {}, "received": 0.0}
        if self.journal.exists():
            self.state = json.loads(self.journal.read_text())
        self.save(life=self.state["life"] + 1)
        self.edition = self.stored = self.ticket = 0
        self.gone: list[str] = []
        self.last_word: tuple[str, int] | None = None
        self.repeat_seconds = REPEAT_SECONDS
        self.status: str | None = None

    def save(self, **changes: Any) -> None:
        self.state |= changes
        fresh = self.journal.with_suffix(".new")
        fresh.write_text(json.dumps(self.state))
        os.replace(fresh, self.journal)

    def run(self) -> str:
        heard, due = time.monotonic(), 0.0
        while self.status is None and time.monotonic() < heard + BROKER_WAIT_SECONDS:
            if time.monotonic() >= due:
                due = time.monotonic() + self.repeat_seconds
                self.repeat()
            for sender, message in self.wire.receive(max(due - time.monotonic(), 0)):
                if sender == BROKER:
                    heard = time.monotonic()
                    self.from_broker(message)
                elif sender == COLLECTOR:
                    self.stored = max(self.stored, message["version"])
                elif self.state["promise"] is None:  # In doubt it stays silent; the neighbour will repeat.
                    try:
                        self.from_neighbour(sender, message)
                    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                        print(f"dropped a malformed message from {sender!r}", file=sys.stderr)
        return self.status or "the broker does not answer"

    def repeat(self) -> None:
        """Send whatever has not been confirmed yet, and a heartbeat."""
        state, promise = self.state, self.state["promise"]
        if not self.edition:
            hello: Map = {
                "role": "node",
                "mechanism": "contracts",
                "strategy": "bare",
                "address": self.wire.address,
            }
            hello |= {"contacts": self.options.contacts, "open_to": ["newcomer"]}
            promised = promise["deal"] if promise else 0
            self.wire.send(
                BROKER, "hello", life=state["life"], version=state["version"], promised=promised, **hello
            )
            return
        self.wire.send(BROKER, "heartbeat", edition=self.edition)
        if promise:
            self.wire.send(BROKER, "vote", deal=promise["deal"], yes=True, needs=promise["needs"])
        if self.stored < state["version"]:
            self.report()

    def report(self) -> None:
        state, received = self.state, self.state["book"]["received"]
        cost = self.cost(self.load())
        standing = {"utility": received - cost, "paid": -received, "worth": -cost, "load": self.load()}
        snapshot = {"version": state["version"], "stamp": state["stamp"], **standing}
        self.wire.send(COLLECTOR, "snapshots", snapshots=[snapshot])

    def from_broker(self, message: Map) -> None:
        kind, promise = message["type"], self.state["promise"]
        if kind == "neighbours" and message["life"] == self.state["life"]:
            self.meet(message)
        elif kind == "outcome" and self.edition and promise and promise["deal"] == message["deal"]:
            self.settle(promise, message.get("stamp"))
        elif kind == "turn" and not promise and 0 < message["edition"] <= self.edition:
            self.take_turn(message)
        elif kind == "granted" and not promise and self.last_word == ("claim", message["ticket"]):
            book = self.state["book"]
            traffic = {user: amount for user, amount in book["traffic"].items() if user not in self.gone}
            self.last_word = ("deal", message["deal"])
            self.promise(message["deal"], book | {"traffic": traffic}, [])
        elif kind == "finish":
            self.wire.send(BROKER, "bye")
            self.status = f"{message['status']} {message.get('reason', '')}".strip()

    def meet(self, message: Map) -> None:
        if not self.edition:
            self.wire.call(COLLECTOR, message["collector"]["address"], message["collector"]["key"])
            self.ticket = message.get("since", 0)
            self.state["stamp"] = self.state["stamp"] or message["joined"]
        if message["edition"] > self.edition:
            self.edition, self.gone = message["edition"], message.get("gone", [])
            self.wire.callers = {peer["key"]: name for name, peer in message["peers"].items()}
            self.repeat_seconds = min(REPEAT_SECONDS, message["silence_seconds"] / 15)
        self.repeat()

    def take_turn(self, turn: Map) -> None:
        """Its only move is to stop carrying users who have gone, in a deal with itself alone."""
        if turn["ticket"] > self.ticket:
            self.ticket = turn["ticket"]
            mends = any(user in self.gone for user in self.state["book"]["traffic"])
            self.last_word = ("claim", self.ticket) if mends else ("done", False)
        if turn["ticket"] == self.ticket and self.last_word:
            if self.last_word[0] == "claim":
                self.wire.send(BROKER, "claim", ticket=self.ticket, parties=[])
            else:
                self.wire.send(BROKER, "done", ticket=self.ticket, moved=self.last_word[1])

    def from_neighbour(self, sender: str, message: Map) -> None:
        if message["type"] == "ask":
            question, body = message["body"], None
            if question["type"] == "quote_request":
                body = {"type": "quote", "prices": [self.price(change) for change in question["changes"]]}
            self.wire.send(sender, "answer", id=message["id"], body=body)
        elif message["type"] == "prepare" and self.state["deal"] < message["deal"] <= 2**62:
            book = self.agree(message["terms"])
            if book is None or type(message["deal"]) is not int:
                self.wire.send(BROKER, "vote", deal=message["deal"], yes=False)
            else:
                self.promise(message["deal"], book, [sender, *message["terms"]["traffic"]])

    def agree(self, terms: Map) -> Map | None:
        """The book after a deal on these terms, or None to refuse them."""
        if terms["type"] != "reroute" or not abs(terms["payment"]) < 1e100:
            return None
        users = self.wire.callers.values()
        if not all(user in users and 0 <= amount < 1e100 for user, amount in terms["traffic"].items()):
            return None
        book = self.state["book"]
        traffic = {user: amount for user, amount in (book["traffic"] | terms["traffic"]).items() if amount}
        price = self.price(sum(traffic.values()) - self.load())
        if not terms["payment"] >= price - 1e-9 * abs(price):
            return None
        return {"traffic": traffic, "received": book["received"] + terms["payment"]}

    def promise(self, deal: int, book: Map, needs: list[str]) -> None:
        self.save(promise={"deal": deal, "book": book, "needs": needs})  # First the journal, then the vote.
        self.wire.send(BROKER, "vote", deal=deal, yes=True, needs=needs)

    def settle(self, promise: Map, stamp: list[float] | None) -> None:
        if stamp is None:
            self.save(promise=None)
        else:
            version = self.state["version"] + 1
            self.save(promise=None, book=promise["book"], deal=promise["deal"], stamp=stamp, version=version)
            self.report()
        if self.last_word == ("deal", promise["deal"]):
            self.last_word = ("done", stamp is None)
            self.wire.send(BROKER, "done", ticket=self.ticket, moved=stamp is None)

    def load(self) -> float:
        return float(sum(self.state["book"]["traffic"].values()))

    def cost(self, load: float) -> float:
        return float(self.options.scale * load**self.options.exponent) if load > 1e-9 else 0.0

    def price(self, change: float) -> float:
        return self.cost(self.load() + change) - self.cost(self.load())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--key", type=Path, required=True)
    parser.add_argument("--broker-key", type=Path, required=True)
    parser.add_argument("--broker", default="127.0.0.1:7400")
    parser.add_argument("--port", default="*")
    parser.add_argument("--journal", type=Path)
    parser.add_argument("--contacts", nargs="+", required=True, help="the users that it deals with")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--exponent", type=float, default=1.0)
    options = parser.parse_args()
    wire = Wire(json.loads(options.key.read_text()), options.port)
    wire.call(BROKER, f"tcp://{options.broker}", json.loads(options.broker_key.read_text())["public"])
    status = Node(wire, options).run()
    wire.context.destroy()
    print(status)
    return 0 if status in ("converged", "limit", "interrupted") else 1


if __name__ == "__main__":
    sys.exit(main())
