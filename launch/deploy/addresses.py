"""Where the parts listen and are called, from what their owners typed."""

from ...economy.errors import InputError, quoted
from ...protocol.address import EVERYWHERE, ips_of, is_loopback, join, split
from ...protocol.messages import called
from ..drivers.addresses import address_of
from .keys import Key

BROKER_PORT, COLLECTOR_PORT, AGENT_PORT, PAGE_PORT = 7400, 7401, 7402, 8000
LOOPBACK = "127.0.0.1"
# Where a browser finds the page, if a container's published port makes that another address.
PAGE_URL_VARIABLE = "HAGGLER_PAGE_URL"


def bind_address(text: str | None, port: int) -> str:
    return _numeric(address_of(text, "`bind`", LOOPBACK, port), "`bind`")


def server_address(text: str | None, setting: str, key: Key, port: int) -> str:
    address = address_of(text, setting, key.host or LOOPBACK, port)
    if address.endswith("*") or split(address)[0] in EVERYWHERE:
        raise InputError("this must be an address that can be called: one host and one port", setting)
    return address


def advertised_address(text: str | None, listen: str, key: Key) -> str:
    host, port = split(listen)
    if text is None and host in EVERYWHERE and not key.host:
        raise InputError(f"say at which address others can reach {called(key.sender)}", "`advertise`")
    address = address_of(text, "`advertise`", key.host if key.host and not is_loopback(host) else host, port)
    if (host := split(address)[0]) in EVERYWHERE:
        raise InputError(f"others cannot call {host}; give this host's own address", "`advertise`")
    # The broker vouches for a name only if it stands in the key.
    return address if host == key.host else _numeric(address, "`advertise`")


def _numeric(address: str, setting: str) -> str:
    host, port = split(address)
    if not (ips := ips_of(host)):
        raise InputError(f"the host name {quoted(host)} is unknown", setting)
    return join(ips[0], port)
