"""How the first link leads all users in steps, and now and then makes one deal of where they have come."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from ...economy.rates import arrays
from ...economy.rates.arrays import Floats, Outlook, Quotes, packed, unpacked
from ...economy.rates.pacing import Pacing
from ...protocol.messages import Body, Turn
from ...protocol.rates import ListingRequest
from ...protocol.rates.together import Gather, Opening, Presence, Seal, Span, Step, Sums, Trial
from ..negotiator import Moves, Negotiator, ask, claim, propose

# The first deal comes after two steps, so that a stopped run has something to show.
STEPS_A_DEAL = 16
_LEAST_TOLERANCE = 1e-13
_TRIALS = 200
# A user that spoils so many sessions in a row is left out, with what it holds, until anyone comes or goes.
_SPOILT_SESSIONS = 50


class _Broken(Exception):
    """Those whom it names have gone, have started again, or make no sense."""


class _Session:
    """A cache, as are the others' parts in it: a new one begins from the last deal."""

    def __init__(self, number: int, roll: Mapping[str, Presence], users: list[str], tolerance: float) -> None:
        self.number, self.users = number, users
        self.links: dict[str, tuple[Span, ...]] = {name: own.links for name, own in roll.items() if own.links}
        self.roll = list(roll)
        self.pacing = Pacing(tolerance)
        self.quotes: Floats | None = None
        self.asked = self.offered = 0
        self.arrived = False

    def next(self) -> tuple[int, int]:
        self.asked += 1
        return self.number, self.asked


class Leader:
    """It works for a link's negotiator, which answers the leader's questions as any other link does."""

    def __init__(self, link: Negotiator[Any, Any, Any], tolerance: float) -> None:
        self._link, self._tolerance = link, max(tolerance, _LEAST_TOLERANCE)
        self._session: _Session | None = None
        self._spoilt, self._peers = Counter[str](), link.peers
        # Some user moves alone, and finds its own paths.
        self.board_needed = True

    def lead(self, turn: Turn | None) -> Moves[bool]:
        """True if it made a deal, or has to try again. Without a turn it only mends."""
        if self._peers is not self._link.peers or turn is None:
            self._spoilt, self._peers = Counter(), self._link.peers
        try:
            session, self._session = (yield from self._join()), None
            if session is None or session.arrived or (turn is None and session.offered):
                self._session = session
                return False
            begun = session.pacing.steps
            for _ in range(2 if not begun else 1 if turn and turn.paced else STEPS_A_DEAL):
                if not session.arrived:
                    yield from self._step(session)
            if (yield from self._seal(session)):
                self._session = session
                self._spoilt = Counter({n: c for n, c in self._spoilt.items() if c >= _SPOILT_SESSIONS})
        except _Broken as broken:
            self._session = None
            self._spoilt.update(broken.args)
        return True

    def _join(self) -> Moves[_Session | None]:
        """The session so far if all are still in it, or else a new one. None if users move alone."""
        if (session := self._session) is not None:
            roll = yield from self._call_roll(session.number)
            same = list(roll) == session.roll and self._users(roll) == session.users
            if same and all(roll[name].intact for name in (*session.links, *session.users)):
                return session
        ticket = self._link.ticket
        roll = yield from self._call_roll(ticket)
        users, links = self._users(roll), self._link.neighbours("node")
        must = any(own.insists or own.led for own in roll.values())
        if not must and not (users and all(name in roll for name in links)):
            self.board_needed = True
            return None
        session = _Session(ticket, roll, users, self._tolerance)
        binding = any(own.insists for own in roll.values())
        for_users = Opening(ticket, self._tolerance, binding, links=session.links)
        for_links = Opening(ticket, self._tolerance, binding, users=tuple(users))
        answers = yield from self._ask(
            dict.fromkeys(users, for_users) | dict.fromkeys(session.links, for_links)
        )
        session.quotes = _joined(session, answers, len(Quotes._fields))
        return session

    def _call_roll(self, session: int) -> Moves[dict[str, Presence]]:
        """Agents of older releases know the question, and give another answer or none."""
        link, question = self._link, ListingRequest(session)
        roll = yield from ask(dict.fromkeys((n for n in link.peers if n != link.name), question), Presence)
        own = link.answer(link.name, question)
        assert isinstance(own, Presence)
        roll = {name: own for name, own in roll.items() if name in link.peers}
        roll = {link.name: own} | {
            n: p for n, p in roll.items() if link.peers[n].role == "node" or not p.links
        }
        taking_part = set(self._users(roll))
        alone = (roll.get(name) for name in link.neighbours("user") if name not in taking_part)
        self.board_needed = any(user is None or user.searching for user in alone)
        return roll

    def _users(self, roll: Mapping[str, Presence]) -> list[str]:
        binding = any(own.insists for own in roll.values())
        users = [name for name in self._link.neighbours("user") if name in roll]
        nodes = len(roll) - len(users)
        users = [name for name in users if self._spoilt[name] < _SPOILT_SESSIONS]
        return [n for n in users if binding or roll[n].led or (roll[n].willing and roll[n].nodes == nodes)]

    def _step(self, session: _Session) -> Moves[None]:
        pacing = session.pacing
        if session.quotes is None:
            pacing.choose()
            for _ in range(_TRIALS):
                trial = Trial(*session.next(), _shares(pacing.taken), pacing.renew)
                answers = yield from self._ask(dict.fromkeys(session.links, trial))
                session.quotes, taken = _joined(session, answers, len(Quotes._fields)), pacing.taken
                if not pacing.overshot(Quotes(*session.quotes)):
                    break
            pacing.taken = taken
        assert session.quotes is not None
        step = Step(*session.next(), _shares(pacing.taken), packed(session.quotes))
        session.quotes, session.offered = None, step.number
        yield from self._ask(dict.fromkeys(session.users, step))
        answers = yield from self._ask(dict.fromkeys(session.links, Gather(*session.next())))
        outlook = _joined(session, answers, len(Outlook._fields))
        terms = [unpacked(answer.terms, arrays.TERMS) for answer in answers.values()]
        if any(own.shape[1] != 1 for own in terms):
            raise _Broken
        session.arrived = pacing.judge(Outlook(*outlook), np.hstack(terms).sum(axis=1))

    def _seal(self, session: _Session) -> Moves[bool]:
        link, seal = self._link, Seal(session.number, session.offered)
        others = [name for name in (*session.users, *session.links) if name != link.name]
        yield from claim(others)
        if (own := link.consider(link.name, seal)) is None:
            return False
        holdings: msgspec.Struct = own.holdings
        return (yield from propose(holdings, dict.fromkeys(others, seal)))

    def _ask(self, questions: dict[str, Body]) -> Moves[dict[str, Sums]]:
        name = self._link.name
        answers = yield from ask({other: q for other, q in questions.items() if other != name}, Sums)
        if name in questions and isinstance(own := self._link.answer(name, questions[name]), Sums):
            answers[name] = own
        if len(answers) < len(questions):
            raise _Broken(*questions.keys() - answers.keys())
        return {other: answers[other] for other in questions}


def _joined(session: _Session, answers: Mapping[str, Sums], rows: int) -> Floats:
    """The links' tables, side by side."""
    tables = [unpacked(answers[name].table, rows) for name in session.links]
    if any(table.shape[1] != len(links) for table, links in zip(tables, session.links.values(), strict=True)):
        raise _Broken
    return np.hstack(tables)


def _shares(taken: Iterable[float]) -> tuple[float, ...]:
    return tuple(min(max(float(share), 0.0), 1.0) for share in taken)
