"""What a mechanism writes: one agent's rules, with no thought of lost messages or crashes.

A turn is a generator in three steps, of which the last two are optional:

1. Look: `ask` neighbours. Under lock-step activation nothing changes while anyone looks.
2. `claim` the parties of a deal, once. From then on they change only through this turn.
3. Ask the claimed parties again as needed, and `propose`, once. It happens for all or for none.

A lock-step run is the same live and simulated if, after a claim, a turn asks only claimed parties;
if `answer` and `consider` change nothing that a later answer depends on; and if no set of names
is iterated.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any, ClassVar, Generic, TypeVar

import msgspec

from ..economy.outcome import Standing
from ..economy.scenario import Role
from ..economy.slices import Slice, private_of
from ..protocol.messages import Body, Peer, Turn
from .strategy import Strategy, instantiate

T = TypeVar("T")
A = TypeVar("A", bound=Body)
P = TypeVar("P")
H = TypeVar("H", bound=msgspec.Struct)
S = TypeVar("S", bound=Strategy)


@dataclass(slots=True)
class Asking:
    questions: Mapping[str, Body]
    expected: type[Body]


@dataclass(slots=True)
class Claiming:
    parties: tuple[str, ...]


@dataclass(slots=True)
class Consent(Generic[H]):
    """An agent's yes to a deal."""

    # What it will hold if the deal goes through.
    holdings: H
    # Terms that it passes on to its own neighbours, whose yes it needs.
    terms: Mapping[str, Body] = field(default_factory=dict)
    # Others whose yes it needs, and who get their terms from someone else.
    needs: tuple[str, ...] = ()


Moves = Generator[Asking | Claiming | Consent[Any], Any, T]


def ask(questions: Mapping[str, Body], expected: type[A]) -> Moves[dict[str, A]]:
    """Put a question to each neighbour at once. Answers come in the order of the questions.

    Those who are gone, or answer with anything but `expected`, are left out.
    """
    answers: dict[str, A] = yield Asking(questions, expected)
    return answers


def claim(parties: Iterable[str]) -> Moves[tuple[str, ...]]:
    """Wait until this agent and the parties are in no other deal.

    Returns those among them, this agent included, that changed since the turn began.
    """
    changed: tuple[str, ...] = yield Claiming(tuple(parties))
    return changed


def propose(holdings: msgspec.Struct, terms: Mapping[str, Body]) -> Moves[bool]:
    """Put terms to claimed parties. `holdings` must be derived from the holdings after the claim.

    Returns whether the deal went through. With no terms, it changes this agent alone.
    """
    committed: bool = yield Consent(holdings, terms)
    return committed


class Negotiator(ABC, Generic[P, H, S]):
    """One agent's part in a mechanism.

    `holdings` is an immutable record that only deals replace. It alone survives a crash: other
    attributes are caches.
    """

    private_type: ClassVar[type]
    holdings_type: ClassVar[type]
    # The honest choices, used unless the slice names a plug-in.
    strategy_type: ClassVar[type[Strategy]] = Strategy

    def __init__(self, setting: Slice, strategy: type[Strategy] | None = None) -> None:
        self.name = setting.name
        self.setting = setting
        self.private: P = private_of(setting, self.private_type)
        self.strategy: S = instantiate(strategy or self.strategy_type, self.name, self.random("strategy"))
        # The present neighbours (perhaps with this agent among them), and who has left the run.
        self.peers: Mapping[str, Peer] = {}
        self.gone: tuple[str, ...] = ()
        self.holdings: H = self.endowment()

    @abstractmethod
    def endowment(self) -> H:
        """The holdings before any deal."""

    @abstractmethod
    def standing(self) -> Standing:
        """What the collector is told after each deal."""

    def turn(self, turn: Turn) -> Moves[bool]:
        """Take a turn. Return False only if no move is left unless something changes."""
        yield from ()
        return False

    def mend(self) -> Moves[bool]:
        """A turn given after a neighbour has gone, to let go of whatever was agreed with it."""
        yield from ()
        return False

    def answer(self, asker: str, question: Body) -> Body | Moves[Body | None] | None:
        """Answer a neighbour; a generator may `ask` others first. May be called twice for one question."""
        return None

    def consider(self, proposer: str, terms: Body) -> Consent[H] | None:
        """Agree to terms, or refuse with None. Changes nothing: the deal may yet fail."""
        return None

    def neighbours(self, role: Role) -> list[str]:
        """The present neighbours of one role, in a fixed order."""
        return [name for name, peer in self.peers.items() if peer.role == role and name != self.name]

    def random(self, *purpose: object) -> Random:
        """Randomness that depends only on the seed, this agent and the purpose, such as a round."""
        return Random(repr((self.setting.seed, self.name, purpose)))


@dataclass(frozen=True)
class Conduct:
    """The agents' side of a mechanism."""

    # Every question, answer and kind of terms.
    bodies: tuple[type[Body], ...]
    # The class that plays a slice.
    negotiator: Callable[[Slice], type[Negotiator[Any, Any, Any]]]
