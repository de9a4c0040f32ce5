"""What the scenarios of all mechanisms share."""

from collections.abc import Collection, Iterable, Iterator
from typing import Annotated, Literal

from msgspec import Meta

from .errors import InputError, quoted, suggestion
from .records import Count, NonNegative, Positive, Record, Seed

SCENARIO_VERSION = 1
LONGEST_NAME = 1000  # characters

Role = Literal["user", "node"]
# The keys under which a scenario lists its parties.
GROUPS: dict[str, Role] = {"users": "user", "nodes": "node", "links": "node"}
Activation = Literal["uniform", "round-robin", "async"]
FRUITLESS_TURNS = 200


class Rules(Record, frozen=True, kw_only=True):
    """The settings of a run. A mechanism adds its own in a subclass. `None` leaves the choice to it."""

    activation: Activation | None = None
    """Who acts when: users drawn each round, one user a round, or anyone whom a change concerns."""
    concurrency: Annotated[float, Meta(gt=0, le=1)] | None = None
    """Under `uniform`, the chance that a user acts in a round."""
    max_rounds: Count | None = None
    """The run ends with the status `limit` after so many rounds."""
    max_seconds: Positive = 3600.0
    """The run ends with the status `limit` after so many seconds."""
    tolerance: NonNegative | None = None
    """A relative gain below this is no reason to move; 0 runs all `max_rounds`."""
    silence_seconds: Positive = 30.0
    """How long an agent may be silent before it is dropped."""
    fruitless_turns: Annotated[int, Meta(ge=0, le=2**31)] = FRUITLESS_TURNS
    """After so many claimed moves or refused deals in a row, whoever is at fault is dropped; 0 is never."""
    reference_seconds: NonNegative = 5.0
    """The budget of the optimum or bound, in about so many CPU seconds of work; 0 turns it off."""
    durable: bool = False
    """Flush every journal record to the disk, so that it survives a power cut."""
    latency: Positive | None = None
    """The round trip of the simulated network, in seconds. A live run does not use it."""


class Party(Record, frozen=True, kw_only=True):
    """A user, a node or a link in a scenario. A mechanism adds the party's figures in a subclass."""

    name: str
    """Any text that no other party has."""
    strategy: str | None = None
    """Its own strategy, in place of the scenario's."""


class Scenario(Record, frozen=True, kw_only=True):
    """A problem as a file gives it. A subclass adds tuples of parties: `users`, and `nodes` or `links`."""

    version: Literal[1] = 1
    """The version of the file's format."""
    mechanism: str
    """The `name` of the `Economy` that reads it."""
    strategy: str | None = None
    """The strategy of each party that names none; without it, the mechanism's default."""
    seed: Seed = 0
    """The source of every random choice in a run."""
    rules: Rules = Rules()
    """The run's settings. A subclass may give this field its own subclass of `Rules`."""

    def parties(self) -> Iterator[tuple[str, Role, Party]]:
        """Every agent, with its place in the file and its role."""
        for key, role in GROUPS.items():
            for index, party in enumerate(getattr(self, key, ())):
                yield f"{key}[{index}]", role, party


def check_names(named: Iterable[tuple[str, str]]) -> None:
    """Refuse an empty, unsendable or repeated name among (place, name) pairs."""
    seen: dict[str, str] = {}
    for place, name in named:
        if not name:
            raise InputError("a name cannot be empty", place)
        if len(name) > LONGEST_NAME:
            raise InputError(f"a name can have at most {LONGEST_NAME} characters", place)
        if "\0" in name or name.encode(errors="ignore").decode() != name:
            raise InputError(f"{name!a} holds a NUL or a broken character", place)
        if name in seen:
            raise InputError(f"the name {quoted(name)} is already used by {seen[name]}", place)
        seen[name] = place


def check_known(name: str, known: Collection[str], what: str, place: str) -> None:
    """Refuse a reference to a name that does not exist."""
    if name not in known:
        raise InputError(f"no {what} is named {quoted(name)}{suggestion(name, known)}", place)
