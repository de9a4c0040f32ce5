"""TNTP road networks: a net file, with its trips file and node file beside it."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from ...data import Demand, Road, RoadNetwork
from ...errors import InputError, counted
from ...options import Options
from ...records import Position, Record
from ..text.decoding import Text, decode, load, neighbours
from ..text.entries import Entry
from ..text.names import Names, keyword
from ..text.numbers import Numbers


class TntpOptions(Record, frozen=True, kw_only=True):
    # A path, as text or not.
    trips: Any = None


# The columns that are read: where the format puts each, and what headers call it.
_COLUMNS = {
    0: ("initnode", "tail", "from"),
    1: ("termnode", "head", "to"),
    2: ("capacity",),
    4: ("freeflowtime", "fftt", "fft"),
    5: ("b",),
    6: ("power",),
}
_TOLL = 8
_FIELD = r"[^\s;]+"
_TRIP = re.compile(r"origin\s*+([^\s;:]++)|([^\s;:]++)\s*+:\s*+([^\s;:]++)|[^\s;]++", re.IGNORECASE)


class _File:
    """The `<KEY> value` lines of a file, its comments before the first row, and its rows."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.metadata: dict[str, Entry] = {}
        self.comments: list[str] = []
        self.rows: list[Entry] = []
        for line in text.lines():
            if found := re.match(r"<([^>]*)>[\s;]*([^\s;~]*)", line.text):
                self.metadata[keyword(found[1])] = line.part(found, 2)
            elif line.text.startswith("~"):
                if not self.rows:
                    self.comments.append(line.text[1:])
            elif line.text.strip("; \t"):
                self.rows.append(line.reading(line.text.partition("~")[0]))
        fields = (field for row in self.rows for field in re.findall(r"[^\s;:]+", row.text))
        self.numbers = Numbers(text.options, fields)

    def stated(self, key: str) -> Entry | None:
        entry = self.metadata.get(keyword(key))
        return entry if entry and entry.text else None

    def node(self, entry: Entry) -> str:
        return str(self.numbers.whole(entry))


def read_tntp(text: Text) -> RoadNetwork:
    net, path, options = _File(text), Path(text.name), text.options
    roads = _roads(net, options)
    nodes = dict.fromkeys(node for road in roads for node in (road.source, road.target))
    first_thru = net.numbers.whole(stated) if (stated := net.stated("FIRST THRU NODE")) else 1
    chosen = options.take(TntpOptions).trips
    trips = Path(str(chosen)) if chosen else _beside(path, "trips")
    if trips is None:
        expected = _renamed(path, "trips")
        raise text.error(f"its trips file {expected} is not beside it; name one with `options.trips=FILE`")
    return RoadNetwork(
        roads=roads,
        trips=_trips(_File(decode(load(trips), str(trips), options)), nodes, options),
        terminals=sorted((node for node in nodes if int(node) < first_thru), key=int),
        positions=_positions(path, nodes, options),
    )


def refuse_side_file(kind: str, text: Text) -> NoReturn:
    path = Path(text.name)
    net = _beside(path, "net") or path.with_name(_renamed(path, "net"))
    raise text.error(f"this is a TNTP {kind} file; run the net file, {net}, instead")


def _renamed(path: Path, kind: str) -> str:
    """The name of another file of the same network."""
    found = re.fullmatch(r"(.*[_.-]|)(?:net|network|trips|flow|nodes?)(\b.*|_.*)", path.name, re.IGNORECASE)
    return f"{found[1]}{kind}{found[2]}" if found else f"{path.stem}_{kind}{path.suffix}"


def _beside(path: Path, kind: str) -> Path | None:
    """That file, if need be in another letter case or with another ending."""
    wanted = path.with_name(_renamed(path, kind))
    stem = wanted.name.casefold().removesuffix(".txt").removesuffix(".tntp")
    spellings = {stem + ending for ending in ("", ".tntp", ".txt", ".tntp.txt")}
    found = [other for other in neighbours(path) if other.name.casefold() in spellings]
    return wanted if wanted in found else next(iter(found), None)


