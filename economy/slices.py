"""What the parts of a run are told: each agent its slice, and the broker its plan."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec

from .outcome import Cell
from .records import Count, NonNegative, Position, Positive, Record, Seed, convert
from .scenario import FRUITLESS_TURNS, Activation, Role

# In `open_to`: any agent that joins after the start.
NEWCOMER = "newcomer"

T = TypeVar("T")


class Slice(Record, frozen=True, kw_only=True, omit_defaults=False):
    """All that one agent knows of the scenario. `Economy.slice_of` makes one.

    Two agents are neighbours when each accepts the other: by name in `contacts`, or through
    `open_to`, which lists roles and `newcomer`.
    """

    version: Literal[1] = 1
    mechanism: str
    name: str
    role: Role
    follows: str
    """The built-in strategy whose messages the agent speaks."""
    strategy: str
    """The same, or the name of a plug-in that makes the choices within those messages."""
    seed: Seed = 0
    contacts: tuple[str, ...] = ()
    open_to: tuple[str, ...] = ()
    private: Any
    """The mechanism's own record: values, curves, paths and the rules that this agent applies."""
    durable: bool = False
    rules: dict[str, Cell] = {}
    """The run-wide rules that the slice was made under, which the broker checks against its plan."""
    standing: bool = False
    """The agent is in a standing market, whose host may give it another slice."""
    owner: bool = False
    """The agent speaks for many parties, each with a name of its own."""


def private_of(slice: Slice, kind: type[T]) -> T:
    """A slice's private part, which is plain data if the slice came from a file."""
    private = slice.private
    return private if isinstance(private, kind) else convert(private, kind, "private")


class Stage(Record, frozen=True, kw_only=True):
    """One step of a round, in which the agents of one role take a turn."""

    name: str
    role: Role = "user"
    chosen: bool = True
    """Only the users whom the activation rule chose act; in a stage of nodes, all are told who was chosen."""
    preempts: bool = False
    """A deal in this stage ends the round, so the later stages wait until it has none to make."""


class Plan(Record, frozen=True, kw_only=True, omit_defaults=False):
    """All that the broker knows of the scenario: the names, and the rules. `Economy.base_plan` makes one."""

    version: Literal[1] = 1
    mechanism: str
    strategy: str
    seed: Seed = 0
    roster: tuple[str, ...]
    """The agents that the broker waits for before it starts."""
    activation: Activation = "uniform"
    concurrency: Positive = 1.0
    stages: tuple[Stage, ...] = (Stage(name="move"),)
    """Under `async` a role has one stage: the first listed."""
    depths: Count = 1
    """Each time that no move is left, turns go one depth further; the run ends at the last depth."""
    patience: Count | None = None
    """A paper's stopping rule: end after this many rounds in which no turn reports a move."""
    endless: bool = False
    """Run all `max_rounds`, whether or not a move is left."""
    track_changes: bool = False
    """Tell each agent which neighbours changed since its last turn."""
    welfare: Literal["sum", "geometric", "minimum", "satisfaction"] = "sum"
    """How the collector combines the agents' `worth` into welfare. `geometric` is the weighted geometric
    mean of the positive ones; `satisfaction` is that of all, so 0 if one is 0, and 1 if none has a weight."""
    max_rounds: Count = 1000
    max_seconds: Positive = 3600.0
    silence_seconds: Positive = 30.0
    fruitless_turns: Annotated[int, msgspec.Meta(ge=0)] = FRUITLESS_TURNS
    search_turns: Count = 1
    """So many turns that put 16 questions or more count as one of those, if honest searches can be long."""
    gathering_seconds: NonNegative = 0.0
    """How long the broker waits for the next agent before the start, if longer than `silence_seconds`."""
    pace: NonNegative = 0.0
    latency: Positive | None = None
    durable: bool = False
    rules: dict[str, Cell] = {}
    """The run-wide rules that agents apply, by name; "strategy" is the run's built-in one."""
    unplayable: tuple[str, ...] = ()
    """The built-in strategies that need other stages than these."""
    reach: Count | None = None
    """How many steps from neighbour to neighbour a turn's questions go; None for any number. In a standing
    market, a change wakes only the agents within that reach of it."""
    epoch: int | None = None
    """In a standing market, the number of changes that the plan takes in. Haggler sets it."""

    @property
    def needs_a_node(self) -> bool:
        """Only nodes take turns, as in a market, so the run fails when its last node goes."""
        return all(stage.role == "node" for stage in self.stages)


class Layout(msgspec.Struct, frozen=True, kw_only=True):
    """The map behind a scenario, for drawing."""

    # Longitude and latitude (or x and y) of agents or junctions, where the data has them.
    positions: dict[str, Position] = {}
    # Lines between those places.
    edges: list[tuple[str, str]] = []
    # Agents that are themselves a line between two places, as the links of `rates` are.
    spans: dict[str, tuple[str, str]] = {}
    # The places between which a user wants to send.
    trips: dict[str, tuple[str, str]] = {}
    capacities: dict[str, float] = {}
    # Parties that are drawn in place of the agent that speaks for them, with its name.
    owners: dict[str, str] = {}
