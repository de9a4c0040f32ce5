"""Every message that the parts of a run exchange. docs/protocol.md describes their use.

Fields may be added, with defaults; none may be renamed or removed.
"""

import re
from typing import Annotated, Any, Generic, Literal, TypeVar

import msgspec
from msgspec import Meta

# No agent's name holds a NUL, so these cannot collide with one.
BROKER = "\0broker"
COLLECTOR = "\0collector"
LAUNCHER = "\0launcher"

# The stage of the turn that follows a neighbour's departure.
MEND = "mend"
# The reason of one who goes by its own or its owner's wish.
LEFT = "left"
# In a standing market: the turns in which an agent takes a new slice, and in which it takes its leave.
AMEND, LEAVE = "\0amend", "\0leave"

Finite = Annotated[float, Meta(ge=-1e300, le=1e300)]
NonNegative = Annotated[float, Meta(ge=0, le=1e300)]
Serial = Annotated[int, Meta(ge=0, le=2**62)]
Name = Annotated[str, Meta(max_length=1000)]
Text = Annotated[str, Meta(max_length=20_000)]
Role = Literal["user", "node"]
Rules = Annotated[dict[Name, Name | bool | int | Finite | None], Meta(max_length=32)]
Status = Literal["converged", "limit", "interrupted", "failed"]
State = Status | Literal["gathering", "changing", "negotiating"]
UNDER_WAY = ("gathering", "changing", "negotiating")


def called(name: str) -> str:
    """A name on the wire, as a sentence says it."""
    return f"the {name[1:]}" if name.startswith("\0") else msgspec.json.encode(name).decode()


def _snake_case(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name.rpartition(".")[2]).lower()


class Message(msgspec.Struct, frozen=True, tag_field="type", tag=_snake_case, omit_defaults=True, gc=False):
    """A msgpack map with a `type`. Haggler's own messages pin theirs, so that a class can be renamed."""


class Body(Message, frozen=True):
    """The base of a mechanism's own questions, answers and terms. Their fields are checked on arrival.

    Declare one as `class Price(Body, frozen=True)` with annotated fields, and list it in `Conduct.bodies`.
    On the wire, a body's `type` is its class's name in snake case, unless the class gives `tag="..."`.
    """


B = TypeVar("B")


