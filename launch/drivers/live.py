"""The live driver: feeds one machine from its transport and clock, and carries out its effects."""

import sys
import time
from collections.abc import Callable

from ...protocol.machine import Machine, Quit, Tick
from ...protocol.transport import Transport
from ..storage.journal import Journal

# The longest before a request to quit is seen.
_QUIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 3600.0


def drive(
    machine: Machine, transport: Transport, journal: Journal | None, wants_quit: Callable[[], bool] | None
) -> tuple[int, str]:
    """Run a machine until it ends. Returns its exit status, and why."""
    effects, clock, tick = machine.effects, time.monotonic, Tick()
    transport.rejected = effects.rejected
    longest = _LONGEST_WAIT_SECONDS if wants_quit is None else _QUIT_SECONDS
    while effects.ending is None:
        now = clock()
        if now >= effects.wake_at:
            machine.handle(now, "", tick)
        elif wants_quit is not None and wants_quit():
            wants_quit = None
            machine.handle(now, "", Quit())
        elif received := transport.receive(min(effects.wake_at - now, longest)):
            machine.handle(clock(), received[0], received[1])
        if effects.records and journal is not None:
            if journal.full:
                journal.rewrite(machine.checkpoint(), effects.durable)
            else:
                journal.append(effects.records, effects.durable)
        effects.records.clear()
        while effects.directory:
            transport.learn(effects.directory.pop(0))
        for recipient, message in effects.sends:
            transport.send(recipient, message)
        effects.sends.clear()
        while effects.notes:
            print(effects.notes.pop(0), file=sys.stderr, flush=True)
    return effects.ending
