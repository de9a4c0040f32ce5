"""What the HTTP API answers, and the client returns."""

from dataclasses import dataclass, field
from typing import Any

from ..result import Result


@dataclass(frozen=True, kw_only=True)
class MarketState(Result):
    """A standing market as of its last whole deal. Its `status` is `negotiating` until the agents sleep.

    `rounds`, `deals` and `messages` count from the market's opening.
    """

    epoch: int
    """The number of changes that this state takes in. It keeps the limits that were in force then."""
    settled: bool
    """No move is left after those changes."""
    accepted: int
    """The number of changes accepted so far. It is above `epoch` only while the agents take some in."""


@dataclass(frozen=True, kw_only=True)
class PartyState:
    """What one party of a standing market may see."""

    name: str
    role: str
    """`user` or `node`."""
    entry: dict[str, Any]
    """Its figures at this epoch, as in a scenario."""
    allocation: Any
    """What a user gets, as in a result. None for a node, and while the party's agent is away."""
    load: float
    """A node's load, or the amount that a user holds."""
    utility: float | None
    paid: float
    status: str
    """The market's: `negotiating`, `converged`, `limit` or `failed`."""
    epoch: int
    """As in `MarketState`, and so are `settled` and `accepted`."""
    settled: bool
    accepted: int


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """A change has been stored."""

    epoch: int
    """Wait for it with `after`."""
    token: str | None = field(default=None, repr=False)
    """The token of a party that has joined."""
    remarks: list[str] = field(default_factory=list)
    """What in the change was not used."""


@dataclass(frozen=True, kw_only=True)
class Lease:
    """A limiter may use `rate` for `seconds` from when it asked, and then no more than `safe_rate`."""

    rate: float
    safe_rate: float
    seconds: float
