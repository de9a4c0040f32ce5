"""The guest book: a market's keys, its open invitations, and the key that is admitted under each name."""

import hashlib
import hmac
import os
import socket
import threading
import time
from typing import Literal

import msgspec
from msgspec.structs import replace

from ....economy.errors import InputError
from ....economy.scenario import Role
from ....protocol import limits
from ....protocol.address import EVERYWHERE, ips_of, is_loopback, join, split
from ....protocol.relay import Guest, GuestList, Pass
from ....protocol.relay.sealing import calling_key, calling_keys, certify, signer_of
from ...drivers.addresses import address_of
from ...output.log import log
from ...storage.files import read_if_written, write_json
from ...storage.folder import RunFolder
from .invitation import Invitation

RELAY_PORT = 7403
MOST_INVITATIONS = 10_000


class Invited(msgspec.Struct, frozen=True):
    role: Role
    # Of the secret.
    digest: bytes
    expires: float


class Admitted(msgspec.Struct, frozen=True):
    role: Role
    signer: bytes
    # The invitation that it came by, and whether it has entered the market since.
    digest: bytes
    entered: bool = False


class _Pages(msgspec.Struct, frozen=True, kw_only=True):
    """guests.json"""

    version: Literal[1] = 1
    seed: bytes
    # Where guests call the relay.
    address: str = "tcp://127.0.0.1:*"
    invited: dict[str, Invited] = {}
    admitted: dict[str, Admitted] = {}


