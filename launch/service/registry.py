"""What a standing market has acknowledged, and so must never lose: the latest figures, and the tokens."""

import hashlib
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from ...economy.errors import RunError
from ...economy.records import convert
from ...economy.scenario import Scenario
from ...economy.slices import Plan
from ..catalogue import mechanisms
from ..storage.files import read_if_written, write_json
from ..storage.folder import RunFolder
from ..storage.journal import Journal
from .figures import Edits, Figures


class StoredFigures(msgspec.Struct, tag="figures", frozen=True):
    version: Literal[1]
    epoch: int
    scenario: Any
    absent: tuple[str, ...]
    forgotten: int = 0
    guests: dict[str, int] = {}


class Tokens(msgspec.Struct, tag="tokens", frozen=True):
    admin: str
    parties: dict[str, str]


class MarketAccess(msgspec.Struct, frozen=True, kw_only=True):
    """A standing market's access.json."""

    version: Literal[1] = 1
    url: str
    admin: str
    parties: dict[str, str]


@dataclass(frozen=True)
class Caller:
    # None for the admin.
    party: str | None


@dataclass(frozen=True)
class Accepted:
    epoch: int
    # Of those who joined.
    tokens: dict[str, str]
    remarks: list[str]


class Registry:
    """Each record is a whole state, so opening it replays no change. Any thread may use it."""

    def __init__(self, folder: RunFolder, opening: Scenario, pace: float, *, durable: bool) -> None:
        self._folder, self._durable = folder, durable
        self._lock = threading.Lock()
        self._url = ""
        # Why it stores nothing more.
        self.fault = ""
        self._journal = Journal(folder.figures, StoredFigures | Tokens, standing=True)
        last = {type(record): record for record in self._journal.past}
        self._journal.past.clear()
        if last:
            stored = last[StoredFigures]
            economy = mechanisms.economy_of(opening.mechanism)
            scenario = convert(stored.scenario, economy.scenario_type)
            if begun := read_if_written(folder.plan, Plan):
                scenario = replace(scenario, rules=replace(scenario.rules, **economy.rules_begun_with(begun)))
            figures = Figures(stored.epoch, scenario, stored.absent, pace, stored.forgotten, stored.guests)
            self._adopt(figures, last[Tokens])
        else:
            figures = Figures(0, opening, (), pace)
            self._store(figures, Tokens(new_token(), {name: new_token() for name in figures.parties}), True)

    def close(self) -> None:
        with self._lock:
            self.fault = "the market is closed"
            self._journal.close()

    def announce(self, url: str) -> None:
        """Keep access.json up to date from now on."""
        with self._lock:
            self._url = url
            self._write_access()

    def caller(self, token: str) -> Caller | None:
        return self._callers.get(digest(token))

    def accept(self, edits: Edits, admit: Callable[[Figures, Figures], None]) -> Accepted:
        """Raises InputError, and then nothing has changed. `admit` sees the old and the new figures."""
        remarks: list[str] = []
        with self._lock:
            figures = self.figures.changed(edits, remarks.append)
            admit(self.figures, figures)
            tokens, new = self.tokens, {name: new_token() for name in edits.joining}
            if new or edits.leaving:
                kept = {
                    name: token for name, token in (tokens.parties | new).items() if name in figures.parties
                }
                tokens = replace(tokens, parties=kept)
            self._store(figures, tokens, tokens is not self.tokens)
        return Accepted(figures.epoch, new, remarks)

    def revoke(self, party: str | None, *, renew: bool) -> str:
        """End a party's token, or else the admin's. Returns the new one, which holds only with `renew`."""
        token = new_token()
        with self._lock:
            if party is None:
                tokens = replace(self.tokens, admin=token)
            else:
                self.figures.party(party)
                others = {name: kept for name, kept in self.tokens.parties.items() if name != party}
                tokens = replace(self.tokens, parties=others | ({party: token} if renew else {}))
            self._store(self.figures, tokens, True)
        return token

    def _store(self, figures: Figures, tokens: Tokens, new_tokens: bool) -> None:
        if self.fault:
            raise RunError(self.fault)
        records: list[msgspec.Struct] = [
            StoredFigures(
                1, figures.epoch, figures.scenario, figures.absent, figures.forgotten, figures.guests
            )
        ]
        try:
            if self._journal.full:
                self._journal.rewrite([*records, tokens], self._durable)
            else:
                self._journal.append([*records, tokens] if new_tokens else records, self._durable)
        except OSError as error:
            # Part of the record may be on the disk, so nothing more can be added after it.
            self.fault = f"the market cannot store changes ({error.strerror}); make room and start it again"
            raise RunError(self.fault) from None
        if new_tokens:
            self._adopt(figures, tokens)
            self._write_access()
        self.figures = figures

    def _adopt(self, figures: Figures, tokens: Tokens) -> None:
        self.figures, self.tokens = figures, tokens
        self._callers = callers_by_digest(tokens)

    def _write_access(self) -> None:
        if self._url:
            access = MarketAccess(url=self._url, admin=self.tokens.admin, parties=self.tokens.parties)
            write_json(self._folder.access, access, private=True)


def callers_by_digest(tokens: Tokens) -> dict[bytes, Caller]:
    """By digest, so that the time of a look-up says nothing about a token."""
    callers = {digest(token): Caller(name) for name, token in tokens.parties.items()}
    return callers | {digest(tokens.admin): Caller(None)}


def new_token() -> str:
    return secrets.token_hex(24)


def digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
