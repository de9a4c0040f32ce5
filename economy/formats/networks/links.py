"""What the columns of a table of links, or the attributes of a graph's edges, mean."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ...errors import InputError, counted, suggestion
from ...options import Options
from ...records import Record
from ..text.entries import Entry, shown
from ..text.names import keyword
from ..text.numbers import Numbers
from .builder import ChargeOptions, Link, NetworkBuilder
from .units import bare, unit_in

# fmt: off
# In the order in which they are preferred.
_CAPACITIES = ("capacity", "cap", "bandwidth", "bw", "linkspeedraw")
_COSTS = ("routingcost", "cost", "unitcost", "metric", "igpmetric", "igpweight", "ospfcost", "weight")
_TIMES = (
    "freeflowtime", "freeflowtraveltime", "freetime", "fftt", "fft", "fftime", "vdffftt", "vdffftt1", "t0",
    "traveltime", "time", "minutes",
)
_LENGTHS = ("length", "distance", "dist", "km", "miles")
_SPEEDS = ("freespeed", "freeflowspeed", "speed", "speedlimit", "maxspeed")
_BS = ("b", "alpha", "bpralpha", "vdfalpha", "vdfalpha1")
_POWERS = ("power", "beta", "bprbeta", "vdfbeta", "vdfbeta1")
_TOLLS = ("toll", "vdftoll")
_IDENTIFIERS = ("id", "key", "linkid", "edgeid", "link", "source", "target")
# A link runs forwards (1), backwards (-1) or both ways (0).
_WAYS = {
    "1": 1, "true": 1, "yes": 1, "y": 1, "t": 1, "ab": 1, "forward": 1, "oneway": 1,
    "-1": -1, "ba": -1, "reverse": -1, "backward": -1,
    "0": 0, "2": 0, "false": 0, "no": 0, "n": 0, "f": 0, "both": 0, "twoway": 0, "": 0,
}
# fmt: on
_DIRECTIONS = ("directed", "oneway", "direction", "dirflag", "dir")
_ENDLESS = re.compile(r"\+?(?:inf|infinity|infinite|unlimited|∞)", re.IGNORECASE)


class LinkOptions(Record, frozen=True, kw_only=True):
    # The attribute or column that holds a link's capacity, or "none".
    capacity_from: str | None = None
    # The same for what a unit of traffic costs on it; on a road, that is its time when empty.
    cost_from: str | None = None
    # Whether a link that is listed in one direction only is one-way.
    directed: bool | None = None


class Listed(NamedTuple):
    """A link with its attributes that are not empty. A table's rows are not known to be `directed` or not."""

    source: int
    target: int
    attributes: dict[str, Entry]
    directed: bool | None
    place: Entry


def endless_amount(numbers: Numbers, entry: Entry) -> float:
    return math.inf if _ENDLESS.fullmatch(entry.text) else numbers.amount(entry)


def remark_unused(options: Options, whose: str, names: Iterable[str], hint: str = "") -> None:
    if quoted := [shown(name) for name in names]:
        more = f" and {len(quoted) - 30:,} more" if quoted[30:] else ""
        options.remark(f"Not used: the {whose}' {', '.join(quoted[:30])}{more}{hint}.")


class _Column(NamedTuple):
    """A figure's names for the two directions; they differ as `capacity_ab` and `capacity_ba` do."""

    names: tuple[str, str]
    numbers: Numbers
    # How to do without it.
    advice: str

    def of(self, link: Listed, side: int, endless: bool = False) -> float | None:
        if (entry := link.attributes.get(self.names[side])) is None:
            return None
        try:
            return endless_amount(self.numbers, entry) if endless else self.numbers.amount(entry)
        except InputError as error:
            raise InputError(error.cause + self.advice, error.place) from None


