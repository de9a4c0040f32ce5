"""Makes random markets, by default as in section 6 of the paper."""

from random import Random
from typing import Literal

from ...curves import Exponent, Linear, Log, Power, Rising
from ...options import Options
from ...records import Record
from ..preference import PowerDemand
from ..scenario import MINIMUM_BID, Node, Share, Sizeable, User

Curves = Literal["demand", "log", "linear", "power", "mixed"]


class GeneratorOptions(Record, frozen=True, kw_only=True):
    curves: Curves = "demand"
    # Of every demand curve; without it 1, 2 and ½ are equally likely.
    exponent: Exponent | None = None
    capacity: Sizeable = 100.0
    minimum_bid: Sizeable = MINIMUM_BID


def draw_curves(
    random: Random, kind: Curves, exponent: float | None = None
) -> tuple[PowerDemand | None, Rising | None]:
    """A user's demand or its utility."""
    name = random.choice(["demand", "log", "linear", "power"]) if kind == "mixed" else kind
    if name == "demand":
        shape = random.choice([1.0, 2.0, 0.5])
        return PowerDemand(max_price=1 - random.random(), exponent=exponent or shape), None
    scale = random.uniform(0.5, 1.5)
    if name == "log":
        return None, Log(scale=scale, rate=random.uniform(1, 10))
    if name == "power":
        return None, Power(scale=scale, exponent=random.uniform(0.3, 0.9))
    return None, Linear(slope=scale)


def generate(count: int | None, options: Options) -> Share:
    chosen, random = options.take(GeneratorOptions), Random(f"share {options.seed}")
    users = []
    for index in range(count or random.randint(2, 100)):
        demand, utility = draw_curves(random, chosen.curves, chosen.exponent)
        users.append(User(name=f"u{index + 1}", demand=demand, utility=utility))
    node = Node(name="link", capacity=chosen.capacity, minimum_bid=chosen.minimum_bid)
    return Share(mechanism="share", seed=options.seed, nodes=(node,), users=tuple(users))
