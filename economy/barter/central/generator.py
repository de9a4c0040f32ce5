"""Makes problems, at random or from people's valuations, and completes those that users wrote."""

from collections import Counter
from collections.abc import Iterable
from random import Random
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from ...data import Valuations
from ...errors import InputError, quoted
from ...options import Options
from ...records import Count, Fraction, Positive, Record, Seed
from ...scenario import check_known, check_names
from ..scenario import Barter, Load, Shape, User
from . import contacts

USUAL_USERS = 10
_ABSENT = "listed as absent"


class GeneratorOptions(Record, frozen=True, kw_only=True):
    # In all; or else so many for each user.
    goods: Annotated[int, Meta(ge=0)] | None = None
    goods_per_user: Count = 3
    # Values are whole numbers from 1 to this, but for a share that are zero.
    max_value: Count = 100
    zeros: Fraction = 0.0
    # Draws the values from this seed, so that runs with different seeds start one problem differently.
    values_seed: Seed | None = None
    copies: Count = 1
    min_goods: Load = 0
    max_goods: Load | None = None
    # The chance that a user has a conflict with a good.
    conflicts: Fraction = 0.0


class ContactOptions(Record, frozen=True, kw_only=True):
    contacts: Shape = "complete"
    degree: Positive | None = None


def generate(users: int | None, options: Options) -> Barter:
    chosen = options.take(GeneratorOptions)
    random = Random(f"barter {options.seed if chosen.values_seed is None else chosen.values_seed}")
    count = users or USUAL_USERS
    size = count * chosen.goods_per_user if chosen.goods is None else chosen.goods
    values = [
        [float(random.randint(1, chosen.max_value) * (random.random() >= chosen.zeros)) for _ in range(size)]
        for _ in range(count)
    ]
    people, goods = [f"a{index + 1}" for index in range(count)], [f"r{index + 1}" for index in range(size)]
    scenario = scenario_of(Valuations(people=people, goods=goods, values=values), options)
    limited = (
        replace(
            user,
            min_goods=chosen.min_goods,
            max_goods=chosen.max_goods,
            conflicts=tuple(
                good for good in goods if chosen.conflicts and random.random() < chosen.conflicts
            ),
        )
        for user in scenario.users
    )
    return replace(scenario, copies=chosen.copies, users=tuple(limited))


def with_limits(scenario: Barter, random: Random) -> Barter:
    """Narrow limits of every kind, drawn around a random allocation so that they can be kept."""
    copies = {good: random.randint(1, min(3, len(scenario.users))) for good in scenario.goods}
    holders = {good: random.sample(range(len(scenario.users)), count) for good, count in copies.items()}
    users = []
    for row, user in enumerate(scenario.users):
        held = [good for good in scenario.goods if row in holders[good]]
        others = [good for good in scenario.goods if row not in holders[good]]
        rivals = (*random.sample(held, min(len(held), 1)), *random.sample(others, min(len(others), 2)))
        users.append(
            replace(
                user,
                min_goods=max(len(held) - random.randint(0, 1), 0),
                max_goods=len(held) + random.randint(0, 1),
                conflicts=tuple(good for good in others if random.random() < 0.25),
                exclusive=(rivals,) if random.random() < 0.4 else (),
                weight=random.choice([1.0, 1.0, 2.0]),
            )
        )
    rules = replace(scenario.rules, leftovers=random.random() < 0.25)
    return replace(scenario, copies=copies, users=tuple(users), rules=rules)


def scenario_of(data: Valuations, options: Options) -> Barter:
    chosen = options.take(ContactOptions)
    return Barter(
        mechanism="barter",
        seed=options.seed,
        goods=tuple(data.goods),
        contacts="complete"
        if chosen.contacts == "complete"
        else contacts.draw(chosen.contacts, data.people, options.seed, chosen.degree),
        users=tuple(
            User(name=name, values=tuple(row)) for name, row in zip(data.people, data.values, strict=True)
        ),
    )


