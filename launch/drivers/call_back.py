"""Calls an agent back before the broker takes it in, so that one who cannot be reached stalls nobody."""

import threading
import time
from dataclasses import dataclass

from ...broker.broker import Broker
from ...protocol.address import as_ip, split, why_unreachable
from ...protocol.machine import Effects, Tick
from ...protocol.messages import LAUNCHER, Drop, Finish, Hello, Message
from ...protocol.validation import Wrapper

# For so long an address is tried, again and again.
_PATIENCE_SECONDS = 3.0
_LOOK_SECONDS = 0.01


@dataclass
class _Call:
    hello: Hello
    # None while it is being tried, and then why it failed.
    trouble: str | None = None

    def make(self) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (trouble := why_unreachable(self.hello.address)) and time.monotonic() < deadline:
            time.sleep(0.2)
        self.trouble = trouble or ""


class CallBack(Wrapper):
    """It goes behind the validator, which has made sure that the address is the agent's own."""

    def __init__(self, broker: Broker) -> None:
        super().__init__(broker)
        self._broker = broker
        self._calls: dict[str, _Call] = {}
        self._waiting: set[str] = set()
        # They may still call with a better address, for as long as the run waits for someone else.
        self._refused: dict[str, str] = {}

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if not isinstance(message, Hello) or "\0" in sender or self._answers(sender, message):
            self._broker.handle(now, sender, message)
        if self._waiting and isinstance(message, Tick):
            for name in [name for name in self._waiting if self._calls[name].trouble is not None]:
                self._waiting.remove(name)
                if not self._calls[name].trouble:
                    self._refused.pop(name, None)
                    self._broker.handle(now, name, self._calls[name].hello)
        if self._waiting:
            self.effects.wake_by(now + _LOOK_SECONDS)
        elif self._refused and self._refused.keys() >= self._broker.awaited:
            while self._refused:
                self._broker.handle(now, LAUNCHER, Drop(*self._refused.popitem()))
        return self.effects

    def _answers(self, name: str, hello: Hello) -> bool:
        host, call = split(hello.address)[0], self._calls.get(name)
        if "." not in host and not as_ip(host):
            # A container's name, which may begin to work some time after the container does.
            return True
        if call is None or (call.hello.life, call.hello.address) != (hello.life, hello.address):
            if name not in self._waiting:
                self._calls[name] = call = _Call(hello)
                self._waiting.add(name)
                threading.Thread(target=call.make, daemon=True).start()
            return False
        if call.trouble and name not in self._waiting:
            # Only now, since this hello shows that the agent did not just die.
            self._refused[name] = reason = f"it cannot be reached at {hello.address}: {call.trouble}"
            advice = "open that port, or correct `advertise`; a market's guest needs no port"
            self.effects.sends.append((name, Finish("refused", f"{reason}; {advice}")))
            del self._calls[name]
        return call.trouble == "" and name not in self._waiting
