"""What the users of both strategies hold and report, and how they follow a change in a standing market."""

import math
from abc import abstractmethod
from functools import cached_property

import msgspec
from msgspec.structs import replace

from ...economy.contracts.scenario import Path, UserPrivate
from ...economy.outcome import Standing
from ...protocol.contracts import Room, RoomRequest, Withdraw
from ..negotiator import Moves, Negotiator, ask, claim, propose
from ..strategy import checked
from .accounts import among
from .strategy import ContractsUser


class UserHoldings(msgspec.Struct, frozen=True):
    # Where the traffic flows; empty if nowhere.
    route: Path = ()
    # Payments on no account, which no bill can replace: those in a deal with an agent that keeps none.
    paid: float = 0.0
    # The price of each contract in force.
    prices: dict[str, float] = {}
    # myopic: its latest offer to each node, and its contracts at the end of the last round.
    offers: dict[str, float] = {}
    last_round: dict[str, float] = {}
    # What it has paid each node, net.
    accounts: dict[str, float] = {}
    # The traffic and the strategy that its contracts were made for.
    traffic: float | None = None
    follows: str | None = None


class TransitUser(Negotiator[UserPrivate, UserHoldings, ContractsUser]):
    private_type = UserPrivate
    holdings_type = UserHoldings
    strategy_type = ContractsUser

    def standing(self) -> Standing:
        own = self.holdings
        worth = self._worth()
        paid = own.paid + math.fsum(own.accounts.values())
        return Standing(
            utility=worth - paid,
            paid=paid,
            worth=worth,
            allocation=list(own.route) or None,
            load=(own.traffic or self.private.traffic) if own.route else 0.0,
            uses=own.route,
            extra={"prices": own.prices},
        )

    def _worth(self) -> float:
        return self.private.value if self.holdings.route else 0.0

    def mend(self) -> Moves[bool]:
        if not self.setting.standing:
            return (yield from self._leave_lost_nodes())
        if not (yield from self._must_withdraw()) and self.holdings == self._among_peers():
            return (yield from self._resize())
        yield from claim(self._dealt_with())
        own = self._among_peers()
        if (yield from self._must_withdraw()):
            yield from self._withdraw()
        elif own != self.holdings:
            yield from propose(own, {})
        return True

    @abstractmethod
    def _leave_lost_nodes(self) -> Moves[bool]:
        """Mend in a run that ends, where what was paid to a node that has gone stays paid."""

    def _resize(self) -> Moves[bool]:
        """Follow a change of its traffic, where `_outdated` lets its contracts stand."""
        yield from ()
        return False

    def _outdated(self) -> bool:
        """Whether its contracts no longer suit its own figures."""
        own = self.holdings
        usable = own.route in self.private.paths and all(name in self.peers for name in own.route)
        return own.follows != self.setting.follows or bool(own.route and not usable)

    def _must_withdraw(self) -> Moves[bool]:
        own = self.holdings
        if (own.route or own.prices or own.offers or own.accounts) and self._outdated():
            return True
        rooms = yield from ask(dict.fromkeys((*own.route, *own.prices), RoomRequest()), Room)
        return not all(room.enough for room in rooms.values())

    def _withdraw(self) -> Moves[bool]:
        """Start afresh. The nodes that it has dealt with must have been claimed."""
        return (yield from propose(UserHoldings(), dict.fromkeys(self._dealt_with(), Withdraw())))

    def _dealt_with(self) -> list[str]:
        own = self.holdings
        names = dict.fromkeys((*own.route, *own.prices, *own.offers, *own.accounts))
        return [name for name in names if name in self.peers]

    def _among_peers(self) -> UserHoldings:
        own, peers = self.holdings, self.peers
        return replace(
            own,
            prices=among(own.prices, peers),
            offers=among(own.offers, peers),
            last_round=among(own.last_round, peers),
            accounts=among(own.accounts, peers),
        )

    @cached_property
    def value(self) -> float:
        return checked(self.strategy.declare(self.private.value), "declare", lowest=0)

    @cached_property
    def candidates(self) -> Path:
        """Every node on one of its paths."""
        return tuple(dict.fromkeys(name for path in self.private.paths for name in path))
