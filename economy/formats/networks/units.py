"""Units in headings, such as `capacity_gbps` and `Traffic (Mbit/s)`."""

import re

from ..text.names import keyword

_RATE = re.compile(r"([kmgt])(?:bps|b/s|bits?/s|bits?persec|bit)", re.IGNORECASE)
_TAIL = re.compile(
    r"(?<=\w)[ _](?:in[ _])?(?:[kmgt](?:bps|b/s|bits?/s|bit)|"
    r"vph|veh/h|min|minutes|s|sec|h|hours|m|km|mi|kph|kmh|mph)$",
    re.IGNORECASE,
)


def bare(heading: str) -> str:
    """A heading's keyword, without its unit."""
    return keyword(_TAIL.sub("", heading[:200]))


def unit_in(text: str) -> str:
    """The prefix of the bit rate that a text names, in upper case; empty if it names none."""
    found = _RATE.search(text[:200])
    return found[1].upper() if found else ""


def conversion(unit: str, wanted: str) -> float:
    return 1000.0 ** ("KMGT".index(unit) - "KMGT".index(wanted)) if unit and wanted else 1.0
