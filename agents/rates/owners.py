"""Agents that speak for many users or for many links, and keep what those hold as arrays."""

import math
from collections.abc import Sequence
from functools import cached_property

import msgspec
import numpy as np

from ...economy.outcome import Standing
from ...economy.parts import Parts, Routes, step_type
from ...economy.rates.arrays import Floats, Ints, packed, sums
from ...economy.rates.demand import Flows
from ...economy.rates.paths import Paths
from ...economy.rates.prices import Bpr
from ...economy.rates.scenario import OwnedLinks, OwnedUsers, User
from ...economy.rates.supply import Tariffs
from ...economy.rates.wishes import Wishes
from ...protocol.messages import Turn
from ...protocol.rates.together import Presence, Span
from ..negotiator import Moves
from .following import Book, UsersPart
from .stepping import SteppingLink, SteppingUser


class UsersHoldings(msgspec.Struct, frozen=True):
    # The parties that `routes` counts, and what each has paid.
    users: tuple[str, ...] = ()
    paid: bytes = b""
    routes: Routes = Routes()
    # What it has paid each link in all.
    bills: dict[str, float] = {}


class UsersOwner(SteppingUser[OwnedUsers, UsersHoldings]):
    private_type = OwnedUsers
    holdings_type = UsersHoldings

    def standing(self) -> Standing:
        own, wishes, count = self.holdings, self._wishes, len(self._names)
        places = _places(own.users, self._names)
        users, rates = places[_whole(own.routes.parties)], _real(own.routes.rates)
        # Until its next deal it may hold something for a user that has left. That goes in a last place.
        sent, paid = sums(users % (count + 1), rates, count + 1)[:-1], np.zeros(count + 1)
        np.add.at(paid, places, _real(own.paid))
        # What was paid to links that have gone is no longer known by user.
        paid = paid[:-1] + (math.fsum(own.bills.values()) - paid[:-1].sum()) / count
        worth, weight = wishes.worth(sent), wishes.weights()
        utility = worth if wishes.wanting.any() else worth - paid
        routes = own.routes
        if own.users != self._names:
            routes = _routes(routes.links, self._flows().only(users >= 0)._replace(users=users[users >= 0]))
        unsent = np.where(wishes.fixed & (wishes.most - sent > 1e-10 * wishes.most), wishes.most - sent, 0.0)
        extra = {"unsent": [more or None for more in unsent.tolist()]} if unsent.any() else {}
        if wishes.wanting.any():
            extra["wants"] = wishes.most.tolist()
        figures = packed(utility), packed(paid), packed(worth), packed(sent), packed(weight)
        whole = wishes.welfare(sent)
        return Standing(
            utility=whole if wishes.wanting.any() else float(utility.sum()),
            paid=math.fsum(own.bills.values()),
            worth=whole,
            allocation={"users": count, "rate": float(sent.sum())},
            load=float(sent.sum()),
            weight=float(weight.sum()),
            parts=msgspec.msgpack.encode(Parts(self._names, figures, extra, routes)),
        )

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(user.name for user in self.private.users)

    @cached_property
    def _wishes(self) -> Wishes:
        return Wishes(self.private.users)

    def _presence(self, intact: bool) -> Presence:
        return Presence(intact, insists=True)

    def _emptied(self) -> UsersHoldings:
        own = self.holdings
        return (
            UsersHoldings() if self.setting.standing else UsersHoldings(own.users, own.paid, bills=own.bills)
        )

    def _users(self) -> Sequence[User]:
        return self.private.users

    def _flows(self) -> Flows:
        routes = self.holdings.routes
        return Flows(
            Paths(_whole(routes.steps, step_type(routes.links)), _whole(routes.lengths)),
            _whole(routes.parties),
            _real(routes.rates),
        )

    def _held(self, numbers: dict[str, int]) -> Flows:
        own, (paths, users, rates) = self.holdings, self._flows()
        links, users = (
            _places(own.routes.links, list(numbers))[paths.links],
            _places(own.users, self._names)[users],
        )
        broken = np.bincount(np.arange(len(rates)).repeat(paths.lengths), links < 0, len(rates)) > 0
        return Flows(Paths(links, paths.lengths), users, rates).only(~broken & (users >= 0))

    def _sealed(self, part: UsersPart) -> UsersHoldings:
        kept = part.demand.sent()
        paid = sums(kept.users, kept.rates * kept.paths.totals(part.prices), len(self._names))
        bills = self._bills(part, self.holdings.bills)
        return UsersHoldings(self._names, packed(paid), _routes(part.names, kept), bills)


