"""The reading of a table: who the people are, what the goods are, what the numbers mean, what was left out.

Every reader of valuations fills one in. It is the first thing that a run prints.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Literal

from msgspec.structs import replace

from ...data import Valuations
from ...errors import InputError, counted
from ...options import Options
from ...records import Record
from ..text.entries import shown
from ..text.limits import check_entries
from ..text.names import Names
from .margins import LIMITS, SAID, Known, Limit, Margin, overridden
from .picks import Named, Picks

_SHOWN = 6
_LIMIT_WORDS = {
    "copies": "copies of a good",
    "min_goods": "the fewest goods for a person",
    "max_goods": "the most goods for a person",
    "weight": "weights",
}


class ReadingOptions(Record, frozen=True, kw_only=True):
    skip: Named = None
    # Goods of which a person may hold only one: "a+b,c+d", or lists.
    exclusive: str | list[list[str | int]] = ""
    # Whether one person may get several copies of a good. Each copy is then a good of its own.
    several: bool | None = None
    # Whether to scale each person's values so that they add up to 100.
    rescale: bool = False
    # Whether a person who values nothing will take any good, or wants none.
    no_bids: Literal["any", "none"] | None = None


class Reading:
    def __init__(
        self, source: str, layout: str, options: Options, known: Callable[[], Iterable[str]] = tuple
    ) -> None:
        self.source, self.options = source, options
        self.people: list[str] = []
        self.goods: list[str] = []
        self.values: list[list[float]] = []
        self.margins: dict[Limit, Margin] = {}
        self.conflicts: dict[str, list[str]] = {}
        self.exclusive: list[list[str]] = []
        # Whether the copies are seats, which may stay empty.
        self.seats = False
        self.several = False
        # Whether the goods are work, which nobody escapes by not bidding.
        self.duties = False
        # Each part in words, with the option that overrides it.
        self.layout = layout
        self.people_from = self.goods_from = "numbered in order"
        self.meaning = "values, and more is better"
        self._left_out: dict[tuple[str, str], dict[str, None]] = {}
        self._given = options.take(ReadingOptions)
        self._known = known
        self._skip: Picks | None = None

    @property
    def skip(self) -> Picks:
        if self._skip is None:
            self._skip = Picks(
                "skip", self._given.skip, lambda: chain(self._known(), self.people, self.goods)
            )
        return self._skip

    def leave_out(self, noun: str, name: str, reason: str) -> None:
        """Note a row, column, person or good that takes no part. `name` is as a message shows it."""
        self._left_out.setdefault((noun, reason), {})[name] = None

    def forbid(self, person: str, good: str) -> None:
        self.conflicts.setdefault(person, []).append(good)

    def finish(self) -> Valuations:
        """Apply the options that hold for any source, and tell the user the reading."""
        for limit in LIMITS:
            names = self.goods if limit == "copies" else self.people
            if margin := overridden(limit, self.margins.get(limit), names, self.options):
                self.margins[limit] = margin
        self.exclusive += self._stated_exclusive()
        self._drop_unwanted()
        self._read_silence()
        found = self._valuations()
        several = self.several if self._given.several is None else self._given.several
        if several and found.copies:
            found = _one_by_one(found, self.source)
        if (
            max(found.copies.values(), default=0) > len(found.people)
            and self.margins["copies"].origin != SAID
        ):
            # There are not enough people to take them all.
            found = replace(found, leftovers=True)
        for line in reversed(list(self._lines(found, several))):
            self.options.remark(line, first=True)
        return _rescaled(found, self.options) if self._given.rescale else _noting_units(found, self.options)

    def _stated_exclusive(self) -> list[list[str]]:
        given, goods = self._given.exclusive, Known(self.goods, "good", "`options.exclusive`")
        sets = [part.split("+") for part in given.split(",") if part] if isinstance(given, str) else given
        return [list(dict.fromkeys(map(goods.name, each))) for each in sets]

    def _drop_unwanted(self) -> None:
        copies = self.margins["copies"].figures if "copies" in self.margins else {}

        def stays(noun: str, name: str) -> bool:
            none = noun == "good" and copies.get(name) == 0
            if reason := SAID if self.skip.has(name) else "no copies" if none else "":
                self.leave_out(noun, shown(name), reason)
            return not reason

        people = [at for at, name in enumerate(self.people) if stays("person", name)]
        goods = [at for at, name in enumerate(self.goods) if stays("good", name)]
        self.skip.check_all_found()
        if not people or not goods:
            raise InputError(f"there is no {'good' if people else 'person'} left in it", self.source)
        if (len(people), len(goods)) != (len(self.people), len(self.goods)):
            self.values = [[self.values[person][good] for good in goods] for person in people]
            self.people, self.goods = [self.people[at] for at in people], [self.goods[at] for at in goods]

    def _read_silence(self) -> None:
        silent = [at for at, row in enumerate(self.values) if not any(row)]
        if not silent:
            return
        loads = self.margins.keys() & {"min_goods", "max_goods"}
        who = _some((shown(self.people[at]) for at in silent), 4)
        if (self._given.no_bids or ("any" if self.duties and not loads else "none")) == "none":
            self.meaning += (
                f"; nothing is worth anything to {who} (if any good will do: `options.no_bids=any`)"
            )
            return
        least = min((value for row in self.values for value in row if value), default=1.0)
        for at in silent:
            barred = set(self.conflicts.get(self.people[at], ()))
            self.values[at] = [0.0 if good in barred else least for good in self.goods]
        self.meaning += (
            f"; {who} bid for nothing, so any good is worth {least:g} there (else: `options.no_bids=none`)"
        )

    def _figures(self, limit: Limit) -> dict[str, float]:
        figures = self.margins[limit].figures if limit in self.margins else {}
        names = self.goods if limit == "copies" else self.people
        return {name: figures[name] for name in names if name in figures}

    def _valuations(self) -> Valuations:
        copies, fewest, most = ({k: int(n) for k, n in self._figures(limit).items()} for limit in LIMITS[:3])
        goods = set(self.goods)
        barred = {
            name: [g for g in dict.fromkeys(self.conflicts.get(name, ())) if g in goods]
            for name in self.people
        }
        exclusive = ([good for good in each if good in goods] for each in self.exclusive)
        return Valuations(
            people=self.people,
            goods=self.goods,
            values=self.values,
            copies={good: count for good, count in copies.items() if count != 1},
            leftovers=self.seats,
            exclusive=[each for each in exclusive if len(each) > 1],
            min_goods=fewest,
            max_goods=most,
            weights=self._figures("weight"),
            conflicts={name: each for name, each in barred.items() if each},
        )

    def _lines(self, found: Valuations, several: bool) -> Iterator[str]:
        yield f"{self.source}: read as {self.layout}."
        yield f"People ({len(self.people):,}): {_some(map(shown, self.people))}; {self.people_from}."
        yield f"Goods ({len(self.goods):,}): {_some(map(shown, self.goods))}; {self.goods_from}."
        yield f"Numbers: {self.meaning}."
        limits = "; ".join(self._limits(found, several))
        yield f"Limits: {limits or 'none'} (to set: `options.copies=N`, min_goods, max_goods, weight)."
        parts = [
            f"{noun}{'s' * (len(names) > 1 and noun != 'person')} {_some(names, 2 * _SHOWN)} ({reason})"
            for (noun, reason), names in self._left_out.items()
        ]
        back = "; to take one in: `options.keep=NAME`" if parts and self.options.knows("keep") else ""
        yield f"Left out: {'; '.join(parts) or 'no row or column'} (to leave out: `options.skip=NAME`{back})."

    def _limits(self, found: Valuations, several: bool) -> Iterator[str]:
        for limit in LIMITS:
            if figures := self._figures(limit).values():
                low, high = min(figures), max(figures)
                span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
                yield f"{_LIMIT_WORDS[limit]}: {span}, {self.margins[limit].origin}"
        if found.copies:
            yield "nobody gets two copies of one good (else: `options.several=true`)"
        elif several and set(self._figures("copies").values()) - {1}:
            yield "each copy is a good, so a person may get several (else: `options.several=false`)"
        if found.leftovers:
            yield "copies may be left over (else: `rules.leftovers=false`)"
        if found.conflicts:
            yield counted(sum(map(len, found.conflicts.values())), "conflict")
        if found.exclusive:
            yield f"{counted(len(found.exclusive), 'set')} of goods of which a person gets only one"


def _some(names: Iterable[str], most: int = _SHOWN) -> str:
    """The last name is shown too, since a margin that was taken for a person or a good tends to be last."""
    each = list(names)
    return ", ".join(each if len(each) <= most else [*each[: most - 2], "…", each[-1]])


def _one_by_one(found: Valuations, source: str) -> Valuations:
    check_entries(len(found.people) * sum(found.copies.get(good, 1) for good in found.goods), source)
    names = Names(found.goods)
    units = {g: [g, *(names.claim(g) for _ in range(found.copies.get(g, 1) - 1))] for g in found.goods}

    def spread(goods: list[str]) -> list[str]:
        return [unit for good in goods for unit in units[good]]

    columns = [at for at, good in enumerate(found.goods) for _ in units[good]]
    return replace(
        found,
        goods=spread(found.goods),
        values=[[row[at] for at in columns] for row in found.values],
        copies={},
        exclusive=list(map(spread, found.exclusive)),
        conflicts={name: spread(goods) for name, goods in found.conflicts.items()},
    )


def _rescaled(found: Valuations, options: Options) -> Valuations:
    options.remark("Each person's values are scaled so that they add up to 100.")
    totals = (sum(row) or 1.0 for row in found.values)
    rows = zip(found.values, totals, strict=True)
    return replace(found, values=[[value / total * 100 for value in row] for row, total in rows])


def _noting_units(found: Valuations, options: Options) -> Valuations:
    """The Nash product ignores each person's unit only as long as everybody gets something."""
    totals = sorted(
        (sum(row), name) for name, row in zip(found.people, found.values, strict=True) if any(row)
    )
    if sum(found.copies.get(good, 1) for good in found.goods) < len(totals):
        (low, modest), (high, lavish) = totals[0], totals[-1]
        if high >= 2 * low:
            options.remark(
                "Not everybody can get a good, so those who write larger numbers are served "
                "first: the values of "
                f"{shown(lavish)} add up to {high:g}, and those of {shown(modest)} to {low:g} "
                "(for one scale: `options.rescale=true`)."
            )
    return found
