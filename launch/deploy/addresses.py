"""Where the parts listen and are called, from what their owners typed."""

import socket

from ...economy.errors import InputError, quoted
from ...protocol.address import is_loopback, split
from ...protocol.messages import called
from .keys import Key

BROKER_PORT, COLLECTOR_PORT, AGENT_PORT, PAGE_PORT = 7400, 7401, 7402, 8000
LOOPBACK = "127.0.0.1"
# Where a browser finds the page, if a container's published port makes that another address.
PAGE_URL_VARIABLE = "HAGGLER_PAGE_URL"
_EVERYWHERE = "0.0.0.0"


def address_of(text: str | None, setting: str, host: str, port: int) -> str:
    """HOST:PORT as the user typed it, with either half left to its default. Port 0 is any."""
    given_host, _, given_port = (text or "").removeprefix("tcp://").partition(":")
    if given_host.isdigit() and not given_port:
        given_host, given_port = "", given_host
    try:
        host, port = split(f"tcp://{given_host.replace('*', _EVERYWHERE) or host}:{given_port or port}")
    except ValueError:
        raise InputError(
            f"expected HOST:PORT (a name or IPv4), found {quoted(text or '')}", setting
        ) from None
    return f"tcp://{host}:{port or '*'}"


def bind_address(text: str | None, port: int) -> str:
    return _numeric(address_of(text, "`bind`", LOOPBACK, port), "`bind`")


def server_address(text: str | None, setting: str, key: Key, port: int) -> str:
    address = address_of(text, setting, key.host or LOOPBACK, port)
    if address.endswith("*") or split(address)[0] == _EVERYWHERE:
        raise InputError("this must be an address that can be called: one host and one port", setting)
    return address


def advertised_address(text: str | None, listen: str, key: Key) -> str:
    host, port = split(listen)
    if text is None and host == _EVERYWHERE and not key.host:
        raise InputError(f"say at which address others can reach {called(key.sender)}", "`advertise`")
    address = address_of(text, "`advertise`", key.host if key.host and not is_loopback(host) else host, port)
    if split(address)[0] == _EVERYWHERE:
        raise InputError(f"others cannot call {_EVERYWHERE}; give this host's own address", "`advertise`")
    # The broker vouches for a name only if it stands in the key.
    return address if split(address)[0] == key.host else _numeric(address, "`advertise`")


def _numeric(address: str, setting: str) -> str:
    host, port = split(address)
    try:
        return f"tcp://{socket.gethostbyname(host)}:{port or '*'}"
    except (OSError, UnicodeError):
        raise InputError(f"the host name {quoted(host)} is unknown", setting) from None
