"""What a node holds: its contracts, offers and accounts."""

from collections.abc import Container, Mapping

import msgspec
from msgspec.structs import replace

from .accounts import among, booked


class Contract(msgspec.Struct, frozen=True, array_like=True, gc=False):
    traffic: float
    # Only a `myopic` contract has a price, and can be broken.
    price: float | None = None


class NodeHoldings(msgspec.Struct, frozen=True):
    contracts: dict[str, Contract] = {}
    offers: dict[str, Contract] = {}
    # The traffic that really comes, by user: a `myopic` user may hold a contract on an unfinished path.
    flowing: dict[str, float] = {}
    # Payments from before it kept accounts, which no bill can replace.
    received: float = 0.0
    approximate: bool = False
    # What each user has paid it, net; and those among them whose payments are a `myopic` user's, each
    # with whether it can do without the node's penalty.
    accounts: dict[str, float] = {}
    myopic: dict[str, bool | None] = {}
    # The bills after a first round of haggling, if that lowered any; and whether it had to take relief back.
    drafts: dict[str, float] = {}
    short: bool = False

    def carrying(self, traffic: Mapping[str, float], *payments: Mapping[str, float]) -> "NodeHoldings":
        """With new `buyback` contracts for these users, or none at a traffic of 0."""
        contracts, flowing = dict(self.contracts), dict(self.flowing)
        for user, amount in traffic.items():
            contracts.pop(user, None)
            flowing.pop(user, None)
            if amount:
                contracts[user], flowing[user] = Contract(amount), amount
        return replace(self, contracts=contracts, flowing=flowing, accounts=booked(self.accounts, *payments))

    def keeping(self, users: Container[str]) -> "NodeHoldings":
        """Without the contracts, offers and traffic of any other user."""
        return replace(
            self,
            contracts=among(self.contracts, users),
            offers=among(self.offers, users),
            flowing=among(self.flowing, users),
            drafts=among(self.drafts, users),
        )

    def lapsed_but_for(self, users: Container[str]) -> "NodeHoldings":
        """Without their payments either."""
        return replace(
            self.keeping(users), accounts=among(self.accounts, users), myopic=among(self.myopic, users)
        )

    def users(self) -> set[str]:
        return {*self.contracts, *self.offers, *self.flowing, *self.accounts, *self.myopic}
