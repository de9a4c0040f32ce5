"""TNTP road networks: a net file, with its trips file and node file beside it."""

import re
from pathlib import Path
from typing import NoReturn

from ...errors import InputError, counted
from ...options import Options
from ..text.decoding import Text, decode, load, neighbours
from ..text.entries import Entry
from ..text.names import keyword
from .builder import ChargeOptions, Link, NetworkBuilder
from .demands import given_demands
from .links import endless_amount, remark_unused
from .trips import NET_SIGN, TRIPS_SIGN, TntpFile

# The format's columns, in its order, and what headers call them.
_COLUMNS = {
    "source": ("initnode", "tail", "from"),
    "target": ("termnode", "head", "to"),
    "capacity": ("capacity",),
    "length": ("length",),
    "time": ("freeflowtime", "fftt", "fft"),
    "b": ("b",),
    "power": ("power",),
    "speed": ("speed", "speedlimit"),
    "toll": ("toll",),
    "link_type": ("linktype", "type"),
}
_NEEDED = ("source", "target", "capacity", "time", "b", "power")
# The columns that a factor turns into time, and what the factors are called.
_CHARGED = {"length": "distance", "toll": "toll"}
_FIELD = r"[^\s;]+"


def read_tntp(text: Text) -> NetworkBuilder:
    net, path, options = TntpFile(text), Path(text.name), text.options
    builder = NetworkBuilder(text.name, options)
    builder.is_roads = True
    _add_roads(builder, net, options)
    first_thru = net.numbers.whole(stated) if (stated := net.stated("FIRST THRU NODE")) else 1
    builder.terminals = {node for node, name in enumerate(builder.nodes) if int(name) < first_thru}
    if given_demands(builder, options) is None:
        trips = _beside(path, "trips")
        if trips == path:
            _check_not_swapped(path, _beside(path, "net"), TRIPS_SIGN)
        if trips in (None, path):
            missing = f"its trips file {_renamed(path, 'trips')} is not beside it"
            cause = "this is a net file under the name of a trips file" if trips else missing
            raise text.error(f"{cause}; name one with `options.trips=FILE`")
        builder.demands_file = str(trips)
    _add_positions(builder, path, options)
    return builder


def refuse_side_file(kind: str, text: Text) -> NoReturn:
    path = Path(text.name)
    net = _beside(path, "net") or path.with_name(_renamed(path, "net"))
    if net == path:
        _check_not_swapped(path, _beside(path, kind), NET_SIGN)
        raise text.error(
            f"this is a TNTP {kind} file, in spite of its name; run the file that lists the links"
        )
    raise text.error(f"this is a TNTP {kind} file; run the net file, {net}, instead")


def _check_not_swapped(path: Path, other: Path | None, sign: str) -> None:
    if other and re.search(sign, decode(load(other), str(other), Options()).content, re.IGNORECASE):
        cause = (
            f"this file and {other} are swapped: each holds what the other's name says; exchange their names"
        )
        raise InputError(cause, str(path))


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


def _add_roads(builder: NetworkBuilder, net: TntpFile, options: Options) -> None:
    if net.rows and net.rows[0].text[:1].isalpha():
        net.comments.append(net.rows.pop(0).text)
    rows = [row.words(_FIELD) for row in net.rows]
    if not rows:
        raise net.text.error("the net file has no links")
    columns, amount = _columns(net.comments), net.numbers.amount
    expected = max(len(rows[0]), *(columns[name] + 1 for name in _NEEDED))
    columns = {name: at for name, at in columns.items() if at < expected}
    factors = _factors(net, columns, options)
    for row, line in zip(rows, net.rows, strict=True):
        # A missing field would move the others into the wrong columns.
        if len(row) != expected:
            raise line.error(f"this link has {counted(len(row), 'field')}, where {expected} are expected")
        source, target, capacity, time, b, power = (row[columns[name]] for name in _NEEDED)
        builder.add_link(
            Link(
                builder.find_or_add(net.node(source)),
                builder.find_or_add(net.node(target)),
                endless_amount(net.numbers, capacity),
                endless_amount(net.numbers, time),
                one_way=True,
                b=amount(b),
                power=amount(power),
                charge=sum(factor * amount(row[columns[name]]) for name, factor in factors.items()),
            )
        )
    stated = net.stated("NUMBER OF LINKS")
    if stated and net.numbers.whole(stated) != len(rows):
        raise stated.error(f"<NUMBER OF LINKS> is {stated.text}, but the file lists {len(rows)}")
    idle = [name for name in columns if name not in (*_NEEDED, *factors)]
    unused = [name for name in idle if _says_something([row[columns[name]] for row in rows], name)]
    hints = [f"`options.{option}_factor`" for name, option in _CHARGED.items() if name in unused]
    remark_unused(options, "links", unused, f" (see {' and '.join(hints)})" if hints else "")


def _factors(net: TntpFile, columns: dict[str, int], options: Options) -> dict[str, float]:
    """The time that a unit of each column is worth: by the options, or else by the file."""
    chosen, factors = options.take(ChargeOptions), {}
    for name, option in _CHARGED.items():
        factor, stated = getattr(chosen, f"{option}_factor"), net.stated(f"{option} factor")
        if factor and name not in columns:
            raise InputError(f"no link has a {name}", f"`options.{option}_factor`")
        if factor is None and stated and name in columns:
            factor = net.numbers.amount(stated)
        if factor:
            factors[name] = factor
    if factors:
        terms = " + ".join(f"{factor:g} × {name}" for name, factor in factors.items())
        options.remark(f"A link costs its travel time + {terms}.")
    return factors


def _says_something(column: list[Entry], name: str) -> bool:
    texts = {entry.text for entry in column}
    return len(texts) > 1 if name == "link_type" else any(re.search("[1-9]", text) for text in texts)


def _columns(comments: list[str]) -> dict[str, int]:
    """Where the columns stand: by a header that names all those needed, else in the format's order."""
    meanings = {word: name for name, words in _COLUMNS.items() for word in words}
    for comment in reversed(comments):
        for separator in ("\t", None):
            headings = [word for part in comment.split(separator) if (word := keyword(part))]
            found = {meanings.get(word, word): headings.index(word) for word in headings[:100]}
            if found.keys() >= set(_NEEDED):
                return found
    return {name: at for at, name in enumerate(_COLUMNS)}


def _add_positions(builder: NetworkBuilder, net: Path, options: Options) -> None:
    """Positions serve only the picture, so a faulty node file does not stop a run."""
    path = _beside(net, "node") or _beside(net, "nodes")
    if path is None:
        return
    positions = {}
    try:
        file = TntpFile(decode(load(path), str(path), options))
        for line in file.rows:
            row = line.words(_FIELD)
            if line is file.rows[0] and line.text[:1].isalpha():
                continue
            if len(row) < 3:
                raise line.error("expected a node and its two coordinates")
            positions[file.node(row[0]).text] = (file.numbers.finite(row[1]), file.numbers.finite(row[2]))
    except InputError as error:
        options.remark(f"Skipped the positions: {error}.")
        return
    builder.positions = {node: position for node, position in positions.items() if node in builder}