class LinkReader:
    """In GMNS a capacity is that of one lane, and `minutes` turns a length over a speed into a time."""

    def __init__(
        self,
        builder: NetworkBuilder,
        links: Sequence[Listed],
        options: Options,
        numbers_among: Callable[[list[str]], Numbers] | None = None,
    ) -> None:
        self._builder, self._links, self._options = builder, links, options
        self._numbers_among = numbers_among or (lambda texts: Numbers(options, texts))
        self._chosen = options.take(LinkOptions)
        self._unused = dict.fromkeys(name for link in links for name in link.attributes)
        self._sided = False

    def read(self, per_lane: bool = False, minutes: float | None = None) -> None:
        builder, chosen, remark = self._builder, self._chosen, self._options.remark
        capacity = self._column(_CAPACITIES, "capacity_from")
        if builder.shape_only:
            for link in self._links:
                amount = self._capacity(capacity, None, link, 0)
                builder.add_link(Link(link.source, link.target, amount, one_way=link.directed is not False))
            return
        lanes = self._column(["lanes"]) if per_lane and capacity else None
        cost = self._column(_TIMES, "cost_from")
        timed = bool(cost and bare(cost.names[0]).removesuffix("ab") in _TIMES) or bool(cost and per_lane)
        length = speed = None
        if not (cost or chosen.cost_from) and (capacity or per_lane) and self._has(_LENGTHS, _SPEEDS):
            length, speed, timed = self._column(_LENGTHS), self._column(_SPEEDS), True
        elif not cost:
            cost = self._column(_COSTS, "cost_from")
        builder.is_roads = timed and bool(capacity or per_lane)
        b, power = (self._column(names) if builder.is_roads else None for names in (_BS, _POWERS))
        charges = self._charges(length) if builder.is_roads else []
        for link, way in zip(self._links, self._ways(), strict=True):
            for side in (0, 1) if way == 0 and self._sided else (int(way < 0),):
                if length and speed:
                    miles, pace = _needed(length, link, side), _needed(speed, link, side)
                    time = (minutes or 60) * miles / pace if pace else math.inf
                else:
                    time = (_needed if builder.is_roads else _or)(cost, link, side) if cost else 0.0
                builder.add_link(
                    Link(
                        *((link.target, link.source) if side else link[:2]),
                        capacity=self._capacity(capacity, lanes, link, side),
                        cost=time,
                        one_way=way != 0 or self._sided,
                        b=_or(b, link, side, 0.15),
                        power=_or(power, link, side, 4.0),
                        charge=sum(factor * _or(column, link, side) for column, factor in charges),
                    )
                )
        if length and speed:
            unit = "minutes" if minutes else "minutes if the speeds are in the lengths' unit an hour"
            remark(
                f"A link's time when empty is {shown(length.names[0])} / {shown(speed.names[0])}, in {unit}."
            )
        if lanes:
            remark('A link\'s capacity is "capacity" × "lanes", as in GMNS.')
        if builder.is_roads and not (b and power):
            rise = f"{'b' if b else 0.15} × (flow / capacity)^{'power' if power else 4}"
            remark(f"Read as roads, whose time rises by the share {rise}.")
        elif cost and not builder.is_roads:
            remark(
                f"{shown(cost.names[0])} is what a unit of traffic costs (else: `options.cost_from=none`)."
            )
        for column, meaning in ((capacity, "no limit"), (cost, "no cost")):
            lacking = sum(column is not None and not k.attributes.keys() & column.names for k in self._links)
            if column and lacking:
                remark(f"{counted(lacking, 'link')} without {shown(column.names[0])}: {meaning}.")
        self._remark_unused()

    def _remark_unused(self) -> None:
        unused = [name for name in self._unused if keyword(name) not in _IDENTIFIERS]
        if self._builder.is_roads:
            factors = ((_TOLLS, "`options.toll_factor`"), (_LENGTHS, "`options.distance_factor`"))
            hints = [option for names, option in factors if self._has(names)]
        else:
            hints = ["`options.capacity_from=NAME`", "`options.cost_from=NAME`"]
        remark_unused(self._options, "links", unused, f" (see {' and '.join(hints)})" if hints else "")

    def _has(self, *meanings: Sequence[str]) -> bool:
        words = {re.sub("(?:ab|ba)$", "", bare(name)) for name in self._unused}
        return all(words.intersection(names) for names in meanings)

    def _column(self, meaning: Sequence[str], option: str = "") -> _Column | None:
        """Takes the first name with this meaning, or the one that an option gives."""
        chosen = getattr(self._chosen, option) if option else None
        word_of = keyword if chosen or self._builder.shape_only else bare
        names = {word_of(name): name for name in reversed(self._unused)}
        if chosen == "none":
            return None
        for word in [keyword(chosen)] if chosen else meaning:
            sides = [names.get(word + side) for side in ("ab", "ba") if not self._builder.shape_only]
            if word in names or any(sides):
                either = names.get(word) or next(filter(None, sides))
                forwards, backwards = (name or either for name in sides or (None, None))
                self._sided |= forwards != backwards
                self._unused = {name: None for name in self._unused if name not in (forwards, backwards)}
                texts = [
                    link.attributes[name].text
                    for link in self._links
                    for name in {forwards, backwards}
                    if name in link.attributes
                ]
                advice = f" (to do without {shown(forwards)}: `options.{option}=none`)" if option else ""
                return _Column((forwards, backwards), self._numbers_among(texts), advice)
        if chosen:
            raise InputError(
                f"no link has {shown(chosen)}{suggestion(chosen, self._unused)}", f"`options.{option}`"
            )
        return None

    def _capacity(
        self, column: _Column | None, lanes: _Column | None, link: Listed, side: int
    ) -> float | None:
        if column is None or (amount := column.of(link, side, endless=True)) is None:
            return None
        if not self._builder.unit:
            self._builder.unit = unit_in(column.names[0])
        if keyword(column.names[0]) == "linkspeedraw":
            self._builder.unit = "M"
            self._options.remark(
                "Capacities are LinkSpeedRaw, in Mbit/s; demands are taken to be in that unit."
            )
            return amount / 1e6
        return amount * _or(lanes, link, side, 1.0) if amount < math.inf else amount

    def _charges(self, length: _Column | None) -> list[tuple[_Column, float]]:
        chosen, charges = self._options.take(ChargeOptions), []
        for option, meaning, known in (("toll_factor", _TOLLS, None), ("distance_factor", _LENGTHS, length)):
            if factor := getattr(chosen, option):
                if (column := known or self._column(meaning)) is None:
                    raise InputError(f"no link has a {meaning[0]}", f"`options.{option}`")
                charges.append((column, factor))
        return charges

    def _ways(self) -> list[int]:
        """By the option, by the graph, by a column, or else by whether opposite links are listed."""
        links, directed, remark = self._links, self._chosen.directed, self._options.remark
        said = next((name for name in self._unused if keyword(name) in _DIRECTIONS), None)
        if directed is None and said and not all(link.directed for link in links):
            del self._unused[said]
            return [1 if link.directed else _way(link.attributes.get(said)) for link in links]
        if directed is None and all(link.directed is not None for link in links):
            if any(link.directed for link in links):
                self._unused.pop(said or "", None)
                remark("The graph is directed, so its links are one-way (else: `options.directed=false`).")
            return [int(bool(link.directed)) for link in links]
        pairs = Counter(link[:2] for link in links if link.source != link.target)
        opposed = [link.directed is not False and (link.target, link.source) in pairs for link in links]
        if directed is None:
            lone = pairs.total() - sum(opposed)
            directed = not self._sided and (self._builder.is_roads or sum(opposed) > 2 * lone)
            if any(opposed):
                remark("Where a link is listed both ways, each row is one direction.")
            if lone and directed:
                remark(
                    f"{counted(lone, 'link')} listed one way only: one-way (else: `options.directed=false`)."
                )
            elif lone:
                remark(f"{counted(lone, 'link')} listed once: two-way (else: `options.directed=true`).")
        return [int(directed or both) for both in opposed]


def _way(entry: Entry | None) -> int:
    if entry is None:
        return 0
    word = entry.text.removesuffix(".0").replace("−", "-")
    way = _WAYS.get(word, _WAYS.get(keyword(word) or "?"))
    if way is None:
        raise entry.error(
            f"{entry.shown} is no direction: write 1 for one-way, 0 for two-way and -1 for backwards, "
            "or give `options.directed=true` or `options.directed=false` for all links"
        )
    return way


def _or(column: _Column | None, link: Listed, side: int, default: float = 0.0) -> float:
    amount = column.of(link, side, endless=bool(column.advice)) if column else None
    return default if amount is None else amount


def _needed(column: _Column, link: Listed, side: int) -> float:
    if column.names[side] not in link.attributes:
        raise link.place.error(f"this road has no {shown(column.names[side])}")
    return _or(column, link, side)
