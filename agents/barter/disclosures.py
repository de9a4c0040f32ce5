"""Counts the others' values that a user has been shown."""

from collections.abc import Iterable

from ...protocol.barter import Meet, Offers, Position, Quote, Relay, Showing, Suppose, Wishes, Worth
from ...protocol.messages import Body

# The catalogues of so many searches are kept.
CATALOGUES = 32


class Disclosures:
    """A value counts once it was stated, or went into the stated gain of one gift or swap."""

    def __init__(self) -> None:
        self.count = 0
        self._goods: dict[str, set[str]] = {}
        self._catalogues: dict[int, tuple[str, ...]] = {}

    def note(self, user: str, question: Body, answer: Body) -> None:
        """`user` is the one who was asked. A relayed answer is that of the user at the route's end."""
        if isinstance(question, Relay):
            user, question = question.route[-1], question.question
        goods = self._goods.setdefault(user, set())
        self.count -= len(goods)
        goods.update(self._shown(question, answer))
        self.count += len(goods)

    def keep(self, users: Iterable[str]) -> None:
        self._goods = {user: self._goods[user] for user in users if user in self._goods}
        self.count = sum(map(len, self._goods.values()))

    def _shown(self, question: Body, answer: Body) -> Iterable[str]:
        if isinstance(answer, Showing) and isinstance(question, Meet):
            return answer.goods + question.goods
        if isinstance(answer, Wishes):
            return [good for wish in answer.wishes if wish.gain for good in (wish.takes, wish.gives) if good]
        if isinstance(answer, Offers) and isinstance(question, Quote):
            names = self._catalogue(question)
            return [names[place] for offer in answer.exchanges for place in offer[:2] if place < len(names)]
        # The utility of a bundle is a value if the bundle is one good.
        if isinstance(answer, Worth) and isinstance(question, Suppose) and len(question.goods) == 1:
            return question.goods
        return answer.goods if isinstance(answer, Position) and len(answer.goods) == 1 else ()

    def _catalogue(self, quote: Quote) -> tuple[str, ...]:
        if quote.goods:
            self._catalogues[quote.catalogue] = quote.goods
            if len(self._catalogues) > CATALOGUES:
                del self._catalogues[next(iter(self._catalogues))]
        return self._catalogues.get(quote.catalogue, ())
