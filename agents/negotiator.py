"""What a mechanism writes: one agent's rules, with no thought of lost messages or crashes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any, ClassVar, Generic, TypeVar, cast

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


class Asking(msgspec.Struct):
    questions: Mapping[str, Body]
    expected: type[Body]


class Claiming(msgspec.Struct):
    parties: tuple[str, ...]


@dataclass(slots=True)
class Consent(Generic[H]):
    """An agent's yes to a deal, as `Negotiator.consider` returns it."""

    holdings: H
    """What the agent will hold if the deal goes through."""
    terms: Mapping[str, Body] = field(default_factory=dict)
    """Terms that it passes on to its own neighbours, by name. Its yes counts only with theirs."""
    needs: tuple[str, ...] = ()
    """Others without whose yes its own does not count, and who get their terms from someone else."""


@dataclass(slots=True)
class Amending(Consent[H]):
    """An agent's yes to a new slice, which is a deal with nobody."""

    slice: bytes = b""


Moves = Generator[Asking | Claiming | Consent[Any], Any, T]
"""The type of a generator that uses `ask`, `claim` or `propose`. `Moves[bool]` ends by returning a bool."""


def ask(questions: Mapping[str, Body], expected: type[A]) -> Moves[dict[str, A]]:
    """Put questions to neighbours, all at once: `answers = yield from ask({name: question}, Price)`.

    Returns the answers by name, in the order of the questions. Neighbours who have left the run, or
    answer with anything but the class `expected`, are left out.
    """
    answers: dict[str, A] = yield Asking(questions, expected)
    return answers


def claim(parties: Iterable[str]) -> Moves[tuple[str, ...]]:
    """Reserve this agent and the named neighbours for a deal: `changed = yield from claim([name])`.

    It waits until none is in another deal; from then on they change only through this turn. Returns those
    among them, this agent included, that changed since the turn began: what they said may be out of date.
    """
    changed: tuple[str, ...] = yield Claiming(tuple(parties))
    return changed


def propose(holdings: msgspec.Struct, terms: Mapping[str, Body]) -> Moves[bool]:
    """Put a deal to claimed parties: `agreed = yield from propose(holdings, {name: terms})`.

    `holdings` is what this agent will hold afterwards; derive it from what it holds after the claim. Returns
    whether the deal went through, which it does for all or for none. With no terms, only this agent changes.
    """
    committed: bool = yield Consent(holdings, terms)
    return committed


class Negotiator(ABC, Generic[P, H, S]):
    """The rules of one user or node. Extend it as `Negotiator[Private, Holdings, YourStrategy]`.

    A lock-step run is the same live and simulated if, after a claim, a turn asks only claimed parties; if
    `answer` and `consider` change nothing that a later answer depends on; and if no set of names is iterated.
    """

    private_type: ClassVar[type]
    """The record class of `private`. A subclass must set it."""
    holdings_type: ClassVar[type]
    """The record class of `holdings`. A subclass must set it."""
    strategy_type: ClassVar[type[Strategy]] = Strategy
    """The class that makes the honest choices, used unless the scenario names a plug-in's."""
    # How many of the others' private figures it has been shown, in a mechanism that counts them.
    _figures_seen = 0

    def __init__(self, setting: Slice, strategy: type[Strategy] | None = None) -> None:
        self.name = setting.name
        """The agent's name in the scenario."""
        self.setting = setting
        """Its `Slice`: all that it is told of the scenario."""
        self.private: P = private_of(setting, self.private_type)
        """The figures in that slice which only this agent knows, such as its values or costs."""
        self.strategy: S = instantiate(strategy or self.strategy_type, self.name, self.random("strategy"))
        """The object that makes its choices."""
        self.peers: Mapping[str, Peer] = {}
        """Its present neighbours by name, each with a `role`. It may be among them itself."""
        self.gone: tuple[str, ...] = ()
        """The names of those who have left. In a standing market they may come back."""
        self.ticket = 0
        """The number of its latest turn, of whatever kind. Every later turn in the run has a higher one."""
        self.holdings: H = self.endowment()
        """What it holds now: a frozen record that only deals replace. No other change survives a crash."""

    def endowment(self) -> H:
        """What the agent holds before any deal: by default, a `holdings_type` with no field given."""
        return cast(H, self.holdings_type())

    @abstractmethod
    def standing(self) -> Standing:
        """The utility, payments and allocation that follow from `holdings`. Reported after every deal."""

    def _worth(self) -> float | None:
        """That of its standing, where a subclass may know a quicker way."""
        return self.standing().worth

    def turn(self, turn: Turn) -> Moves[bool]:
        """Take a turn: `ask` neighbours; then perhaps `claim` some, once, ask them again and `propose`, once.

        Return False only if no move is left unless something changes: the run ends when all say so.
        Under lock-step activation nothing changes while anyone asks before a claim.
        """
        yield from ()
        return False

    def mend(self) -> Moves[bool]:
        """A turn given after a neighbour has gone, to let go of whatever was agreed with it.

        In a standing market it also follows a change of this agent's figures or a neighbour's. It must then
        give up what breaks a limit, and forget what it learnt from neighbours. Return True for another.
        """
        yield from ()
        return False

    def leave(self, leaving: Collection[str]) -> Moves[bool]:
        """The agent's last turn before it leaves a standing market, to hand on what should stay there.

        `leaving` names all who leave with it. Return True for another.
        """
        yield from ()
        return False

    def answer(self, asker: str, question: Body) -> Body | Moves[Body | None] | None:
        """Answer a neighbour, or give None; a generator may `ask` others first. A question may come twice."""
        return None

    def consider(self, proposer: str, terms: Body) -> Consent[H] | None:
        """Agree to terms with a `Consent`, or refuse with None. Change nothing: the deal may yet fail."""
        return None

    def neighbours(self, role: Role) -> list[str]:
        """The names of the present neighbours of one role, "user" or "node", in a fixed order."""
        return [name for name, peer in self.peers.items() if peer.role == role and name != self.name]

    def random(self, *purpose: object) -> Random:
        """Randomness that depends only on the seed, this agent and the purpose, such as a round."""
        return Random(repr((self.setting.seed, self.name, purpose)))


@dataclass(frozen=True)
class Conduct:
    """The agents' side of a mechanism: what they may say, and which class plays each of them."""

    bodies: tuple[type[Body], ...]
    """The class of every question, answer and kind of terms. No other is accepted from a neighbour."""
    negotiator: Callable[[Slice], type[Negotiator[Any, Any, Any]]]
    """Given an agent's slice, returns the `Negotiator` subclass that plays it."""