class Stamp(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A place in the run's history: after a deal, an arrival or a departure."""

    number: Serial = 0
    # The versions of all present agents add up to this, which lets the collector spot a half-seen deal.
    total: Serial = 0
    departures: Serial = 0
    round: Serial = 0
    seconds: NonNegative = 0.0


class Peer(msgspec.Struct, frozen=True, gc=False):
    role: str
    address: str
    # Its public key, in runs that use keys.
    key: str = ""


# Between agents


class Ask(Message, Generic[B], frozen=True, tag="ask"):
    id: Serial
    body: B


class Answer(Message, Generic[B], frozen=True, tag="answer"):
    id: Serial
    body: B | None = None
    # The messages that it took to ask others first.
    messages: Annotated[int, Meta(ge=0, le=2**20)] = 0


class Prepare(Message, Generic[B], frozen=True, tag="prepare"):
    deal: Serial
    terms: B


# From an agent to the broker


class Hello(Message, frozen=True, tag="hello"):
    # Counts this agent's starts.
    life: Serial
    role: Role
    address: Name
    mechanism: Name
    strategy: Name = ""
    contacts: tuple[Name, ...] = ()
    open_to: tuple[Name, ...] = ()
    # One more than the deals that the agent has applied, and the deal that it is in doubt about.
    version: Serial = 1
    promised: Serial = 0
    pid: Serial | None = None
    # The run-wide rules that the agent was given.
    rules: Rules = {}


class Heartbeat(Message, frozen=True, tag="heartbeat"):
    # The last `Neighbours` seen.
    edition: Serial
    # Messages that the agent has thrown away, by cause.
    rejected: Annotated[dict[Name, Serial], Meta(max_length=32)] = {}
    # Neighbours whose answers it has been waiting for since the heartbeat before.
    waiting_for: Annotated[tuple[Name, ...], Meta(max_length=64)] = ()
    # The id of its latest question, while any is open. It shows that a long turn is getting on.
    asked: Serial = 0


class Claim(Message, frozen=True, tag="claim"):
    ticket: Serial
    parties: tuple[Name, ...]
    # The turn's spare rounds that the agent has begun.
    ahead: Serial = 0


class Vote(Message, frozen=True, tag="vote"):
    deal: Serial
    yes: bool
    # The others without whose yes this one does not count.
    needs: tuple[Name, ...] = ()


class Done(Message, frozen=True, tag="done"):
    ticket: Serial
    moved: bool
    # The questions and answers that the turn took.
    messages: Annotated[int, Meta(ge=0, le=2**32)] = 0
    ahead: Serial = 0
    # After it took a new slice: how it would now introduce itself.
    hello: Hello | None = None
    # How many of the others' private figures it has been shown, if it counts them.
    seen: Serial = 0


class Leave(Message, frozen=True, tag="leave"):
    reason: Text


class Bye(Message, frozen=True, tag="bye"):
    """Confirms a `Finish`."""


# From the broker to an agent


class Alive(Message, frozen=True, tag="alive"):
    """Answers a `Hello` or a `Heartbeat`."""


class Neighbours(Message, frozen=True, tag="neighbours"):
    edition: Serial
    life: Serial
    # May list the agent itself.
    peers: dict[str, Peer]
    joined: Stamp
    collector: Peer
    silence_seconds: NonNegative
    gone: tuple[str, ...] = ()
    durable: bool = False
    # Turns with tickets up to this are void: they were given before the agent's or the broker's start.
    since: Serial = 0


class Turn(Message, frozen=True, tag="turn"):
    """The broker's word that an agent may act now. `Negotiator.turn` receives it, and may ignore it all."""

    ticket: Serial
    """The number by which the broker knows this turn."""
    stage: str
    """The name of the `Stage` of the mechanism's `Plan` that the turn belongs to."""
    round: Serial
    """The number of the round, from 1."""
    edition: Serial
    """The number of the list of neighbours that the agent must have seen before it acts."""
    depth: Serial = 0
    """How hard to look for a move. It starts at 0, and rises when nobody has a move left at that depth."""
    last: bool = False
    """Whether the run ends with this round at the latest."""
    chosen: tuple[str, ...] | None = None
    """For a node in a stage that says so: the users active in this round. None means all."""
    changed: tuple[str, ...] | None = None
    """The neighbours that changed since the agent's last turn in this stage began. None: any may have."""
    paced: bool = False
    """Whether someone is watching the run at a slow pace."""
    spare: Serial = 0
    """The further rounds in which nobody else has a turn, so that the agent may play them without asking."""
    epoch: Serial = 0
    """In a standing market: the number of changes that it has taken in, or is taking in."""


class Granted(Message, frozen=True, tag="granted"):
    ticket: Serial
    deal: Serial
    # The claimed parties that changed since the turn began.
    changed: tuple[str, ...] = ()


class Outcome(Message, frozen=True, tag="outcome"):
    deal: Serial
    # None if the deal is off.
    stamp: Stamp | None = None


class Closing(Message, frozen=True, tag="closing"):
    """The negotiation is over: send the collector what it lacks."""


class Finish(Message, frozen=True, tag="finish"):
    status: Status | Literal["dropped", "refused"]
    reason: str = ""


# To and from the collector


class Snapshot(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """An agent's state just after a stamp. The fields after `stamp` are those of its standing."""

    version: Serial
    stamp: Stamp
    utility: Finite | None = 0.0
    paid: Finite = 0.0
    worth: Finite | None = 0.0
    allocation: Any = None
    load: Finite = 0.0
    uses: tuple[Name, ...] = ()
    extra: dict[str, Any] = {}
    weight: NonNegative = 1.0
    parts: bytes = b""


class Snapshots(Message, frozen=True, tag="snapshots"):
    snapshots: Annotated[tuple[Snapshot, ...], Meta(min_length=1, max_length=256)]


class Stored(Message, frozen=True, tag="stored"):
    version: Serial


class Departure(msgspec.Struct, frozen=True):
    stamp: Stamp
    reason: str
    # The agent's version when it went, and the last deal that it was part of.
    version: Serial
    last_deal: Serial = 0


class Roster(Message, frozen=True, tag="roster"):
    edition: Serial
    mechanism: str
    strategy: str
    seed: int
    welfare: Literal["sum", "geometric", "minimum", "satisfaction"]
    # The stamp number at which the negotiation began.
    opening: Serial
    members: dict[str, Hello]
    departed: dict[str, Departure] = {}
    # Those of the broker's plan.
    rules: Rules = {}


class Progress(Message, frozen=True, tag="progress"):
    # Rises with every report, so that a late one can be told from a new one.
    serial: Serial
    edition: Serial
    state: State
    stamp: Stamp
    rounds: Serial = 0
    deals: Serial = 0
    messages: Serial = 0
    seconds: NonNegative = 0.0
    # Agents that the broker waits for, or that have missed heartbeats.
    silent: tuple[str, ...] = ()
    rejected: dict[str, Serial] = {}
    # Once the run is over: the final version of each agent that is still there.
    versions: dict[str, Serial] = {}
    # The broker's own clock when it gave its first turn; of use only on its host.
    began: Finite | None = None
    # In a run that failed for it: the agent without which it cannot go on, and why that one went.
    lost: dict[str, str] = {}
    # In a standing market: the last change taken in, and the stamp number from which its limits hold.
    epoch: Serial | None = None
    since: Serial = 0
    # Once the run is over: the highest `seen` of each agent that has given one.
    seen: dict[str, Serial] = {}


class Noted(Message, frozen=True, tag="noted"):
    edition: Serial
    serial: Serial
    # The store holds the final state of every agent.
    complete: bool = False
    # Or else, those whose final state it lacks.
    lacking: tuple[str, ...] = ()


# To and from the host of a standing market, which has the collector's place


class Change(Message, frozen=True, tag="change"):
    epoch: Serial
    # The broker's new plan, in msgpack. Whoever is not on its roster leaves.
    plan: bytes
    # Those with a new slice; those to wait for; and those not on the roster who may yet come back.
    amended: tuple[str, ...] = ()
    joining: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()


class SliceRequest(Message, frozen=True, tag="slice_request"):
    ticket: Serial
    epoch: Serial = 0


class Amendment(Message, frozen=True, tag="amendment"):
    ticket: Serial
    # In msgpack.
    slice: bytes
    # For a guest: which of its entries the slice was made from.
    revision: Serial = 0


# From the launcher to the broker


class Stop(Message, frozen=True, tag="stop"):
    status: Status = "interrupted"


class Drop(Message, frozen=True, tag="drop"):
    name: str
    reason: str


TO_AGENT = (Alive, Neighbours, Turn, Granted, Outcome, Closing, Finish, Stored, Amendment)
TO_BROKER = (Hello, Heartbeat, Claim, Vote, Done, Leave, Bye, Noted, Stop, Drop, Change)
TO_COLLECTOR = (Snapshots, Roster, Progress, Finish, SliceRequest)
