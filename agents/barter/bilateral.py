"""The paper's strategies: Algorithm 1 with gifts, swaps, cluster-swaps, or swaps and then gifts."""

import functools
from typing import NamedTuple

import numpy as np

from ...economy.barter.arrays import Floats, Indices
from ...economy.barter.limits import Limits
from ...protocol.barter import Exchange, LimitedShowing, Showing
from ...protocol.messages import Turn
from ..negotiator import Moves, claim
from .leader import Leader

# The kinds of deal that each strategy tries, in order.
KINDS = {"gift": ["gift"], "swap": ["swap"], "cluster-swap": ["cluster"], "swap-gift": ["swap", "gift"]}
# Contacts asked at once.
BATCH = 8


class FirstDeal(NamedTuple):
    """The first acceptable deal with one contact: its place in Algorithm 1's order, and its terms."""

    kind: int
    offer: int
    request: int
    terms: Exchange


class Meeting(NamedTuple):
    # For each kind of deal: the offers, and the requests that can go with each.
    sizes: list[tuple[int, int]]
    deal: FirstDeal | None


class BilateralTrader(Leader):
    """Offers its least valued good to each contact, then the next, and makes the first acceptable deal."""

    _shown: tuple[str, ...] | None = None

    @functools.cached_property
    def _meetings(self) -> dict[str, Meeting]:
        """Those that still hold, since neither side has changed."""
        return {}

    def forget(self) -> None:
        self._meetings.clear()

    def turn(self, turn: Turn) -> Moves[bool]:
        self.count(turns=1)
        if (yield from self.repair()):
            self.forget()
            return True
        goods, meetings = self.goods, self._meetings
        if turn.changed is None or goods != self._shown:
            meetings.clear()
        self._shown = goods
        if not goods:
            return False
        for name in turn.changed or ():
            meetings.pop(name, None)
        contacts = self.neighbours("user")
        self.random("contacts", turn.round).shuffle(contacts)
        best: tuple[int, int, int] | None = None
        for start in range(0, len(contacts), BATCH):
            batch = contacts[start : start + BATCH]
            showings = yield from self.meet([name for name in batch if name not in meetings], goods)
            meetings.update({name: self._weigh(goods, showing) for name, showing in showings.items()})
            for place, name in enumerate(batch, start):
                if name in meetings and (deal := meetings[name].deal):
                    best = min(best or (deal.kind, deal.offer, place), (deal.kind, deal.offer, place))
            if best is not None and best[:2] == (0, 0):
                break
        self.count(attempts=_attempts([meetings.get(name) for name in contacts], best))
        if best is None:
            return False
        partner = contacts[best[2]]
        deal = meetings[partner].deal
        if (yield from claim([partner])):
            goods = self.goods
            showings = yield from self.meet([partner], goods)
            again = self._weigh(goods, showings[partner]) if goods and showings else Meeting([], None)
            deal = again.deal
            self.count(attempts=_attempts([again], deal and (deal.kind, deal.offer, 0)))
        if deal is None:
            # The change that spoilt the deal earns this user another turn.
            return False
        yield from self.trade(Exchange(deal.terms.takes, deal.terms.gives), {partner: deal.terms})
        return True

    def _weigh(self, goods: tuple[str, ...], showing: Showing) -> Meeting:
        # Rows: this user's values, and the contact's.
        mine = np.array([self.value(goods), showing.appraisal])
        theirs = np.array([self.value(showing.goods), showing.values])
        before = np.array([mine[0].sum(), theirs[1].sum()])[:, None, None]
        sizes, limits, weight = [], None, 1.0
        if isinstance(showing, LimitedShowing):
            limits = Limits.of(showing.min_goods, showing.max_goods, showing.conflicts, showing.exclusive)
            weight = showing.weight
        weights = np.array([self.private.stated.weight, weight])[:, None, None] / max(
            self.private.stated.weight, weight
        )
        for rank, kind in enumerate(KINDS[self.setting.follows]):
            clustered = self.private.cluster_goods if kind == "cluster" else 0
            offers = _GoodSets(mine, 0, singles=True, clustered=clustered, empty=False)
            requests = _GoodSets(theirs, 1, singles=kind != "gift", clustered=clustered, empty=kind != "swap")
            after = np.array(
                [offers.kept[:, None] + requests.fetches, offers.fetches[:, None] + requests.kept]
            )
            sizes.append((len(offers.kept), len(requests.kept)))
            acceptable = self.criterion.gains(before, after, exponents=weights) > self.criterion.tolerance
            for place in np.flatnonzero(acceptable):
                offer, request = divmod(int(place), len(requests.kept))
                terms = Exchange(
                    tuple(showing.goods[index] for index in requests.goods(request)),
                    tuple(goods[index] for index in offers.goods(offer)),
                )
                own = (*(good for good in goods if good not in terms.takes), *terms.gives)
                other = (*(good for good in showing.goods if good not in terms.gives), *terms.takes)
                if self.allows(own) and (limits is None or limits.allows(showing.goods, other)):
                    return Meeting(sizes, FirstDeal(rank, offer, request, terms))
        return Meeting(sizes, None)


class _GoodSets:
    """The sets of goods that one side can put up, those that it values least first.

    They are: nothing, each good alone, and every cluster of the `clustered` least valued goods.
    """

    def __init__(self, values: Floats, side: int, *, singles: bool, clustered: int, empty: bool) -> None:
        self._order = values[side].argsort(kind="stable")
        own, other = values[side][self._order], values[1 - side][self._order]
        self._singles = alone = len(own) if singles else 0
        few = min(clustered, len(own))
        self._sets = sets = _sets(few, empty)
        # Sums for the clusters, so that giving up everything leaves exactly nothing.
        kept = np.concatenate([own.sum() - own[:alone], own[few:].sum() + (1 - sets) @ own[:few]])
        self._ranking = (-kept).argsort(kind="stable")
        self.kept: Floats = kept[self._ranking]
        # Their worth to the other side.
        self.fetches: Floats = np.concatenate([other[:alone], sets @ other[:few]])[self._ranking]

    def goods(self, place: int) -> Indices:
        chosen = self._ranking[place]
        members = [chosen] if chosen < self._singles else np.flatnonzero(self._sets[chosen - self._singles])
        return np.take(self._order, members)


@functools.cache
def _sets(count: int, empty: bool) -> Floats:
    """A row of ones and zeros for each set of two or more goods, and perhaps for the empty one."""
    sets = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)
    sizes = sets.sum(axis=1)
    chosen: Floats = sets[(sizes > 1) | (empty & (sizes == 0))]
    return chosen


def _attempts(meetings: list[Meeting | None], found: tuple[int, int, int] | None) -> int:
    """The deals that Algorithm 1 tries, up to and including the one found: (kind, offer, contact)."""
    total = 0
    for place, meeting in enumerate(meetings):
        for kind, (offers, requests) in enumerate(meeting.sizes if meeting else ()):
            if found is None or kind < found[0]:
                total += offers * requests
            elif kind == found[0]:
                total += (found[1] + (place < found[2])) * requests
        if found and place == found[2] and meeting and meeting.deal:
            total += meeting.deal.request + 1
    return total
