"""Random changes to a standing market, made from entries alone, so that they suit any mechanism."""

import itertools
from collections.abc import Collection, Iterator
from random import Random
from typing import Any

from ...economy.scenario import Role
from ..service.figures import Edits, Figures
from ..storage.files import plain_data

_KINDS = {"patch": 8, "batch": 2, "leave": 4, "come back": 3, "newcomer": 2, "all at once": 1}
# The last is there to be refused.
_FACTORS = {0.25: 4, 0.5: 4, 0.9: 3, 1.1: 3, 2.0: 5, 4.0: 4, 0.0: 1, -1.0: 1}


class Changes:
    """Many of them are refused, as a user's would be."""

    def __init__(self, opening: Figures, dice: Random) -> None:
        self._dice = dice
        # Everyone who has been in the market, with a role and the last entry.
        self.known: dict[str, tuple[Role, dict[str, Any]]] = {}
        self._serials = itertools.count(1)
        # Another problem's entries bring keys and forms that this one lacks.
        other = opening.economy.soak_scenario(dice)
        self._models = [
            (role, _entry(party)) for s in (opening.scenario, other) for _, role, party in s.parties()
        ]

    def draw(self, figures: Figures, barred: Collection[str] = ()) -> Edits:
        """No party joins under a `barred` name."""
        dice, present = self._dice, list(figures.parties)
        self.known |= {name: (figures.roles[name], _entry(p)) for name, p in figures.parties.items()}
        away = [name for name in self.known if name not in present and name not in barred]
        kind = dice.choices(list(_KINDS), list(_KINDS.values()))[0]
        if away and dice.random() < len(away) / (len(away) + 4 * len(present)):
            # Or the market would soon be empty.
            kind = "come back"
        dice.shuffle(present)
        if kind in ("patch", "batch") and present:
            return Edits({name: self._patch(name) for name in present[: 1 if kind == "patch" else 3]})
        if kind == "leave" and present:
            return Edits(leaving=present[: dice.choice([1, 1, 2])])
        name = dice.choice(away) if away and kind != "newcomer" else f"new{next(self._serials)}"
        role, entry = self.known.get(name) or dice.choice(self._models)
        joining = {name: (role, entry | (self._scaled(entry) if dice.random() < 0.5 else {}))}
        if kind == "all at once":
            return Edits({name: self._patch(name) for name in present[1:2]}, joining, present[:1])
        return Edits(joining=joining)

    def _patch(self, name: str) -> dict[str, Any]:
        dice, (role, entry) = self._dice, self.known[name]
        model = dice.choice([entry for other, entry in self._models if other == role])
        keys = sorted(entry.keys() | model.keys())
        if not keys or dice.random() < 0.7:
            return self._scaled(entry)
        return {key: model.get(key) for key in dice.choice([keys, [dice.choice(keys)]])}

    def _scaled(self, entry: dict[str, Any]) -> dict[str, Any]:
        """A patch that scales one of the entry's numbers."""
        places = list(_numbers(entry))
        if not places:
            return {}
        key, *steps = self._dice.choice(places)
        patch = {key: plain_data(entry[key])}
        holder, last = patch, key
        for step in steps:
            holder, last = holder[last], step
        factor = self._dice.choices(list(_FACTORS), list(_FACTORS.values()))[0]
        holder[last] = type(holder[last])(holder[last] * factor)
        return patch


def _entry(party: object) -> dict[str, Any]:
    return {key: value for key, value in plain_data(party).items() if key != "name"}


def _numbers(value: object) -> Iterator[tuple[Any, ...]]:
    """The keys and indices that lead to each number."""
    if type(value) in (int, float):
        yield ()
    elif isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from ((step, *place) for place in _numbers(item))
