"""The live driver: feeds one machine from its transport and clock, and carries out its effects."""

import threading
import time

from ...protocol.machine import Machine, Quit, Tick
from ...protocol.messages import Message
from ...protocol.transport import Transport
from ..output.log import log
from ..storage.journal import Journal

# The longest before a request to quit is seen.
_QUIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 3600.0
# A process that wakes so much later than it meant to was stopped, or its machine asleep.
_PAUSE_SECONDS = 1.0


def drive(
    machine: Machine, transport: Transport, journal: Journal | None, stop: threading.Event | None
) -> tuple[int, str]:
    """Run a machine until it ends, or has wound up after `stop`. Returns its exit status, and why.

    The machine's clock stands still while the process is paused, so no limit or time-out counts that time.
    """
    effects, clock, tick = machine.effects, time.monotonic, Tick()
    longest = _LONGEST_WAIT_SECONDS if stop is None else _QUIT_SECONDS
    now, paused = clock(), 0.0
    received: tuple[str, Message] | None
    while effects.ending is None:
        due = effects.wake_at
        if now >= due:
            received, due = ("", tick), now
        elif stop is not None and stop.is_set():
            received, stop = ("", Quit()), None
        else:
            received = transport.receive(due - now if due - now < longest else longest)
        now = clock() - paused
        if now > due + _PAUSE_SECONDS:
            now, paused = due, paused + now - due
        if received:
            machine.handle(now, received[0], received[1])
        if effects.records:
            if journal is not None and journal.full:
                journal.rewrite(machine.checkpoint(), effects.durable)
            elif journal is not None:
                journal.append(effects.records, effects.durable)
            effects.records.clear()
        while effects.directory:
            transport.learn(effects.directory.pop(0))
        for recipient, message in effects.sends:
            transport.send(recipient, message)
        effects.sends.clear()
        while effects.notes:
            log.info(effects.notes.pop(0))
    return effects.ending
