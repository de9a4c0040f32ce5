"""An address as its owner typed it."""

from ...economy.errors import InputError, quoted
from ...protocol.address import EVERYWHERE, as_ip, join, split


def address_of(text: str | None, setting: str, host: str, port: int) -> str:
    """HOST:PORT as the user typed it, with either half left to its default. Port 0 is any."""
    typed = (text or "").removeprefix("tcp://")
    if typed.isdigit():
        typed = f":{typed}"
    elif ":" in typed and as_ip(typed):
        typed = f"[{typed}]"
    given_host, _, given_port = typed.rpartition(":") if ":" in typed.rpartition("]")[2] else (typed, "", "")
    default = f"[{host}]" if ":" in host else host
    try:
        return join(*split(f"tcp://{given_host.replace('*', EVERYWHERE[0]) or default}:{given_port or port}"))
    except ValueError:
        expected = "HOST:PORT (a name, IPv4, or IPv6 in brackets)"
        raise InputError(f"expected {expected}, found {quoted(text or '')}", setting) from None
