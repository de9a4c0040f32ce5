"""What the users of both strategies hold and report."""

from functools import cached_property

import msgspec

from ...economy.contracts.scenario import Path, UserPrivate
from ...economy.outcome import Standing
from ..negotiator import Negotiator
from ..strategy import checked
from .strategy import ContractsUser


class Ticket(msgspec.Struct, frozen=True):
    # Where the traffic flows; empty if nowhere.
    route: Path = ()
    paid: float = 0.0
    # The price of each contract in force.
    prices: dict[str, float] = {}
    # myopic: its latest offer to each node, and its contracts at the end of the last round.
    offers: dict[str, float] = {}
    last_round: dict[str, float] = {}


class TransitUser(Negotiator[UserPrivate, Ticket, ContractsUser]):
    private_type = UserPrivate
    holdings_type = Ticket
    strategy_type = ContractsUser

    def endowment(self) -> Ticket:
        return Ticket()

    def standing(self) -> Standing:
        ticket = self.holdings
        worth = self.private.value if ticket.route else 0.0
        return Standing(
            utility=worth - ticket.paid,
            paid=ticket.paid,
            worth=worth,
            allocation=list(ticket.route) or None,
            load=self.private.traffic if ticket.route else 0.0,
            uses=ticket.route,
            extra={"prices": ticket.prices},
        )

    @cached_property
    def value(self) -> float:
        return checked(self.strategy.declare(self.private.value), "declare", lowest=0)

    @cached_property
    def candidates(self) -> Path:
        """Every node on one of its paths."""
        return tuple(dict.fromkeys(name for path in self.private.paths for name in path))
