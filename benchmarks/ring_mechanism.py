"""The ring as a user would write it: a plug-in mechanism, with one long turn for each agent."""

import time

from haggler import extend as x


class Ring(x.Scenario, frozen=True, kw_only=True):
    users: tuple[x.Party, ...]
    # The times between which pairs count.
    span: tuple[float, float]


class Place(x.Record, frozen=True, kw_only=True):
    following: str
    span: tuple[float, float]


class Tally(x.Record, frozen=True, kw_only=True):
    pairs: int = 0


class Request(x.Body, frozen=True):
    changes: tuple[float, ...]


class Quote(x.Body, frozen=True):
    prices: tuple[float, ...]


class Member(x.Negotiator[Place, Tally, x.Strategy]):
    private_type = Place
    holdings_type = Tally

    def standing(self) -> x.Standing:
        return x.Standing(allocation=self.holdings.pairs)

    def turn(self, turn: x.Turn) -> x.Moves[bool]:
        following, (start, end), pairs = self.private.following, self.private.span, 0
        if time.monotonic() > start:
            return False
        while (now := time.monotonic()) < end:
            quotes = yield from x.ask({following: Request((5.0,))}, Quote)
            pairs += now >= start and following in quotes
        yield from x.claim(())
        return (yield from x.propose(Tally(pairs=pairs), {}))

    def answer(self, asker: str, question: x.Body) -> Quote:
        return Quote((7.5,))


class RingEconomy(x.Economy[Ring]):
    name = "ring"
    scenario_type = Ring
    strategies = ("ask",)

    def generate(self, users: int | None, options: x.Options) -> Ring:
        members = tuple(x.Party(name=f"agent {place}") for place in range(users or 16))
        return Ring(mechanism=self.name, users=members, span=(0, 0))

    def slices(self, scenario: Ring) -> list[x.Slice]:
        users = scenario.users
        places = (Place(following=user.name, span=scenario.span) for user in (*users[1:], users[0]))
        return [
            self.slice_of(scenario, user, "user", place, open_to=["user"])
            for user, place in zip(users, places, strict=True)
        ]

    def summarise(self, scenario: Ring | None, ending: x.Ending) -> x.Summary:
        rows = [[name, user.allocation] for name, user in ending.users.items()]
        return x.Summary(table=x.Table(["agent", "pairs"], rows))


RING = x.Mechanism(RingEconomy(), x.Conduct((Request, Quote), lambda setting: Member))
