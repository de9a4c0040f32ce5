"""What the users of both strategies hold and report."""

from functools import cached_property

import msgspec

from ...economy.contracts.scenario import Path, UserPrivate
from ...economy.outcome import Standing
from ..negotiator import Negotiator
from ..strategy import checked
from .strategy import ContractsUser


class UserHoldings(msgspec.Struct, frozen=True):
    # Where the traffic flows; empty if nowhere.
    route: Path = ()
    paid: float = 0.0
    # The price of each contract in force.
    prices: dict[str, float] = {}
    # myopic: its latest offer to each node, and its contracts at the end of the last round.
    offers: dict[str, float] = {}
    last_round: dict[str, float] = {}


class TransitUser(Negotiator[UserPrivate, UserHoldings, ContractsUser]):
    private_type = UserPrivate
    holdings_type = UserHoldings
    strategy_type = ContractsUser

    def standing(self) -> Standing:
        own = self.holdings
        worth = self.private.value if own.route else 0.0
        return Standing(
            utility=worth - own.paid,
            paid=own.paid,
            worth=worth,
            allocation=list(own.route) or None,
            load=self.private.traffic if own.route else 0.0,
            uses=own.route,
            extra={"prices": own.prices},
        )

    @cached_property
    def value(self) -> float:
        return checked(self.strategy.declare(self.private.value), "declare", lowest=0)

    @cached_property
    def candidates(self) -> Path:
        """Every node on one of its paths."""
        return tuple(dict.fromkeys(name for path in self.private.paths for name in path))
