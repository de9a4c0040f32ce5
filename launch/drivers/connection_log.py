"""The log of a part started by hand: who is out of reach, and what was dropped."""

import threading
import time

from ...protocol.address import why_unreachable
from ...protocol.machine import Effects, Machine
from ...protocol.messages import BROKER, COLLECTOR, Message, Neighbours, called
from ...protocol.transport import Transport
from ...protocol.validation import Wrapper
from ..output.log import log

# Without an answer for so long, a peer's address is tried; and for so long, its keys are in doubt.
_PATIENCE_SECONDS = 3.0
_KEY_PATIENCE_SECONDS = 6.0
_LOOK_SECONDS = 1.0
# Honest peers repeat themselves when an answer is slow.
_ROUTINE = ("repeated",)


class ConnectionLog(Wrapper):
    def __init__(self, machine: Machine, transport: Transport, broker: str) -> None:
        super().__init__(machine)
        # The broker has taken this agent in.
        self.joined = False
        self._transport = transport
        self._addresses = {BROKER: broker}
        self._unanswered: dict[str, float] = {}
        self._trouble: dict[str, str] = {}
        self._next_count: dict[str, int] = {}
        self._done = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._done.set()

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        effects = self._machine.handle(now, sender, message)
        for directory in effects.directory:
            self._addresses |= {name: peer.address for name, peer in directory.items()}
        for recipient, _ in effects.sends:
            if recipient != sender:
                self._unanswered.setdefault(recipient, time.monotonic())
        self._unanswered.pop(sender, None)
        if self._trouble.pop(sender, None):
            log.info(f"{called(sender)} answers now")
        if isinstance(message, Neighbours) and sender == BROKER and not self.joined:
            self.joined = True
            log.info(f"in the run, with {len(message.peers.keys() - {self._transport.name})} neighbours")
        return effects

    def _watch(self) -> None:
        while not self._done.wait(_LOOK_SECONDS):
            self._report_rejected()
            for name, since in self._unanswered.copy().items():
                if self._addresses.get(name) and time.monotonic() - since > _PATIENCE_SECONDS:
                    self._try(name, since)

    def _report_rejected(self) -> None:
        """At 1, 10, 100 and so on, so that a flood cannot fill the log."""
        for cause, count in dict(self.effects.rejected).items():
            if cause not in _ROUTINE and count >= self._next_count.get(cause, 1):
                self._next_count[cause] = 10 ** len(str(count))
                if cause == "unknown key":
                    host = self._transport.authenticator.stranger
                    log.info(f"refused a call from {host}: unknown key ({count} so far)")
                else:
                    log.info(f"dropped a message: {cause} ({count} so far)")

    def _try(self, name: str, since: float) -> None:
        address = self._addresses[name]
        cause = why_unreachable(address)
        if cause is not None:
            trouble = f"cannot reach {called(name)} at {address}: {cause}; still trying"
        elif name not in (BROKER, COLLECTOR):
            # Terms are answered to the broker, so a neighbour's silence means nothing.
            self._unanswered.pop(name, None)
            return
        elif time.monotonic() - since > _KEY_PATIENCE_SECONDS:
            trouble = (
                f"{called(name)} at {address} takes calls but does not answer: check that it admits "
                "this part's public key, and that this part has the right one of it; still trying"
            )
        else:
            return
        if self._unanswered.get(name) == since and self._trouble.get(name) != trouble:
            self._trouble[name] = trouble
            log.info(trouble)
        if cause is not None and self._unanswered.get(name) == since:
            # The doubt about keys starts only once the address can be reached.
            self._unanswered[name] = time.monotonic()
