"""Who moves with whom, and which agent speaks for which parties."""

from collections.abc import Iterator, Sequence
from zlib import crc32

from ...errors import InputError, quoted
from ...scenario import check_names
from ..scenario import ANTICIPATING, Link, Moving, Rates, User

# Up to so many users and links have an agent each.
MOST_APART = 1000
# The default owners: few enough for arrays to pay, and each one's state small enough for a message.
_USERS_OWNERS, _LINKS_OWNERS, _PARTIES_AN_OWNER = 4, 2, 12_000


def moving(scenario: Rates) -> Moving:
    """How price takers move, as far as the rules decide that."""
    rules = scenario.rules
    all_act = rules.activation in (None, "uniform") and rules.concurrency in (None, 1)
    return rules.moves or ("together" if all_act and scenario.strategy != ANTICIPATING else "single")


def binding(scenario: Rates) -> bool:
    """Whether all must move at once."""
    return next(_bindings(scenario), None) is not None or bool(scenario.rules.owners)


def is_split(scenario: Rates) -> bool:
    """Whether those who name no owner are given one."""
    if scenario.rules.owners is not None:
        return scenario.rules.owners > 0
    large = len(scenario.users) + len(scenario.links) > MOST_APART
    anticipating = any(user.strategy == ANTICIPATING for user in scenario.users)
    return large and (binding(scenario) or (moving(scenario) == "together" and not anticipating))


def owners(scenario: Rates) -> dict[str, str]:
    """By party. Users who start at one junction share an owner, as one search finds all their paths."""
    split, found = is_split(scenario), dict[str, str]()
    groups = ((scenario.users, "users", _USERS_OWNERS), (scenario.links, "links", _LINKS_OWNERS))
    if not split and all(party.owner is None for parties, _, _ in groups for party in parties):
        return found
    taken = {party.name for parties, _, _ in groups for party in parties}
    for parties, kind, usual in groups:
        count = scenario.rules.owners or max(usual, -(-len(parties) // _PARTIES_AN_OWNER))
        agents: dict[object, str] = {}
        by_place: dict[str, int] = {}
        for party in parties:
            key: str | int | None = party.owner
            if key is None and split and party.strategy is None:
                place = party.source or party.name
                if (key := by_place.get(place)) is None:
                    key = by_place[place] = crc32(place.encode()) % count
            if key is not None:
                if key not in agents:
                    name = key if isinstance(key, str) else f"{kind} {key + 1}"
                    while name in taken:
                        name += f" ({kind})"
                    agents[key] = name
                    taken.add(name)
                found[party.name] = agents[key]
    return found


def check_owners(scenario: Rates) -> None:
    if scenario.rules.moves not in (None, "together"):
        asked = [("owners", "rules.owners")] * bool(scenario.rules.owners)
        for key, place in (*asked, *_bindings(scenario)):
            cause = (
                f'"{key}" needs all users to move at once, so leave out `rules.moves={scenario.rules.moves}`'
            )
            hint = " (`options.capacities=ignore` leaves out those of a network file)" * (key == "capacity")
            raise InputError(cause + hint, place)
    _check_owned(scenario.users, "users")
    _check_owned(scenario.links, "links")


def _check_owned(parties: Sequence[User | Link], kind: str) -> None:
    first: dict[str, User | Link] = {}
    for index, party in enumerate(parties):
        if party.owner is None:
            continue
        if party.owner not in first:
            # Its agent's name may need a few more characters.
            check_names([(f"{kind}[{index}].owner", party.owner and f"{party.owner} ({kind})")])
        if (other := first.setdefault(party.owner, party)).strategy != party.strategy:
            cause = f"an owner has one strategy, and {quoted(other.name)}, of the same owner, has another"
            raise InputError(cause, f"{kind}[{index}].strategy")


def _bindings(scenario: Rates) -> Iterator[tuple[str, str]]:
    """Each key that single moves cannot serve, with its place."""
    for index, link in enumerate(scenario.links):
        if link.capacity is not None or link.owner is not None:
            key = "owner" if link.capacity is None else "capacity"
            yield key, f"links[{index}].{key}"
    for index, user in enumerate(scenario.users):
        if user.wants is not None or user.owner is not None:
            key = "owner" if user.wants is None else "wants"
            yield key, f"users[{index}].{key}"