class GuestBook:
    """It holds the relay's port, so that a relay which starts again has the same. Any thread may use it."""

    def __init__(self, folder: RunFolder, address: str | None) -> None:
        self._folder, self._lock = folder, threading.Lock()
        pages = read_if_written(folder.guest_book, _Pages) or _Pages(seed=os.urandom(32))
        host, port = _typed(address, split(pages.address)[1]) if address else split(pages.address)
        try:
            self.listener = _listen(host, port)
        except InputError:
            # A port that nobody chose must not keep the market from opening.
            if address or not is_loopback(host):
                raise
            self.listener = _listen(host, 0)
        own, port = self.listener.getsockname()[:2]
        self.bind = join(own, port)
        self._pages = replace(pages, address=join(host, port))
        self._names: dict[bytes, str] = {}
        self._calling_keys: dict[bytes, bytes] = {}
        relay, self.relay_key = calling_keys(self._derived("relay"))
        near = join("127.0.0.1" if own in EVERYWHERE else own, port)
        self._pass = Pass(
            address=near, relay=relay, market=signer_of(pages.seed), seed=b"", house=self._derived("house")
        )
        # Until then no relay runs, and nothing is written.
        self.in_use = False
        if address or folder.guest_book.exists():
            self._write(self._pages)
        if pages.admitted and pages.address != self.address:
            log.warning(f"the relay has moved to {self.address}, so its guests need new invitations")

    def close(self) -> None:
        self.listener.close()

    @property
    def address(self) -> str:
        return self._pages.address

    def pass_for(self, name: str) -> Pass:
        """For a part on this machine."""
        seed = self._derived(f"part {name}")
        return replace(self._pass, seed=seed, certificate=self.certificate(name, signer_of(seed)))

    def certificate(self, name: str, signer: bytes) -> bytes:
        return certify(self._pages.seed, name, signer)

    def invite(self, name: str, role: Role, expires: float) -> str:
        """An earlier invitation for the name ends. A key that is admitted stays, until this one is used."""
        secret = os.urandom(16)
        with self._lock:
            invited = {n: open_ for n, open_ in self._pages.invited.items() if open_.expires > time.time()}
            if len(invited) >= MOST_INVITATIONS:
                raise InputError(f"{MOST_INVITATIONS:,} invitations are open; revoke some", "name")
            invited[name] = Invited(role, _digest(secret), expires)
            self._write(replace(self._pages, invited=invited))
        return Invitation(name, self.address, self._pass.relay, self._pass.market, secret).code()

    def admit(self, name: str, secret: bytes, signer: bytes) -> Admitted:
        """A key that is admitted already stays so, whatever its secret. Raises PermissionError."""
        with self._lock:
            pages = self._pages
            invited, admitted = pages.invited.get(name), pages.admitted.get(name)
            if invited and hmac.compare_digest(invited.digest, _digest(secret)):
                if invited.expires <= time.time():
                    raise PermissionError("this invitation has expired; ask for a new one")
                if self._names.get(calling_key(signer), name) != name:
                    raise PermissionError("this key is another party's; give each party its own `state`")
                admitted = Admitted(invited.role, signer, invited.digest)
                others = {n: open_ for n, open_ in pages.invited.items() if n != name}
                self._write(replace(pages, invited=others, admitted=pages.admitted | {name: admitted}))
            elif admitted and admitted.signer != signer and admitted.digest == _digest(secret):
                raise PermissionError(
                    "this invitation has been used. If that was you, give the `state` folder that you had "
                    "then; if not, tell the market's admin"
                )
            elif not admitted or admitted.signer != signer:
                raise PermissionError("this invitation has expired, or was revoked or replaced")
            return admitted

    def guest_with(self, key: bytes) -> tuple[str, Admitted] | None:
        with self._lock:
            name = self._names.get(key)
            return None if name is None else (name, self._pages.admitted[name])

    def note_entry(self, name: str) -> None:
        with self._lock:
            if (admitted := self._pages.admitted.get(name)) and not admitted.entered:
                entered = {name: replace(admitted, entered=True)}
                self._write(replace(self._pages, admitted=self._pages.admitted | entered))

    def revoke(self, name: str) -> bool:
        """Its invitation and its key. False if it has neither."""
        with self._lock:
            pages = self._pages
            if known := name in pages.invited or name in pages.admitted:
                invited = {n: open_ for n, open_ in pages.invited.items() if n != name}
                admitted = {n: guest for n, guest in pages.admitted.items() if n != name}
                self._write(replace(pages, invited=invited, admitted=admitted))
            return known

    def _derived(self, purpose: str) -> bytes:
        return hashlib.blake2b(purpose.encode(), key=self._pages.seed, digest_size=32).digest()

    def _write(self, pages: _Pages) -> None:
        write_json(self._folder.guest_book, pages, private=True, durable=True)
        known = self._calling_keys
        keys = {a.signer: known.get(a.signer) or calling_key(a.signer) for a in pages.admitted.values()}
        guests = {name: Guest(keys[a.signer], a.role) for name, a in pages.admitted.items()}
        write_json(
            self._folder.guest_list, GuestList(calling_keys(self._pass.house)[0], guests), private=True
        )
        self._pages, self._calling_keys, self.in_use = pages, keys, True
        self._names = {guest.key: name for name, guest in guests.items()}


def _typed(address: str, last_port: int) -> tuple[str, int]:
    host, port = split(address_of(address, "`relay`", "0.0.0.0", last_port or RELAY_PORT))
    if host in EVERYWHERE:
        raise InputError("give the name or address at which guests can reach this machine", "`relay`")
    return host, port


def _digest(secret: bytes) -> bytes:
    return hashlib.sha256(secret).digest()


def _listen(host: str, port: int) -> socket.socket:
    """A host that is not loopback may be a router's that forwards the port, so that means all addresses."""
    both = not is_loopback(host) and socket.has_dualstack_ipv6()
    own = "::" if both else ips_of(host)[0] if is_loopback(host) else "0.0.0.0"
    family = socket.AF_INET6 if ":" in own else socket.AF_INET
    try:
        listener = socket.create_server(
            (own, port), family=family, backlog=limits.CONNECTIONS, dualstack_ipv6=both
        )
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(
            f"cannot listen on port {port}: {cause}; free it, or give another", "`relay`"
        ) from None
    listener.setblocking(False)
    return listener
