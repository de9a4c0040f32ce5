"""Makes problems, at random or from people's valuations, and completes those that users wrote."""

from random import Random
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from ...data import Valuations
from ...errors import InputError, quoted
from ...options import Options
from ...records import Count, Fraction, Positive, Record, Seed
from ...scenario import check_known, check_names
from ..scenario import Barter, Shape, User
from . import contacts

USUAL_USERS = 10


class GeneratorOptions(Record, frozen=True, kw_only=True):
    # In all; or else so many for each user.
    goods: Annotated[int, Meta(ge=0)] | None = None
    goods_per_user: Count = 3
    # Values are whole numbers from 1 to this, but for a share that are zero.
    max_value: Count = 100
    zeros: Fraction = 0.0
    # Draws the values from this seed, so that runs with different seeds start one problem differently.
    values_seed: Seed | None = None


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
    return scenario_of(Valuations(people=people, goods=goods, values=values), options)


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
    _check_goods(scenario)
    names = [user.name for user in scenario.users]
    if not isinstance(scenario.contacts, str):
        contacts.check(scenario.contacts, names)
    elif scenario.contacts != "complete":
        scenario = replace(scenario, contacts=contacts.draw(scenario.contacts, names, scenario.seed))
    # A lone user's file may be a newcomer's, which brings only what it says that it holds.
    return scenario if len(names) == 1 else deal_out(scenario)


def deal_out(scenario: Barter) -> Barter:
    """Give each good that nobody holds to a user drawn from the seed."""
    bundles = [list(user.holds or ()) for user in scenario.users]
    placed = {*scenario.absent, *(good for bundle in bundles for good in bundle)}
    random = Random(f"barter endowment {scenario.seed}")
    for good in scenario.goods:
        if good not in placed:
            random.choice(bundles).append(good)
    users = (replace(user, holds=tuple(bundle)) for user, bundle in zip(scenario.users, bundles, strict=True))
    return replace(scenario, users=tuple(users))


def _check_goods(scenario: Barter) -> None:
    check_names((f"goods[{index}]", good) for index, good in enumerate(scenario.goods))
    goods = dict.fromkeys(scenario.goods)
    placed: dict[str, str] = {}

    def put(good: str, whereabouts: str, place: str) -> None:
        check_known(good, goods, "good", place)
        if good in placed:
            raise InputError(f"{quoted(good)} is already {placed[good]}", place)
        placed[good] = whereabouts

    for index, good in enumerate(scenario.absent):
        put(good, "listed as absent", f"absent[{index}]")
    for number, user in enumerate(scenario.users):
        if isinstance(user.values, dict):
            for good in user.values:
                check_known(good, goods, "good", f"users[{number}].values")
        elif len(user.values) != len(goods):
            cause = f"expected one value for each good, {len(goods)} in all, found {len(user.values)}"
            raise InputError(cause, f"users[{number}].values")
        for index, good in enumerate(user.holds or ()):
            put(good, f"held by {quoted(user.name)}", f"users[{number}].holds[{index}]")
