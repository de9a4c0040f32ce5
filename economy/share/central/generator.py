"""Makes random markets, by default as in section 6 of the paper."""

from random import Random
from typing import Literal

from ...curves import Exponent, Linear, Log, Power
from ...options import Options
from ...records import Record
from ..preference import PowerDemand
from ..scenario import MINIMUM_BID, Node, Share, Sizeable, User

Curves = Literal["demand", "log", "linear", "power", "sqrt", "mixed"]


class GeneratorOptions(Record, frozen=True, kw_only=True):
    curves: Literal[Curves, "wants"] = "demand"
    # Of every demand curve; without it 1, 2 and ½ are equally likely.
    exponent: Exponent | None = None
    capacity: Sizeable = 100.0
    minimum_bid: Sizeable = MINIMUM_BID


def draw_buyer(index: int, random: Random, kind: Curves, exponent: float | None = None) -> User:
    name = f"u{index + 1}"
    curve = random.choice(["demand", "log", "linear", "power"]) if kind == "mixed" else kind
    if curve == "demand":
        shape = random.choice([1.0, 2.0, 0.5])
        return User(name=name, demand=PowerDemand(max_price=1 - random.random(), exponent=exponent or shape))
    scale = random.uniform(0.5, 1.5)
    if curve == "log":
        return User(name=name, utility=Log(scale=scale, rate=random.uniform(1, 10)))
    if curve == "power":
        return User(name=name, utility=Power(scale=scale, exponent=random.uniform(0.3, 0.9)))
    if curve == "sqrt":
        return User(name=name, utility=Power(scale=scale, exponent=0.5))
    return User(name=name, utility=Linear(slope=scale))


def _draw_wanting(index: int, random: Random, even_share: float) -> User:
    """On average, users want one and a half times what there is."""
    wants = 0.0 if random.random() < 0.1 else random.expovariate(0.6) * even_share
    return User(name=f"u{index + 1}", wants=wants, weight=random.choice([1.0, 1.0, 2.0, 4.0]))


def generate(users: int | None, options: Options) -> Share:
    chosen, random = options.take(GeneratorOptions), Random(f"share {options.seed}")
    count = users or random.randint(2, 100)
    if chosen.curves == "wants":
        buyers = [_draw_wanting(index, random, chosen.capacity / count) for index in range(count)]
    else:
        buyers = [draw_buyer(index, random, chosen.curves, chosen.exponent) for index in range(count)]
    node = Node(name="link", capacity=chosen.capacity, minimum_bid=chosen.minimum_bid)
    return Share(mechanism="share", seed=options.seed, nodes=(node,), users=tuple(buyers))
