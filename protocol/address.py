"""The one form of address that parts listen on and call: tcp://HOST:PORT, with an IPv6 host in brackets."""

import contextlib
import re
import socket

_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}"
_IPV6 = r"[0-9A-Fa-f]{0,4}:[0-9A-Fa-f:.]{1,43}"
HOST = rf"{_NAME}|{_IPV6}"
_ADDRESS = re.compile(rf"tcp://(?:({_NAME})|\[({_IPV6})\]):([0-9]{{1,5}}|\*)")
_LOOPBACK = re.compile(r"localhost|127(\.[0-9]{1,3}){3}|::1")
# The hosts that stand for all of a machine's addresses. The second takes both IPv4 and IPv6 calls.
EVERYWHERE = ("0.0.0.0", "::")


def split(address: str) -> tuple[str, int]:
    """The host, without brackets, and the port, which is 0 for any. Raises ValueError."""
    found = _ADDRESS.fullmatch(address)
    host = found and (found[1] or as_ip(found[2]))
    if not found or not host or (port := 0 if found[3] == "*" else int(found[3])) > 65535:
        raise ValueError(f"{address!r} is not of the form tcp://HOST:PORT")
    return host, port


def join(host: str, port: int) -> str:
    return f"tcp://{f'[{host}]' if ':' in host else host}:{port or '*'}"


def as_ip(host: str) -> str | None:
    """An IP address in its one spelling, with IPv4 never dressed as IPv6. None for a name."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        spelt = socket.inet_ntop(family, socket.inet_pton(family, host))
    except (OSError, ValueError):
        return None
    return spelt.removeprefix("::ffff:") if "." in spelt else spelt


def is_loopback(host: str) -> bool:
    return _LOOPBACK.fullmatch(as_ip(host.strip("[]")) or host) is not None


def ips_of(host: str) -> list[str]:
    """Those of IPv4 first; none if the name is unknown. This waits for the name server."""
    with contextlib.suppress(OSError, UnicodeError):
        found = (as_ip(str(entry[4][0])) for entry in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
        return sorted(dict.fromkeys(filter(None, found)), key=lambda ip: ":" in ip)
    return []


def why_unreachable(address: str, seconds: float = 2.0) -> str | None:
    """Try one TCP connection. ZeroMQ retries in silence, so this is how a cause is found."""
    try:
        socket.create_connection(split(address), seconds).close()
    except (socket.gaierror, UnicodeError):
        return "its host name is unknown"
    except ConnectionRefusedError:
        return "nothing listens there"
    except TimeoutError:
        return "the host does not answer"
    except OSError as error:
        return str(error.strerror).lower()
    return None
