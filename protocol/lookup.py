"""Host names, looked up where a slow name server holds up nothing else.

ZeroMQ would look them up on its one I/O thread, which meanwhile moves no message to or from anybody.
"""

import math
import threading
from collections import deque
from time import monotonic

from . import limits
from .address import ips_of, join, split, why_unreachable


class Lookup:
    """Follows one peer's host name, which may come to stand for another address, as a container's does."""

    def __init__(self, address: str) -> None:
        self._host, self._port = split(address)
        # With an IP address for its host. It stays when a later look-up fails.
        self.endpoint = ""
        self.busy = False
        # Frames that wait for the first answer.
        self.held: deque[bytes] = deque(maxlen=limits.PARTY_QUEUED_MESSAGES)
        self._due = 0.0

    def heard(self) -> None:
        """The peer has spoken."""
        if self.endpoint:
            self._due = math.inf

    def refresh(self) -> bool:
        """To be called with each send. Begins a look-up, and says so, if the peer has not been answering."""
        now = monotonic()
        begins = now >= self._due and not self.busy
        if begins or self._due == math.inf:
            self._due = now + limits.LOOKUP_SECONDS
        if begins:
            self.busy = True
            # One thread each, so that names which time out keep no other waiting.
            threading.Thread(target=self._look, daemon=True).start()
        return begins

    def _look(self) -> None:
        try:
            found = [join(ip, self._port) for ip in ips_of(self._host)]
            found.sort(key=lambda endpoint: endpoint != self.endpoint)
            if len(found) > 1:
                found = [next((e for e in found if why_unreachable(e) is None), found[0])]
            self.endpoint = found[0] if found else self.endpoint
        finally:
            self.busy = False
