"""What a newcomer brings, and what the problem is once users have come and gone."""

import itertools

from msgspec.structs import replace

from ...outcome import Ending
from ...slices import Slice, private_of
from ..scenario import Barter, User, UserPrivate


def as_newcomer(scenario: Barter) -> Barter:
    """A lone user who says what it holds only has values for the other goods."""
    holds = scenario.users[0].holds
    if holds is None:
        return scenario
    return replace(scenario, absent=tuple(good for good in scenario.goods if good not in holds))


def regroup(scenario: Barter, ending: Ending, joined: list[Slice]) -> Barter | None:
    """Those who are there at the end, with the goods that they hold then."""
    values = {user.name: user.values_by_name(scenario.goods) for user in scenario.users}
    values |= {slice.name: private_of(slice, UserPrivate).values for slice in joined}
    if not ending.users or ending.users.keys() - values.keys():
        return None
    users = tuple(
        User(name=name, values=values[name], holds=tuple(standing.allocation or ()))
        for name, standing in ending.users.items()
    )
    strategies = {user.name: user.strategy for user in scenario.users} | {s.name: s.follows for s in joined}
    users = tuple(replace(user, strategy=strategies[user.name]) for user in users)
    scenario = replace(
        scenario, goods=tuple(good for user in users for good in user.holds or ()), absent=(), users=users
    )
    named = {slice.name: slice.contacts for slice in joined if "user" not in slice.open_to}
    if isinstance(scenario.contacts, str) and not named:
        return scenario
    newcomers = {slice.name for slice in joined}
    given = None if isinstance(scenario.contacts, str) else set(map(frozenset, scenario.contacts))

    def accepts(one: str, other: str) -> bool:
        if one in newcomers:
            return one not in named or other in named[one] or other in newcomers
        return given is None or other in newcomers or frozenset((one, other)) in given

    pairs = itertools.combinations(ending.users, 2)
    return replace(scenario, contacts=tuple((a, b) for a, b in pairs if accepts(a, b) and accepts(b, a)))
