"""The ring of ring.py on mango-agents and osBrain, each in the fastest form that we found, over TCP."""

import asyncio
import contextlib
import os
import sys
import time
from typing import Any

import msgpack

from .ring import SECONDS, SIZE, forked, measured

_WARM_UP_SECONDS = 2.0


def mango() -> list[float]:
    """A container in each process, msgpack in place of its JSON codec, and a bare task for each send."""
    import mango as library

    class Packed(library.JSON):  # type: ignore[misc]
        def encode(self, data: Any) -> Any:
            return msgpack.packb(data, default=self.serialize_obj)

        def decode(self, data: bytes) -> Any:
            return msgpack.unpackb(data, object_hook=self.deserialize_obj)

    async def member(place: int, ports: list[int], start: float, end: float) -> int:
        last, following = (library.addr(("127.0.0.1", ports[(place + step) % SIZE]), "a") for step in (-1, 1))
        count = 0
        sending: set[asyncio.Task[Any]] = set()

        def send(content: dict[str, Any], address: Any) -> None:
            task = asyncio.create_task(container.send_message(content, address))
            sending.add(task)
            task.add_done_callback(sending.discard)

        class Member(library.Agent):  # type: ignore[misc]
            def handle_message(self, content: dict[str, Any], meta: Any) -> None:
                nonlocal count
                if content["type"] == "ask":
                    send({"type": "answer", "id": content["id"], "prices": [7.5]}, last)
                elif (now := time.monotonic()) < end:
                    count += now >= start
                    send({"type": "ask", "id": content["id"] + 1, "changes": [5.0]}, following)

        container = library.create_tcp_container(("127.0.0.1", ports[place]), codec=Packed())
        container.register(Member(), suggested_aid="a")
        async with library.activate(container):
            await asyncio.sleep(start - _WARM_UP_SECONDS / 3 - time.monotonic())
            send({"type": "ask", "id": 0, "changes": [5.0]}, following)
            await asyncio.sleep(end + 0.2 - time.monotonic())
        return count

    return forked(lambda *arguments: asyncio.run(member(*arguments)), _WARM_UP_SECONDS)


def osbrain() -> list[float]:
    """PUSH and PULL sockets, since its requests block, carrying raw msgpack."""
    # Its name server would otherwise listen for broadcasts on every interface.
    os.environ["PYRO_NS_BCHOST"] = "127.0.0.1"
    import osbrain as library

    def on_ask(agent: Any, message: bytes) -> None:
        request = msgpack.unpackb(message)
        agent.send("answers", msgpack.packb({"type": "answer", "id": request["id"], "prices": [7.5]}))

    def on_answer(agent: Any, message: bytes) -> None:
        reply = msgpack.unpackb(message)
        if (now := time.monotonic()) < agent.span[1]:
            agent.count += now >= agent.span[0]
            agent.send("asks", msgpack.packb({"type": "ask", "id": reply["id"] + 1, "changes": [5.0]}))

    with contextlib.redirect_stdout(sys.stderr):
        names = library.run_nameserver()
        try:
            agents = [library.run_agent(f"agent{place}") for place in range(SIZE)]
            for agent, following in zip(agents, [*agents[1:], agents[0]], strict=True):
                asks = agent.bind("PUSH", alias="asks", transport="tcp", serializer="raw")
                following.connect(asks, handler=on_ask)
                answers = following.bind("PUSH", alias="answers", transport="tcp", serializer="raw")
                agent.connect(answers, handler=on_answer)
            start = time.monotonic() + _WARM_UP_SECONDS
            for agent in agents:
                agent.set_attr(count=0, span=(start, start + SECONDS))
            for agent in agents:
                agent.send("asks", msgpack.packb({"type": "ask", "id": 0, "changes": [5.0]}))

            def counts() -> list[int]:
                time.sleep(start + SECONDS + 0.2 - time.monotonic())
                return [agent.get_attr("count") for agent in agents]

            return measured(start, counts)
        finally:
            names.shutdown()