class LinksHoldings(msgspec.Struct, frozen=True):
    links: tuple[str, ...] = ()
    # For each of them: the price that its strategy asks, and the price of its capacity.
    prices: bytes = b""
    scarcity: bytes = b""
    # A `Book`, whose places are those in `links`.
    users: tuple[str, ...] = ()
    places: bytes = b""
    rates: bytes = b""
    bills: bytes = b""


class LinksOwner(SteppingLink[OwnedLinks, LinksHoldings]):
    private_type = OwnedLinks
    holdings_type = LinksHoldings

    def standing(self) -> Standing:
        links, book, size = self.private.links.values(), self._book(), len(self._names)
        load, received = sums(book.places, book.rates, size), sums(book.places, book.bills, size)
        cost, scarcity = self._true.costs(load), self._scarcity()
        asked = np.where(self._places >= 0, self._by_link(self.holdings.prices), self._true.prices(load))
        extra: dict[str, list[object]] = {
            "price": (asked + scarcity).tolist(),
            "source": [link.source for link in links],
            "target": [link.target for link in links],
            "capacity": [link.capacity for link in links],
            "nominal": [link.price.capacity if isinstance(link.price, Bpr) else None for link in links],
            "scarcity": [price or None for price in scarcity.tolist()],
        }
        if self.private.tolls:
            extra["toll"] = (
                asked - Tariffs([link.price for link in links], [None] * size).prices(load)
            ).tolist()
        figures = (
            packed(received - cost),
            packed(0.0 - received),
            packed(-cost),
            packed(load),
            packed(0 * load),
        )
        # Until its next deal it may have been paid for a link that has left.
        paid = -math.fsum(_real(self.holdings.bills).tolist())
        return Standing(
            utility=-paid - float(cost.sum()),
            paid=paid,
            worth=-float(cost.sum()),
            load=float(load.sum()),
            weight=0.0,
            parts=msgspec.msgpack.encode(Parts(self._names, figures, extra)),
        )

    def turn(self, turn: Turn) -> Moves[bool]:
        return self._leads and (yield from self._leader.lead(turn))

    def mend(self) -> Moves[bool]:
        return self._leads and (yield from self._leader.lead(None))

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(self.private.links)

    @cached_property
    def _true(self) -> Tariffs:
        links = self.private.links.values()
        curves = [link.price.tolled() if self.private.tolls else link.price for link in links]
        return Tariffs(curves, [link.capacity for link in links])

    @property
    def _places(self) -> Ints:
        """Where its holdings have each of its links."""
        return _places(self._names, self.holdings.links)

    def _by_link(self, held: bytes) -> Floats:
        return np.append(_real(held), 0.0)[self._places]

    def _presence(self, intact: bool) -> Presence:
        return Presence(intact, insists=True, links=() if intact else self._spans())

    def _spans(self) -> tuple[Span, ...]:
        return tuple((name, k.source, k.target, k.entry) for name, k in self.private.links.items())

    def _tariffs(self) -> Tariffs:
        return self._true if self._honest else self._true.declaring(self._declared)

    def _book(self) -> Book:
        own = self.holdings
        places = _places(own.links, self._names)[_whole(own.places)]
        mine = places >= 0
        users = list(own.users) if mine.all() else [own.users[index] for index in mine.nonzero()[0]]
        return Book(users, places[mine], _real(own.rates)[mine], _real(own.bills)[mine])

    def _scarcity(self) -> Floats:
        return self._by_link(self.holdings.scarcity)

    def _holdings_of(self, book: Book, prices: Floats, scarcity: Floats) -> LinksHoldings:
        entries = tuple(book.users), _compact(book.places), packed(book.rates), packed(book.bills)
        return LinksHoldings(self._names, packed(prices), packed(scarcity), *entries)


def _places(names: Sequence[str], among: Sequence[str]) -> Ints:
    """Where each name stands in another list; -1 if it is not there."""
    if names == among:
        return np.arange(len(names))
    place = {name: index for index, name in enumerate(among)}
    return np.array([place.get(name, -1) for name in names], np.intp)


def _routes(links: tuple[str, ...], flows: Flows) -> Routes:
    paths = flows.paths
    return Routes(
        links,
        _compact(paths.links, step_type(links)),
        _compact(paths.lengths),
        _compact(flows.users),
        packed(flows.rates),
    )


def _compact(numbers: Ints, kind: str = "I") -> bytes:
    return numbers.astype(kind).tobytes()


def _whole(data: bytes, kind: str = "I") -> Ints:
    return np.frombuffer(data, kind).astype(np.intp)


def _real(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8")
