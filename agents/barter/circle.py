"""The users whom a leader can reach, and the routes by which its questions and terms get to them."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import msgspec

from ...protocol.barter import Allot, Lot, Meet, Position, Quote, Relay, Suppose
from ...protocol.messages import Body
from ..negotiator import Moves, ask

A = TypeVar("A", bound=Body)
Question = Meet | Quote | Suppose

# The most users that answer a roll call at once.
BATCH = 64


def digest(content: object) -> int:
    """The same number, above zero, in every process."""
    encoded = msgspec.msgpack.encode(content, order="deterministic")
    return int.from_bytes(hashlib.blake2b(encoded, digest_size=6).digest()) + 1


def onward(terms: Allot) -> dict[str, Allot]:
    """The terms for each neighbour through whom some of the lots go."""
    lots: dict[str, list[Lot]] = {}
    for lot in terms.lots:
        if lot.route:
            lots.setdefault(lot.route[0], []).append(Lot(lot.route[1:], lot.goods, lot.spare))
    return {name: Allot(tuple(passed), terms.repair, terms.calm) for name, passed in lots.items()}


class Circle:
    """`answer` gives the leader's own answers, and `note` is told of the others'."""

    def __init__(
        self,
        leader: str,
        answer: Callable[[Question], Body | None],
        note: Callable[[str, Body, Body | None], None],
    ) -> None:
        self._answer, self._note = answer, note
        self.routes: dict[str, tuple[str, ...]] = {leader: ()}
        self.positions: dict[str, Position] = {}

    def call(
        self, roll: Meet, contacts: Iterable[str], yields_to: Callable[[str, Position], bool] | None = None
    ) -> Moves[bool]:
        """Ask the contacts how they stand, and theirs if the roll is `far`. False if another is to lead."""
        self.routes |= {name: (name,) for name in contacts}
        due, size = list(self.routes), 2 if yields_to else BATCH
        while due:
            batch, due, size = due[:size], due[size:], min(2 * size, BATCH)
            for name, position in (yield from self.ask(dict.fromkeys(batch, roll), Position)).items():
                if yields_to and yields_to(name, position):
                    return False
                self.positions[name] = position
                for other in position.contacts if roll.roll == "far" else ():
                    if other not in self.routes:
                        self.routes[other] = (*self.routes[name], other)
                        due.append(other)
        return True

    def ask(self, questions: Mapping[str, Question], expected: type[A]) -> Moves[dict[str, A]]:
        answers: dict[str, Body | None] = {}
        # A neighbour takes one question at a time, so those that go through it wait their turn.
        waves: list[dict[str, str]] = []
        for name, question in questions.items():
            if not (route := self.routes[name]):
                answers[name] = self._answer(question)
            elif (wave := next((wave for wave in waves if route[0] not in wave), None)) is None:
                waves.append({route[0]: name})
            else:
                wave[route[0]] = name
        for wave in waves:
            sent = {
                first: questions[name] if first == name else Relay(self.routes[name][1:], questions[name])
                for first, name in wave.items()
            }
            for first, heard in (yield from ask(sent, expected)).items():
                answers[wave[first]] = heard
                self._note(first, sent[first], heard)
        return {name: answer for name in questions if isinstance(answer := answers.get(name), expected)}
