"""What the parts on a market's own machine do for its guests: run the relay, and vet them for the broker."""

import os
from collections.abc import Callable
from pathlib import Path

from ...broker.broker import Broker
from ...protocol.machine import Effects
from ...protocol.messages import Change, Finish, Hello, Message
from ...protocol.relay import RELAYED, GuestList
from ...protocol.validation import Admission, BrokerValidator
from ..output.log import log
from ..storage.files import read_json
from .job import Job

# The reason that a guest is given when the broker has no record of its deals. It then starts afresh.
NO_RECORD = "the market has no record of this party's earlier deals"
_OUTDATED = (
    "its state folder is older than its last deal, or lacks its journal, and goods could be had twice. Give "
    "the right folder; or else ask for a new invitation, and use that with an empty one"
)


class ListFollower:
    """Gives the guest list, which is the same object for as long as its file is."""

    def __init__(self, path: str) -> None:
        self._path, self._list = path, GuestList(b"", {})
        self._seen: object = None

    def __call__(self) -> GuestList:
        if os.path.exists(self._path):
            facts = os.stat(self._path)
            if self._seen != (seen := (facts.st_ino, facts.st_mtime_ns, facts.st_size)):
                self._seen, self._list = seen, read_json(self._path, GuestList)
        return self._list


def run_relay(job: Job) -> None:
    """It touches the file `job.state` for as long as it works, and logs drops at 1, 10, 100 and so on."""
    from ...protocol.relay.forwarding import Relay
    from ...protocol.transport import raise_descriptor_limit

    raise_descriptor_limit()
    relay, due = Relay(job.secret, ListFollower(job.guest_list)), dict[str, int]()

    def alive() -> bool:
        Path(job.state).touch()
        for cause, count in dict(relay.rejected).items():
            if count >= due.get(cause, 1):
                due[cause] = 10 ** len(str(count))
                log.info(f"dropped a frame: {cause} ({count} so far)")
        return True

    assert job.descriptor is not None
    relay.run(job.bind, job.descriptor, alive)


class GuestValidator(BrokerValidator):
    """A guest keeps its own journal, so what it comes back with must be what the broker last saw."""

    def __init__(
        self, broker: Broker, listed: Callable[[], GuestList], open_line: Callable[[], None]
    ) -> None:
        self._admissions: dict[str, Admission] = {}
        super().__init__(broker, self._admissions, {})
        self._broker, self._listed, self._open_line = broker, listed, open_line
        self._list: GuestList | None = None
        self._follow_list()

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if isinstance(message, Hello):
            self._follow_list()
        if sender not in self._admissions:
            self._broker.handle(now, sender, message)
            if isinstance(message, Change):
                self._follow_list()
            return self.effects
        register = self._broker.register
        if sender not in register.members and not isinstance(message, Hello):
            self.effects.sends.append((sender, Finish("dropped", "the market has started afresh")))
            return self.effects
        if isinstance(message, Hello) and register.present(sender):
            known = register.members[sender].hello
            if message.life <= known.life and message.address != known.address:
                # A late one, or a copy's. It must not keep the name alive, nor end the agent that has it.
                return self.effects
        return super().handle(now, sender, message)

    def _follow_list(self) -> None:
        listed = self._listed()
        # One that was revoked stays while it is a member, in case a message of its is still under way.
        for name in self._admissions.keys() - listed.guests.keys() - self._broker.register.members.keys():
            del self._admissions[name]
            self._lives.pop(name, None)
        if listed is not self._list:
            self._list = listed
            self._admissions |= {name: Admission(role=guest.role) for name, guest in listed.guests.items()}
            if listed.guests:
                # After a power cut here, a guest would still have the deals that the broker had lost.
                self.effects.durable = True
                self._open_line()

    def _knows(self, name: str) -> bool:
        """A guest may call before the change that brings its contacts."""
        return True

    def _refusal(self, name: str, hello: Hello) -> str | None:
        register = self._broker.register
        member, role = register.members.get(name), self._admissions[name].role
        if not hello.address.startswith(RELAYED):
            # The host's own agent of that name: the relay's line lets no such address through.
            return None
        if hello.role != role:
            return f"it was invited as a {role}, not a {hello.role}"
        repeated = member is not None and hello.address == member.hello.address
        if not repeated and register.disagrees(name, hello.version, hello.promised):
            return _OUTDATED if member else NO_RECORD
        return None
