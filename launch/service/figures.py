"""The parties' figures at one epoch, and how a change makes those of the next."""

import re
import typing
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec.structs import replace

from ...economy.base import Economy
from ...economy.errors import InputError, quoted, suggestion
from ...economy.outcome import Ending
from ...economy.records import convert
from ...economy.scenario import GROUPS, Party, Role, Scenario, check_names
from ...economy.slices import Slice
from ..catalogue import mechanisms, sources
from ..storage.files import plain_data

# Of the parties that have left, so many are remembered, with what they held. The oldest go first.
KEPT_ABSENT = 100

Entry = Mapping[str, Any]


class UnknownParty(InputError):
    """No party of that name is in the market now."""


@dataclass(frozen=True)
class Edits:
    """One change. All of it is accepted, or none."""

    # The keys to replace in each party's entry. None removes a key.
    patches: Mapping[str, Entry] = field(default_factory=dict)
    joining: Mapping[str, tuple[Role, Entry]] = field(default_factory=dict)
    leaving: Collection[str] = ()
    # Those whose entries come from their own machines, each with its revision.
    guests: Mapping[str, int] = field(default_factory=dict)
    # How many guests have lost what they held.
    forfeits: int = 0


class Figures:
    """The `scenario` still lists the `absent`, so that the paths through a node outlast its going."""

    def __init__(
        self,
        epoch: int,
        scenario: Scenario,
        absent: tuple[str, ...],
        pace: float,
        forgotten: int = 0,
        guests: Mapping[str, int] | None = None,
    ) -> None:
        self.epoch, self.scenario, self.absent = epoch, scenario, absent
        # How many have left and are no longer listed. What they took along is still missing.
        self.forgotten = forgotten
        self.roles: dict[str, Role] = {party.name: role for _, role, party in scenario.parties()}
        # The parties whose entries hold stand-ins for their private figures, each with its revision.
        self.guests = {name: revision for name, revision in (guests or {}).items() if name in self.roles}
        self.economy = economy = mechanisms.economy_of(scenario.mechanism)
        self.parties = {party.name: party for _, _, party in scenario.parties() if party.name not in absent}
        # An owner speaks only for those of its parties that are present.
        unlisted = economy.owners(scenario).keys() & absent if absent else ()
        keys = [key for key in GROUPS if unlisted and hasattr(scenario, key)]
        listed = replace(
            scenario, **{k: tuple(p for p in getattr(scenario, k) if p.name not in unlisted) for k in keys}
        )
        self.owners = economy.owners(listed)
        self.slices: dict[str, Slice] = {s.name: replace(s, standing=True) for s in economy.slices(listed)}
        # The agents of the parties that are present.
        self.agents = dict.fromkeys(self.owners.get(name, name) for name in self.parties)
        self.plan = replace(economy.plan(listed), roster=tuple(self.agents), epoch=epoch, pace=pace)

    def party(self, name: str) -> Party:
        if name in self.absent:
            raise UnknownParty("this party has left; it comes back by joining again", quoted(name))
        if name not in self.parties:
            raise UnknownParty(f"no party has this name{suggestion(name, self.parties)}", quoted(name))
        return self.parties[name]

    def hidden(self, name: str) -> Collection[str]:
        """The keys of a party's entry that hold stand-ins, and are not to be shown."""
        return self.economy.stand_ins if name in self.guests else ()

    def changed(
        self, edits: Edits, remark: Callable[[str], None], kept_absent: int | None = None
    ) -> "Figures":
        """Raises InputError, whose place begins with the party's name."""
        for name in (*edits.joining, *edits.patches):
            if name in self.guests and name not in edits.guests:
                raise InputError("this is a guest, whose entry comes from its own machine", quoted(name))
        groups = {
            key: {party.name: party for party in getattr(self.scenario, key)}
            for key in GROUPS
            if hasattr(self.scenario, key)
        }
        for name, (role, entry) in edits.joining.items():
            check_names([("name", name)])
            self._put(groups, self._group_for(name, role, groups), name, entry)
        for name, patch in edits.patches.items():
            if name not in edits.joining:
                self.party(name)
            key = next(key for key, group in groups.items() if name in group)
            self._put(groups, key, name, {**plain_data(groups[key][name]), **patch})
        for name in edits.leaving:
            self.party(name)
        scenario = self._checked(self.scenario, groups, remark)
        absent = [name for name in self.absent if name not in edits.joining]
        forgotten = self.forgotten + edits.forfeits
        surplus = len(absent) - (KEPT_ABSENT if kept_absent is None else kept_absent)
        for name in absent[: max(surplus, 0)]:
            # One that the others' entries still name has to stay.
            with suppress(InputError):
                kept = {key: {p.name: p for p in getattr(scenario, key) if p.name != name} for key in groups}
                scenario = self._checked(scenario, kept, lambda _: None)
                absent.remove(name)
                forgotten += 1
        gone, guests = (*absent, *dict.fromkeys(edits.leaving)), {**self.guests, **edits.guests}
        after = Figures(self.epoch + 1, scenario, gone, self.plan.pace, forgotten, guests)
        for name in dict.fromkeys(after.owners.get(n, n) for n in (*edits.patches, *edits.joining)):
            if name in self.slices and _holdings_type(self.slices[name]) != _holdings_type(
                after.slices[name]
            ):
                raise InputError("an agent with this entry could not keep what it holds now", quoted(name))
        if cause := after._why_unworkable():
            # Nobody is made to stay, and the cure for that may take several changes.
            if not edits.leaving and not self._why_unworkable():
                names = [*edits.patches, *edits.joining]
                raise InputError(cause, quoted(names[0]) if len(names) == 1 else "entries")
            remark(f"Until another change, {cause}.")
        return after

    def _why_unworkable(self) -> str:
        try:
            self.economy.check_present(self.scenario, self.absent)
        except InputError as error:
            return error.cause
        return ""

    def among(self, ending: Ending) -> Scenario | None:
        """The scenario of those who are present in a state, if they make one."""
        whole, economy = self.scenario, self.economy
        if not (ending.departed or self.forgotten):
            return whole
        if not ending.users:
            return None
        if type(economy).regroup is not Economy.regroup:
            regrouped: Scenario | None = economy.regroup(whole, ending, [])
            return regrouped
        keys = [key for key in GROUPS if hasattr(whole, key)]
        groups = {key: tuple(p for p in getattr(whole, key) if p.name not in ending.departed) for key in keys}
        with suppress(InputError):
            complete: Scenario = economy.complete(replace(whole, **groups))
            return complete
        return None

    def _group_for(self, name: str, role: Role, groups: Collection[str]) -> str:
        if self.roles.get(name, role) != role:
            raise InputError(f"this name belongs to a {self.roles[name]}; choose another", quoted(name))
        if name in self.slices and self.slices[name].owner:
            raise InputError("this name belongs to an owner; choose another", quoted(name))
        if name in self.parties:
            raise InputError("this party is already in the market; change its entry instead", quoted(name))
        for key in groups:
            if GROUPS[key] == role:
                return key
        raise InputError(
            f"a {self.scenario.mechanism} market has no party of the role {quoted(role)}", "role"
        )

    def _put(self, groups: dict[str, dict[str, Party]], key: str, name: str, entry: Entry) -> None:
        if entry.get("name", name) != name:
            raise InputError("a party's name cannot change", f"{quoted(name)}.name")
        kind = party_type(type(self.scenario), key)
        given = {k: v for k, v in entry.items() if v is not None or k not in kind.__struct_fields__}
        groups[key][name] = convert({**given, "name": name}, kind, quoted(name))

    def _checked(
        self, before: Scenario, groups: dict[str, dict[str, Party]], remark: Callable[[str], None]
    ) -> Scenario:
        after = replace(before, **{key: tuple(group.values()) for key, group in groups.items()})
        try:
            return sources.check(self.economy.amended(before, after, remark))
        except InputError as error:
            names = {place: quoted(party.name) for place, _, party in after.parties()}
            place = re.sub(r"^\w+\[\d+\]", lambda found: names.get(found[0], found[0]), error.place)
            raise InputError(error.cause, place or "entry") from None


def party_type(scenario_type: type[Scenario], key: str) -> type[Party]:
    """The class of the entries in a scenario's `users`, `nodes` or `links`."""
    [kind] = (field.type for field in msgspec.structs.fields(scenario_type) if field.name == key)
    found: type[Party] = typing.get_args(kind)[0]
    return found


def _holdings_type(slice: Slice) -> type:
    return mechanisms.conduct_of(slice.mechanism).negotiator(slice).holdings_type
