"""The one form of address that parts listen on and call: tcp://HOST:PORT, over IPv4."""

import re
import socket

HOST = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}"
_ADDRESS = re.compile(rf"tcp://({HOST}):([0-9]{{1,5}}|\*)")
_LOOPBACK = re.compile(r"localhost|127(\.[0-9]{1,3}){3}")


def split(address: str) -> tuple[str, int]:
    """The host and the port, which is 0 for any. Raises ValueError."""
    found = _ADDRESS.fullmatch(address)
    if found is None or (port := 0 if found[2] == "*" else int(found[2])) > 65535:
        raise ValueError(f"{address!r} is not of the form tcp://HOST:PORT")
    return found[1], port


def is_loopback(host: str) -> bool:
    return _LOOPBACK.fullmatch(host) is not None


def why_unreachable(address: str, seconds: float = 2.0) -> str | None:
    """Try one TCP connection. ZeroMQ retries in silence, so this is how a cause is found."""
    try:
        with socket.socket() as probe:
            probe.settimeout(seconds)
            probe.connect(split(address))
    except (socket.gaierror, UnicodeError):
        return "its host name is unknown"
    except ConnectionRefusedError:
        return "nothing listens there"
    except TimeoutError:
        return "the host does not answer"
    except OSError as error:
        return str(error.strerror).lower()
    return None
