"""What a replay is given for each period, and what it measures in it."""

from dataclasses import dataclass

from ..figures import Edits


@dataclass(frozen=True)
class Period:
    label: str
    edits: Edits


@dataclass(frozen=True)
class Measured:
    """A row of periods.csv. The counts are those of this period alone; a failed one may have none."""

    period: str
    epoch: int
    status: str
    welfare: float | None = None
    reference: float | None = None
    gap: float | None = None
    deals: int | None = None
    rounds: int | None = None
    messages: int | None = None
    round_trips: float | None = None
    seconds: float | None = None
    # The greatest load of any node or link, as a share of its capacity.
    utilisation: float | None = None
    # How many users get less than they want, or are not routed.
    cut_back: int | None = None
    # Beside an equilibrium: the welfare's share of the optimum.
    efficiency: float | None = None
