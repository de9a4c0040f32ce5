"""What a change in a standing market may do to the goods and the contacts."""

import itertools
from collections.abc import Callable, Collection

from msgspec.structs import replace

from ...errors import quoted
from ..scenario import Barter, User
from . import contacts


def amended(before: Barter, after: Barter, remark: Callable[[str], None]) -> Barter:
    """Goods pass by deals alone, so only a newcomer's entry can say what it holds."""
    known = {user.name: user for user in before.users}
    goods, absent, users = dict.fromkeys(after.goods), dict.fromkeys(after.absent), []
    for user in after.users:
        if old := known.get(user.name):
            if (user.holds or old.holds, user.spare or old.spare) != (old.holds, old.spare):
                remark(
                    f"What the entry of {quoted(user.name)} says it holds is not used: it keeps what it has."
                )
            users.append(replace(user, holds=old.holds, spare=old.spare))
            continue
        named = dict.fromkeys([*(user.holds or ()), *user.spare])
        brought = [good for good in named if good in absent or good not in goods]
        if unused := [good for good in named if good not in brought]:
            remark(f"{quoted(user.name)} does not bring {_listed(unused)}: the market has that already.")
        for good in brought:
            goods[good] = None
            absent.pop(good, None)
        holds = tuple(good for good in brought if good in (user.holds or ()))
        spare = {good: more for good in brought if (more := after.copies_of(good) - (good in holds))}
        users.append(replace(user, holds=holds, spare=spare))
    if new := len(goods) - len(after.goods):
        remark(f"The goods now end with {_listed(list(goods)[-new:])}; a missing value counts as zero.")
        users = [_padded(user, len(after.goods), new) for user in users]
    after = replace(after, standing=True, goods=tuple(goods), absent=tuple(absent), users=tuple(users))
    if known.keys() - {user.name for user in users}:
        after = replace(after, forgotten=True)
    if not isinstance(after.contacts, str):
        after = replace(
            after, contacts=_contacts(before, after.contacts, [user.name for user in users], remark)
        )
    return after


def _listed(goods: list[str]) -> str:
    return ", ".join(map(quoted, goods))


def _padded(user: User, goods: int, new: int) -> User:
    if isinstance(user.values, dict) or len(user.values) != goods:
        return user
    return replace(user, values=(*user.values, *[0.0] * new))


def _contacts(
    before: Barter, given: contacts.Pairs, names: list[str], remark: Callable[[str], None]
) -> contacts.Pairs:
    known, listed = contacts.named_contacts(before), set(names)
    pairs = [(one, other) for one, other in given if one in listed and other in listed]
    for name in names:
        if name not in known:
            remark(f"{quoted(name)} has every user as a contact.")
    pairs += [(a, b) for a, b in itertools.combinations(names, 2) if a not in known or b not in known]
    return tuple(pairs)


def check_present(scenario: Barter, absent: Collection[str]) -> None:
    users = tuple(user for user in scenario.users if user.name not in absent)
    if users and scenario.limited:
        from .feasibility import check

        check(replace(scenario, users=users))