def complete(scenario: Barter) -> Barter:
    check_goods(scenario)
    if scenario.rules.discreet and scenario.limited:
        cause = "copies, loads, conflicts, weights and leftovers need a search in a group, which shows values"
        raise InputError(f"{cause}; do without them, or without this rule", "rules.discreet")
    names = [user.name for user in scenario.users]
    if not isinstance(scenario.contacts, str):
        contacts.check(scenario.contacts, names)
    elif scenario.contacts != "complete":
        scenario = replace(scenario, contacts=contacts.draw(scenario.contacts, names, scenario.seed))
    # A lone user's file may be a newcomer's, which brings only what it says that it holds.
    lone = len(names) == 1
    dealt = scenario if lone else deal_out(scenario)
    if scenario.limited and not scenario.standing and not (lone and scenario.users[0].holds is not None):
        from .feasibility import check

        check(scenario)
        if len(groups := contacts.pieces(dealt)) > 1:
            try:
                for group in groups:
                    check(group)
            except InputError as error:
                raise InputError(
                    f"no good passes between their pieces, so {error.cause}", "contacts"
                ) from None
    return dealt


def deal_out(scenario: Barter) -> Barter:
    """Give each good that nobody has to a user drawn from the seed, whatever that user's limits.

    Where it has several copies, the user only looks after them.
    """
    if scenario.standing:
        return scenario
    bundles = [list(user.holds or ()) for user in scenario.users]
    spares = [Counter(user.spare) for user in scenario.users]
    placed = Counter(good for bundle in bundles for good in bundle)
    for spare in spares:
        placed.update(spare)
    random = Random(f"barter endowment {scenario.seed}")
    for good, copies in scenario.stock().items():
        if placed[good] < copies:
            drawn = random.randrange(len(bundles))
            if copies == 1:
                bundles[drawn].append(good)
            else:
                spares[drawn][good] += copies - placed[good]
    users = (
        replace(user, holds=tuple(bundle), spare=dict(spare))
        for user, bundle, spare in zip(scenario.users, bundles, spares, strict=True)
    )
    return replace(scenario, users=tuple(users))


def check_goods(scenario: Barter) -> None:
    check_names((f"goods[{index}]", good) for index, good in enumerate(scenario.goods))
    goods = dict.fromkeys(scenario.goods)
    whereabouts: dict[str, str] = {}
    placed: Counter[str] = Counter()

    def put(good: str, count: int, where: str, place: str) -> None:
        check_known(good, goods, "good", place)
        placed[good] += count
        copies, last = scenario.copies_of(good), whereabouts.get(good)
        if last and (copies == 1 or last in (where, _ABSENT)):
            raise InputError(f"{quoted(good)} is already {last}", place)
        if placed[good] > copies:
            raise InputError(f"this makes {placed[good]} copies of {quoted(good)}, which has {copies}", place)
        whereabouts[good] = where

    def check_all(names: Iterable[str], place: str) -> None:
        for good in names:
            check_known(good, goods, "good", place)

    check_all(scenario.copies if isinstance(scenario.copies, dict) else (), "copies")
    for index, rivals in enumerate(scenario.exclusive):
        check_all(rivals, f"exclusive[{index}]")
    for index, good in enumerate(scenario.absent):
        put(good, 1, _ABSENT, f"absent[{index}]")
    for number, user in enumerate(scenario.users):
        place = f"users[{number}]"
        if isinstance(user.values, dict):
            check_all(user.values, f"{place}.values")
        elif len(user.values) != len(goods):
            cause = f"expected one value for each good, {len(goods)} in all, found {len(user.values)}"
            raise InputError(cause, f"{place}.values")
        for index, good in enumerate(user.holds or ()):
            put(good, 1, f"held by {quoted(user.name)}", f"{place}.holds[{index}]")
        for good, count in user.spare.items():
            put(good, count, f"looked after by {quoted(user.name)}", f"{place}.spare")
        check_all(user.conflicts, f"{place}.conflicts")
        for index, rivals in enumerate(user.exclusive):
            check_all(rivals, f"{place}.exclusive[{index}]")
        if user.max_goods is not None and user.min_goods > user.max_goods:
            cause = f"{quoted(user.name)} cannot hold at least {user.min_goods} and at most {user.max_goods}"
            raise InputError(cause, f"{place}.min_goods")