def _roads(net: _File, options: Options) -> list[Road]:
    if net.rows and net.rows[0].text[:1].isalpha():
        net.comments.append(net.rows.pop(0).text)
    columns = _columns(net.comments)
    rows = [row.words(_FIELD) for row in net.rows]
    roads = []
    for row in rows:
        # A missing field would move the others into the wrong columns.
        if len(row) <= max(columns) or len(row) != len(rows[0]):
            at = row[0] if row else net.rows[0]
            expected = max(len(rows[0]), max(columns) + 1)
            raise at.error(f"this link has {counted(len(row), 'field')}, where {expected} are expected")
        source, target = (net.node(row[at]) for at in columns[:2])
        capacity, free_time, b, power = (net.numbers.amount(row[at]) for at in columns[2:])
        if capacity == 0 and b and power:
            raise row[columns[2]].error("the capacity must be above 0 where the travel time depends on it")
        if source != target:
            roads.append(Road(source, target, capacity or 1.0, free_time, b, power))
    stated = net.stated("NUMBER OF LINKS")
    if stated and net.numbers.whole(stated) != len(rows):
        raise stated.error(f"<NUMBER OF LINKS> is {stated.text}, but the file lists {len(rows)}")
    if not roads:
        raise net.text.error("the net file has no links")
    if len(roads) < len(rows):
        options.remark(f"Skipped {counted(len(rows) - len(roads), 'link')} from a node to itself.")
    factors = [entry.text for key in ("TOLL FACTOR", "DISTANCE FACTOR") if (entry := net.stated(key))]
    tolls = [row[_TOLL].text for row in rows if len(row) > _TOLL]
    if any(re.search("[1-9]", figure) for figure in factors + tolls):
        options.remark("Skipped the file's tolls and distance costs: a link costs its travel time.")
    return roads


def _columns(comments: list[str]) -> list[int]:
    """Where the six columns stand: by a header that names them all, else in the format's order."""
    for comment in reversed(comments):
        for separator in ("\t", None):
            headings = [word for part in comment.split(separator) if (word := keyword(part))]
            found = [[at for at, word in enumerate(headings) if word in names] for names in _COLUMNS.values()]
            if all(found):
                return [places[0] for places in found]
    return list(_COLUMNS)


def _trips(file: _File, nodes: dict[str, None], options: Options) -> list[Demand]:
    names = Names()
    trips, local = [], []
    for origin, destination, volume in _volumes(file):
        source, target = file.node(origin), file.node(destination)
        if volume and source == target:
            local.append(volume)
        elif volume:
            for zone, entry in ((source, origin), (target, destination)):
                if zone not in nodes:
                    raise entry.error(f"zone {zone} has trips, but no link in the net file")
            trips.append(Demand(names.claim(f"{source}→{target}"), source, target, volume))
    if not trips:
        raise file.text.error("the trips file has no trip between two zones")
    if local:
        options.remark(
            f"Skipped the trips from a zone to itself: {sum(local):g} in {counted(len(local), 'zone')}."
        )
    total = sum(trip.traffic for trip in trips) + sum(local)
    stated = file.stated("TOTAL OD FLOW")
    if stated and not math.isclose(total, file.numbers.amount(stated), rel_tol=1e-4):
        options.remark(
            f"{stated.place}: <TOTAL OD FLOW> is {stated.text}, but the trips add up to {total:.10g}."
        )
    return trips


def _volumes(file: _File) -> Iterator[tuple[Entry, Entry, float]]:
    origin = None
    for row in file.rows:
        for found in _TRIP.finditer(row.text):
            parts = [row.part(found, n) for n in range(4) if found[n]]
            if found[1]:
                origin = parts[1]
            elif origin is None or not found[2]:
                expected = '"DESTINATION : VOLUME;"' if origin else '"Origin ZONE"'
                raise parts[0].error(f"expected {expected}, found {parts[0].shown}")
            else:
                yield origin, parts[1], file.numbers.amount(parts[2])


def _positions(net: Path, nodes: dict[str, None], options: Options) -> dict[str, Position]:
    """Positions serve only the picture, so a faulty node file does not stop a run."""
    path = _beside(net, "node") or _beside(net, "nodes")
    if path is None:
        return {}
    positions = {}
    try:
        file = _File(decode(load(path), str(path), options))
        for line in file.rows:
            row = line.words(_FIELD)
            if line is file.rows[0] and line.text[:1].isalpha():
                continue
            if len(row) < 3:
                raise line.error("expected a node and its two coordinates")
            positions[file.node(row[0])] = (file.numbers.finite(row[1]), file.numbers.finite(row[2]))
    except InputError as error:
        options.remark(f"Skipped the positions: {error}.")
        return {}
    return {node: position for node, position in positions.items() if node in nodes}
