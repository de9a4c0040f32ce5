"""Splits a scenario among its agents: one for each party, or for each owner."""

from msgspec.structs import replace

from ...base import Economy
from ...records import copied
from ...scenario import Party
from ...slices import Slice
from ..scenario import TOLERANCE, Link, LinkPrivate, OwnedLinks, OwnedUsers, Rates, User, UserPrivate
from .owners import moving, owners

# Any link may have to lead, to keep the price board, or to pass a deal on to any other.
_ALL = ("user", "node")


def slices(economy: Economy[Rates], scenario: Rates) -> list[Slice]:
    rules, moves, agents = scenario.rules, moving(scenario), owners(scenario)
    tolerance = TOLERANCE if rules.tolerance is None else rules.tolerance
    may_be_led, terminals = rules.moves in (None, "together"), set(scenario.terminals)
    users: dict[str, list[User]] = {}
    links: dict[str, list[Link]] = {}
    for user in scenario.users:
        users.setdefault(agents.get(user.name, user.name), []).append(user)
    for link in scenario.links:
        links.setdefault(agents.get(link.name, link.name), []).append(link)

    def of_users(name: str, own: list[User]) -> Slice:
        user = own[0]
        if user.name in agents:
            owner, owned = Party(name=name, strategy=user.strategy), OwnedUsers(users=tuple(own))
            return replace(economy.slice_of(scenario, owner, "user", owned, (), ["node"]), owner=True)
        private = copied(UserPrivate, user, tolerance=tolerance, moves=moves)
        contacts = dict.fromkeys(link for path in user.paths or () for link in path)
        open_to = ["node"] if user.paths is None or may_be_led else []
        return economy.slice_of(scenario, user, "user", private, contacts, open_to)

    def of_links(name: str, own: list[Link]) -> Slice:
        privates = {link.name: _private(link, link.source in terminals) for link in own}
        if own[0].name in agents:
            owner = Party(name=name, strategy=own[0].strategy)
            owned = OwnedLinks(links=privates, tolls=rules.tolls, tolerance=tolerance)
            return replace(economy.slice_of(scenario, owner, "node", owned, (), _ALL), owner=True)
        private = replace(privates[name], tolls=rules.tolls, tolerance=tolerance if may_be_led else TOLERANCE)
        made = economy.slice_of(scenario, own[0], "node", private, (), _ALL)
        return replace(made, rules=made.rules | {"moves": "hops"}) if moves == "hops" else made

    return [*map(of_users, users, users.values()), *map(of_links, links, links.values())]


def _private(link: Link, entry: bool) -> LinkPrivate:
    return LinkPrivate(
        price=link.price, capacity=link.capacity, source=link.source, target=link.target, entry=entry
    )
