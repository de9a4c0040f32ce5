"""An agent's turn: the states that it passes through, and what each event does in each of them."""

from collections.abc import Callable
from typing import Any, Literal

from msgspec.structs import replace

from ..protocol.machine import Effects
from ..protocol.messages import AMEND, BROKER, LEAVE, MEND, Claim, Done, Granted, Hello, Message, Turn
from .negotiator import Asking, Claiming, Consent, Moves, Negotiator
from .questions import Questions

# A turn is void before the first, and when it belongs to an earlier life.
State = Literal["void", "looking", "claiming", "granted", "proposed", "settled", "done"]
# The broker's messages, the outcome of a deal that the agent promised, and the steps of the turn itself.
Event = Literal["new turn", "same turn", "early", "grant", "stale", "outcome", "claim", "propose", "return"]


class Settled(Message, frozen=True):
    """The outcome of a deal has been applied. Never sent over the wire."""

    committed: bool


class TurnPlayer:
    """Plays the negotiator's turns, one at a time. `promise` makes the agent's own promise to a deal."""

    # The turn in hand, the deal that it was granted, and what it last told the broker.
    _moves: Moves[bool]
    _deal: int
    _last_word: Claim | Done
    # What to play in a turn that brings a new slice, and what to tell the broker once that is taken.
    # Several such turns may wait for one outcome, and each must begin afresh.
    amendment: Callable[[], Moves[bool]]
    hello: Hello | None = None

    def __init__(
        self,
        negotiator: Negotiator[Any, Any, Any],
        questions: Questions,
        promise: Callable[[float, int, Consent[Any]], None],
        effects: Effects,
        retry_seconds: float,
    ) -> None:
        self.state: State = "void"
        self.negotiator = negotiator
        self._questions = questions
        self._promise = promise
        self._effects = effects
        self._ticket = self._poll = self._messages = 0
        # The turn whose spare rounds may be played until a time, and how many of them have been begun.
        self._span: tuple[Turn, float] | None = None
        self._span_seconds = retry_seconds / 5
        self._ahead = 0

    def receive(self, now: float, sender: str, message: Turn | Granted | Settled) -> None:
        event: Event
        if isinstance(message, Settled):
            event = "outcome"
        elif message.ticket > self._ticket:
            event = "new turn" if type(message) is Turn else "early"
        elif message.ticket == self._ticket:
            event = "same turn" if type(message) is Turn else "grant"
        else:
            event = "stale"
        if transition := TRANSITIONS[self.state].get(event):
            action, self.state = transition[0], transition[1] or self.state
            action(self, now, message)
        else:
            self._effects.rejected["unexpected"] += 1

    def void_up_to(self, ticket: int) -> None:
        """Give up the turns of an earlier life, this agent's or the broker's.

        Their claims no longer hold, and a late copy of a turn and its grant would make a deal again.
        """
        if ticket > self._ticket:
            self._questions.cancel(self._poll)
            self.state, self._ticket = "void", ticket

    def play_no_spare_round(self) -> None:
        """The broker has news, and may have other turns to give first."""
        self._span = None

    def _advance(self, now: float, value: Any) -> None:
        """Run the turn until it has to wait. It may ask in any state."""
        while True:
            event: Event
            try:
                step = self._moves.send(value)
            except StopIteration as end:
                if end.value and self._begin_spare_round(now):
                    value = None
                    continue
                event, step = "return", end.value
            else:
                if type(step) is Asking:
                    self._poll, value = self._questions.put(now, step, self._advance), {}
                    if not self._poll:
                        continue
                    self._messages += 2 * len(step.questions)
                    return
                event = "claim" if type(step) is Claiming else "propose"
            if not (transition := TRANSITIONS[self.state].get(event)):
                raise TypeError(f"a turn may claim once, and then propose once; it cannot {event} here")
            action, self.state = transition[0], transition[1] or self.state
            action(self, now, step)
            return

    def _begin_spare_round(self, now: float) -> bool:
        """The time limit keeps the broker from taking spare rounds for a stall."""
        if self._span is None:
            return False
        turn, until = self._span
        if self._ahead >= turn.spare or now > until:
            return False
        self._ahead += 1
        self._moves = self.negotiator.turn(replace(turn, round=turn.round + self._ahead))
        return True

    def _begin(self, now: float, turn: Turn) -> None:
        self._questions.cancel(self._poll)
        self._ticket = self.negotiator.ticket = turn.ticket
        self._ahead = 0
        self.hello = None
        if turn.stage == AMEND:
            self._moves = self.amendment()
        elif turn.stage == LEAVE:
            self._moves = self.negotiator.leave(turn.chosen or ())
        else:
            self._moves = self.negotiator.mend() if turn.stage == MEND else self.negotiator.turn(turn)
        self._span = (turn, now + self._span_seconds) if turn.spare else None
        self._advance(now, None)

    def _claim(self, now: float, step: Claiming) -> None:
        self._last_word, self._span = Claim(self._ticket, step.parties, self._ahead), None
        self._effects.sends.append((BROKER, self._last_word))

    def _take_grant(self, now: float, granted: Granted) -> None:
        self._deal = granted.deal
        self._advance(now, granted.changed)

    def _propose(self, now: float, consent: Consent[Any]) -> None:
        self._promise(now, self._deal, consent)

    def _take_outcome(self, now: float, settled: Settled) -> None:
        self._advance(now, settled.committed)

    def _end(self, now: float, moved: object) -> None:
        messages, self._messages = self._messages + self._questions.spent(), 0
        self._last_word = Done(
            self._ticket, bool(moved), messages, self._ahead, self.hello, self.negotiator._figures_seen
        )
        self._effects.sends.append((BROKER, self._last_word))

    def _repeat(self, now: float, turn: Turn) -> None:
        self._effects.sends.append((BROKER, self._last_word))


# The action, and the next state if that is another.
Transition = tuple[Callable[[TurnPlayer, float, Any], None], State | None]
_IGNORE: Transition = (lambda *_: None, None)
_END: Transition = (TurnPlayer._end, "done")
_REPEAT: Transition = (TurnPlayer._repeat, None)
# A turn is given up for a newer one. The outcome of another's deal does not concern it.
_USUAL: dict[Event, Transition] = {
    "new turn": (TurnPlayer._begin, "looking"),
    "same turn": _IGNORE,
    "stale": _IGNORE,
    "outcome": _IGNORE,
}
# Without an entry a message is counted as unexpected, and a step is the mechanism's error.
TRANSITIONS: dict[State, dict[Event, Transition]] = {
    "void": {**_USUAL, "grant": _IGNORE},
    "looking": {**_USUAL, "claim": (TurnPlayer._claim, "claiming"), "return": _END},
    "claiming": {**_USUAL, "grant": (TurnPlayer._take_grant, "granted"), "same turn": _REPEAT},
    "granted": {**_USUAL, "propose": (TurnPlayer._propose, "proposed"), "return": _END, "grant": _IGNORE},
    "proposed": {**_USUAL, "outcome": (TurnPlayer._take_outcome, "settled")},
    "settled": {**_USUAL, "return": _END, "grant": _IGNORE},
    "done": {**_USUAL, "same turn": _REPEAT, "grant": _IGNORE},
}
