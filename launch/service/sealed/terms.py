"""What the organiser of a sealed round lays down, and the wishes that fit it. It holds nobody's values."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta

from ....economy.barter.scenario import Barter, BarterRules, Exclusive, Load, Weight
from ....economy.errors import InputError, quoted, suggestion
from ....economy.records import Count, NonNegative, Record, convert
from ....economy.scenario import Scenario
from ...catalogue import sources
from ...storage.files import plain_data

POINTS = 100
# Thirds may be typed as 33.33.
_POINTS_SLACK = 0.05
YES, MAYBE = 2, 1

Values = dict[str, float]


class Person(Record, frozen=True, kw_only=True):
    """A user of `barter`, without its values."""

    name: str
    min_goods: Load = 0
    max_goods: Load | None = None
    conflicts: tuple[str, ...] = ()
    exclusive: Exclusive = ()
    weight: Weight = 1.0


class Wishes(Record, frozen=True):
    values: dict[str, Any]


class Terms(Record, frozen=True, kw_only=True):
    title: Annotated[str, Meta(max_length=200)] = ""
    way: Literal["points", "ranking", "approval"] = "points"
    goods: tuple[str, ...] = ()
    copies: dict[str, Count] = {}
    exclusive: Exclusive = ()
    leftovers: bool = False
    users: tuple[Person, ...] = ()

    def person(self, name: str) -> Person:
        return next(person for person in self.users if person.name == name)

    def values_of(self, person: Person, answers: Mapping[str, Values]) -> Values:
        """One who has not answered counts as liking all goods alike, and so still gets a share."""
        if person.name in answers:
            return answers[person.name]
        return {good: 1.0 for good in self.goods if good not in person.conflicts}

    def scenario(self, answers: Mapping[str, Values]) -> dict[str, Any]:
        return {
            "mechanism": "barter",
            "rules": {"leftovers": self.leftovers},
            "goods": list(self.goods),
            "copies": self.copies,
            "exclusive": plain_data(self.exclusive),
            "users": [plain_data(user) | {"values": self.values_of(user, answers)} for user in self.users],
        }

    def check(self) -> None:
        """Whether the limits can be kept does not depend on anyone's values."""
        for key, what in (("goods", "thing"), ("users", "person")):
            if not getattr(self, key):
                raise InputError(f"list at least one {what}", key)
        sources.load(self.scenario({}))

    def read_wishes(self, name: str, entry: object) -> Values:
        """The positive values in a person's answer. Raises InputError."""
        given, goods, barred = convert(entry, Wishes).values, set(self.goods), self.person(name).conflicts
        for good, value in given.items():
            if good not in goods:
                raise InputError(f"no good is named {quoted(good)}{suggestion(good, goods)}", "values")
            if convert(value, NonNegative, f"values[{quoted(good)}]") and good in barred:
                raise InputError(f"the organiser has ruled out {quoted(good)} for you", "values")
        values = {good: float(value) for good, value in given.items() if value}
        numbers = sorted(values.values())
        if self.way == "points" and not math.isclose(sum(numbers), POINTS, abs_tol=_POINTS_SLACK):
            if numbers or goods.difference(barred):
                raise InputError(f"the points add up to {sum(numbers):g}, and not to {POINTS}", "values")
        elif self.way == "ranking" and numbers != list(range(1, len(numbers) + 1)):
            raise InputError("a ranking gives its last good 1, the one before that 2, and so on", "values")
        elif self.way == "approval" and not set(numbers) <= {YES, MAYBE}:
            raise InputError(f"a yes is {YES}, a maybe {MAYBE} and a no 0", "values")
        return values


def terms_in(scenario: Scenario, remark: Callable[[str], None]) -> Terms:
    """The goods, people and limits of a sheet or a scenario."""
    if not isinstance(scenario, Barter):
        raise InputError(f"a sealed round divides goods, and this source is for {scenario.mechanism}")
    remark("Only the goods, people and limits are taken from the source: all give their own wishes.")
    if scenario.rules != BarterRules(leftovers=scenario.rules.leftovers):
        remark("Of the source's rules, only leftovers is used.")
    keys, stock = Person.__struct_fields__, scenario.stock()
    return Terms(
        goods=tuple(stock),
        copies={good: count for good, count in stock.items() if count != 1},
        exclusive=scenario.exclusive,
        leftovers=scenario.rules.leftovers,
        users=tuple(Person(**{key: getattr(user, key) for key in keys}) for user in scenario.users),
    )
