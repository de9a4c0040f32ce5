"""A whole mechanism: one ticket passes to whoever values it more, at a price halfway between.

haggler run --plugin resale.py --mechanism resale --agents 6
"""

from collections.abc import Collection, Iterator
from random import Random

from haggler import extend as x


class Fan(x.Party, frozen=True, kw_only=True):
    value: x.NonNegative


class Resale(x.Scenario, frozen=True, kw_only=True):
    # The first one holds the ticket.
    users: tuple[Fan, ...]


class Private(x.Record, frozen=True, kw_only=True):
    value: x.NonNegative
    holds: bool


class Wallet(x.Record, frozen=True, kw_only=True):
    holds: bool
    # By partner, so that what passed between two can lapse when one goes.
    paid: dict[str, float] = {}

    def after(self, holds: bool, partner: str, price: float) -> "Wallet":
        return Wallet(holds=holds, paid=self.paid | {partner: self.paid.get(partner, 0.0) + price})


class BidRequest(x.Body, frozen=True):
    pass


class Price(x.Body, frozen=True):
    amount: x.NonNegative


class Trader(x.Negotiator[Private, Wallet, x.Strategy]):
    private_type = Private
    holdings_type = Wallet

    def endowment(self) -> Wallet:
        return Wallet(holds=self.private.holds)

    def standing(self) -> x.Standing:
        holds, paid = self.holdings.holds, sum(self.holdings.paid.values(), 0.0)
        worth = self.private.value * holds
        return x.Standing(utility=worth - paid, paid=paid, worth=worth, allocation=holds, load=float(holds))

    def turn(self, turn: x.Turn) -> x.Moves[bool]:
        if not self.holdings.holds:
            return False
        bids = yield from x.ask(dict.fromkeys(self.neighbours("user"), BidRequest()), Price)
        buyer = max(bids, key=lambda name: bids[name].amount, default=None)
        if buyer is None or bids[buyer].amount <= self.private.value:
            return False
        yield from x.claim([buyer])
        price = (bids[buyer].amount + self.private.value) / 2
        return (yield from x.propose(self.holdings.after(False, buyer, -price), {buyer: Price(price)}))

    def mend(self) -> x.Moves[bool]:
        """In a standing market, the payments of those who are present must add up to zero."""
        kept = {name: amount for name, amount in self.holdings.paid.items() if name in self.peers}
        if not self.setting.standing or kept == self.holdings.paid:
            return False
        yield from x.claim(())
        yield from x.propose(Wallet(holds=self.holdings.holds, paid=kept), {})
        return True

    def leave(self, leaving: Collection[str]) -> x.Moves[bool]:
        """In a standing market the ticket stays behind, as a gift."""
        heirs = [name for name in self.neighbours("user") if name not in leaving]
        if self.holdings.holds and heirs:
            yield from x.claim(heirs[:1])
            yield from x.propose(self.holdings.after(False, heirs[0], 0.0), {heirs[0]: Price(0.0)})
        return False

    def answer(self, asker: str, question: x.Body) -> Price:
        return Price(self.private.value)

    def consider(self, proposer: str, terms: x.Body) -> x.Consent[Wallet] | None:
        if isinstance(terms, Price) and terms.amount <= self.private.value:
            return x.Consent(self.holdings.after(True, proposer, terms.amount))
        return None


class ResaleEconomy(x.Economy[Resale]):
    name = "resale"
    scenario_type = Resale
    strategies = ("halfway",)

    def generate(self, users: int | None, options: x.Options) -> Resale:
        random = Random(options.seed)
        fans = (Fan(name=f"fan {index + 1}", value=random.randint(1, 100)) for index in range(users or 5))
        return Resale(mechanism=self.name, users=tuple(fans))

    def slices(self, scenario: Resale) -> list[x.Slice]:
        return [
            self.slice_of(scenario, fan, "user", Private(value=fan.value, holds=index == 0), open_to=["user"])
            for index, fan in enumerate(scenario.users)
        ]

    def references(self, scenario: Resale, seconds: float) -> Iterator[x.Reference]:
        yield x.Reference("optimum", max(fan.value for fan in scenario.users))

    def summarise(self, scenario: Resale | None, ending: x.Ending) -> x.Summary:
        rows = [[name, user.allocation, user.paid] for name, user in ending.users.items()]
        return x.Summary(table=x.Table(["fan", "has the ticket", "paid"], rows))


RESALE = x.Mechanism(ResaleEconomy(), x.Conduct((BidRequest, Price), lambda setting: Trader))
