"""The scenario of `contracts`, and the private parts that its agents are given."""

from typing import Annotated, Literal

from msgspec import Meta

from ..curves import Rising
from ..records import Fraction, NonNegative, Position, Positive, Record
from ..scenario import Party, Rules, Scenario

Path = tuple[str, ...]
PathCount = Annotated[int, Meta(ge=1, le=100)]
PartnerCount = Annotated[int, Meta(ge=0)]
Uncertainty = Literal["contracts", "traffic", "costs"]

# The stages of a round.
MOVE, CHOOSE, RELEASE, SETTLE = "move", "choose", "release", "settle"
# CHOOSE, where a node pays no penalty.
CHOOSE_FREELY = "choose-freely"
# The nodes' stage under final billing. In REVIEW, those of a standing market also look for group moves.
BILL, REVIEW = "bill", "review"
# The depths of `buyback` after that of single moves.
JOINT_DEPTH, BILLING_DEPTH = 1, 2
# Loads are sums of floats, so a capacity is met to this relative error.
CAPACITY_SLACK = 1e-12


def fits(load: float, capacity: float | None) -> bool:
    return capacity is None or load <= capacity * (1 + CAPACITY_SLACK)


class ContractRules(Rules, frozen=True, kw_only=True):
    # How many shortest paths a user with only a source and a target gets.
    paths: PathCount = 4
    # buyback: how many others a user approaches for joint moves.
    partners: PartnerCount | None = None
    # buyback: bills follow from the final loads, or are what each move cost when it was made.
    billing: Literal["final", "incremental"] = "final"
    # myopic: the share of its price that a user pays for breaking a contract (section IV-C).
    penalty: NonNegative = 0.0
    # myopic: whether a node pays it too.
    nodes_pay_penalty: bool = False
    # myopic: whether a node may break a contract, as section IV-A says, or never does, as the proof
    # of Proposition 16 assumes.
    evictions: bool = True
    # myopic: what users misjudge about a node, and by how much.
    uncertainty: Uncertainty | None = None
    uncertainty_level: Fraction = 0.5


class Node(Party, frozen=True, kw_only=True):
    cost: Rising
    capacity: NonNegative | None = None
    position: Position | None = None


class User(Party, frozen=True, kw_only=True):
    traffic: Positive
    value: NonNegative
    source: str | None = None
    target: str | None = None
    paths: tuple[Path, ...] | None = None

    @property
    def choices(self) -> tuple[Path, ...]:
        """The paths of a user in a complete scenario."""
        return self.paths or ()


class Contracts(Scenario, frozen=True, kw_only=True):
    rules: ContractRules = ContractRules()
    nodes: tuple[Node, ...]
    users: tuple[User, ...]
    edges: tuple[tuple[str, str], ...] = ()
    # Whether an edge leads only from its first node to its second.
    directed: bool = False


class NodePrivate(Record, frozen=True, kw_only=True):
    cost: Rising
    capacity: NonNegative | None = None
    penalty: NonNegative = 0.0
    evictions: bool = True
    uncertainty: Uncertainty | None = None
    uncertainty_level: Fraction = 0.0


class UserPrivate(Record, frozen=True, kw_only=True):
    traffic: Positive
    value: NonNegative
    paths: tuple[Path, ...]
    # As in the rules. A stored slice may list the partners by name, which counts as None.
    partners: PartnerCount | dict[str, Path] | None = None
    penalty: NonNegative = 0.0
    # A gain below this share of the sums at stake is no reason to move.
    tolerance: NonNegative = 1e-9
