"""Checks on what an admitted party says, made before the broker or the collector acts on it.

Types are checked on decoding. These are the checks that need to know who the parties are.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from . import limits
from .address import as_ip, is_loopback, split
from .machine import Effects, Machine
from .messages import BROKER, Done, Finish, Heartbeat, Hello, Message, Progress, Snapshot, Snapshots

_KINDS = ("user", "node", "newcomer")
_LARGEST_COUNT = 2**40
_LONGEST_CAUSE = 60
# Each new life makes the broker write to every neighbour.
_SHORTEST_LIFE_SECONDS = 0.25


class Admission(msgspec.Struct, frozen=True):
    """What the broker's owner has agreed to for one party. An empty field allows no host, or any role."""

    host: str = ""
    role: str = ""


class Wrapper:
    """A machine in front of another. A subclass has the `handle`."""

    def __init__(self, machine: Machine) -> None:
        self.effects = machine.effects
        self._machine = machine

    def checkpoint(self) -> list[msgspec.Struct]:
        return self._machine.checkpoint()


class BrokerValidator(Wrapper):
    """The broker passes a Hello and a Heartbeat on to others, so it must vouch for them.

    `callers` has the IP address from which each party last called.
    """

    def __init__(self, broker: Machine, parties: Mapping[str, Admission], callers: Mapping[str, str]) -> None:
        super().__init__(broker)
        self._parties = parties
        self._callers = callers
        # Each party's latest life, and when that began.
        self._lives: dict[str, tuple[int, float]] = {}

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if isinstance(message, Hello) and sender in self._parties:
            if refusal := self._refusal(sender, message):
                self.effects.rejected["refused hello"] += 1
                self.effects.sends.append((sender, Finish("refused", refusal)))
                return self.effects
            life, since = self._lives.get(sender, (-1, -math.inf))
            if message.life > life:
                if now < since + _SHORTEST_LIFE_SECONDS:
                    self.effects.rejected["flood"] += 1
                    return self.effects
                self._lives[sender] = (message.life, now)
            message = self._screened(message)
        elif isinstance(message, Done) and message.hello:
            message = replace(message, hello=self._screened(message.hello))
        elif isinstance(message, Heartbeat) and message.rejected:
            counts = {c[:_LONGEST_CAUSE]: min(n, _LARGEST_COUNT) for c, n in message.rejected.items()}
            message = replace(message, rejected=counts)
        return self._machine.handle(now, sender, message)

    def _screened(self, hello: Hello) -> Hello:
        contacts = tuple(name for name in dict.fromkeys(hello.contacts) if self._knows(name))
        return replace(hello, contacts=contacts, open_to=tuple(k for k in _KINDS if k in hello.open_to))

    def _knows(self, name: str) -> bool:
        return name in self._parties

    def _refusal(self, name: str, hello: Hello) -> str | None:
        """Neighbours will call the address in a Hello, so it must be the party's own."""
        admitted, caller = self._parties[name], self._callers.get(name, "")
        if admitted.role not in ("", hello.role):
            return f"its key is admitted for a {admitted.role}, not a {hello.role}"
        try:
            host, port = split(hello.address)
        except ValueError:
            host, port = "", 0
        if not port:
            return "its address is not of the form tcp://HOST:PORT"
        if host in (as_ip(admitted.host) or admitted.host, caller) or (
            is_loopback(host) and is_loopback(caller)
        ):
            return None
        return (
            f"it advertises the host {host} but calls from {caller}; advertise that address, "
            f"or give the broker a public key made with `haggler keys --host {host}`"
        )


class CollectorValidator(Wrapper):
    """Snapshots hold free-form data, and say where in the run they belong.

    A batch beyond the broker's last report waits here, one a party: an invented future cannot pile up.
    Only the parties that are `doubted` are checked.
    """

    def __init__(self, collector: Machine, doubted: Callable[[str], bool] = lambda name: True) -> None:
        super().__init__(collector)
        self._doubted = doubted
        self._reached = 0
        self._early: dict[str, Snapshots] = {}

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if not isinstance(message, Snapshots) or not self._doubted(sender):
            self._machine.handle(now, sender, message)
            if isinstance(message, Progress) and sender == BROKER:
                self._reached = max(self._reached, message.stamp.number)
                for name in list(self._early):
                    self._pass_on(now, name)
        elif fault := next(filter(None, map(_fault, message.snapshots)), None):
            self.effects.rejected[fault] += 1
        else:
            self._early[sender] = message
            self._pass_on(now, sender)
        return self.effects

    def _pass_on(self, now: float, name: str) -> None:
        if all(snapshot.stamp.number <= self._reached for snapshot in self._early[name].snapshots):
            self._machine.handle(now, name, self._early.pop(name))


def _fault(snapshot: Snapshot) -> str | None:
    """Why a snapshot is not plain data, fit for JSON."""
    if snapshot.version > snapshot.stamp.number:
        return "malformed"
    level: list[Any] = [snapshot.allocation, snapshot.extra]
    for _ in range(limits.SNAPSHOT_DEPTH + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, list | tuple):
                below += value
            elif isinstance(value, dict) and all(isinstance(key, str | int) for key in value):
                below += value.values()
            elif not (value is None or isinstance(value, str | int | float)):
                return "malformed"
        if not below:
            return None
        level = below
    return "too deeply nested"
