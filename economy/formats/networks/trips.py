"""The lines of a TNTP file, and the trips that one lists."""

import math
import re
from collections.abc import Iterator

from ..text.decoding import Text
from ..text.entries import Entry
from ..text.names import keyword
from ..text.numbers import Numbers
from .builder import NetworkBuilder

TRIPS_SIGN = r"Origin\s++[\d.]++\s++[\d.]++\s*+:"
NET_SIGN = r"(?:<(?:NUMBER OF (?:LINKS|NODES)|FIRST THRU NODE)>|~\s*+init.node)"

_TRIP = re.compile(r"origin\s*+([^\s;:]++)|([^\s;:]++)\s*+:\s*+([^\s;:]++)|[^\s;]++", re.IGNORECASE)
_PLAIN_ROW = re.compile(r"(?:[0-9]{1,15} *+: *+[0-9]{1,15}(?:\.[0-9]{1,30})? *+;\s*+)+")


class TntpFile:
    """The `<KEY> value` lines of a file, its comments before the first row, and its rows."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.metadata: dict[str, Entry] = {}
        self.comments: list[str] = []
        self.rows: list[Entry] = []
        for line in text.lines():
            if line.text[0] == "<" and (found := re.match(r"<([^>]*)>[\s;]*([^\s;~]*)", line.text)):
                self.metadata[keyword(found[1])] = line.part(found, 2)
            elif line.text[0] == "~":
                if not self.rows:
                    self.comments.append(line.text[1:])
            elif line.text.strip("; \t"):
                self.rows.append(line.reading(line.text.partition("~")[0]) if "~" in line.text else line)
        fields = (field for row in self.rows for field in re.findall(r"[^\s;:]+", row.text))
        self.numbers = Numbers(text.options, fields)

    def stated(self, key: str) -> Entry | None:
        entry = self.metadata.get(keyword(key))
        return entry if entry and entry.text else None

    def node(self, entry: Entry) -> Entry:
        return entry.reading(str(self.numbers.whole(entry)))


def add_trips(builder: NetworkBuilder, text: Text) -> None:
    file = TntpFile(text)
    zones = builder.zones or {name: node for node, name in enumerate(builder.nodes)}
    for origin, destination, volume, where in _volumes(file):
        if origin in zones and destination in zones:
            builder.demands.append((zones[origin], zones[destination], volume, where))
        elif origin != destination:
            raise where.error(f"zone {destination if origin in zones else origin} has trips, but no link")
    if all(source == target for source, target, *_ in builder.demands):
        raise text.error("the trips file has no trip between two zones")
    total, stated = sum(demand[2] for demand in builder.demands), file.stated("TOTAL OD FLOW")
    if stated and not math.isclose(total, file.numbers.amount(stated), rel_tol=1e-4):
        text.options.remark(
            f"{stated.place}: <TOTAL OD FLOW> is {stated.text}, but the trips add up to {total:.10g}."
        )


def _volumes(file: TntpFile) -> Iterator[tuple[str, str, float, Entry]]:
    """Those above zero."""
    origin = None
    # With no comma anywhere, a point is a decimal point. A city's trips are then read in a tenth of the time.
    pointed = not any("," in row.text for row in file.rows)
    for row in file.rows:
        if origin and pointed and _PLAIN_ROW.fullmatch(row.text):
            words = row.text.replace(":", " ").replace(";", " ").split()
            for zone, volume in zip(words[::2], map(float, words[1::2]), strict=True):
                if volume:
                    yield origin, zone.lstrip("0") or "0", volume, row
            continue
        for found in _TRIP.finditer(row.text):
            parts = [row.part(found, n) for n in range(4) if found[n]]
            if found[1]:
                origin = file.node(parts[1]).text
            elif origin is None or not found[2]:
                expected = '"DESTINATION : VOLUME;"' if origin else '"Origin ZONE"'
                raise parts[0].error(f"expected {expected}, found {parts[0].shown}")
            else:
                zone, volume = file.node(parts[1]).text, file.numbers.amount(parts[2])
                if volume:
                    yield origin, zone, volume, parts[1]
