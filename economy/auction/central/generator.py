"""Makes random markets of the paper's three densities, with beliefs that are wrong by a set factor."""

import math
from random import Random
from typing import Annotated, Literal

from msgspec import Meta

from ...options import Options
from ...records import Count, Record, copied
from ...share.central.equilibrium import Game
from ...share.central.generator import Curves, draw_buyer
from ...share.scenario import Market, Resource, Sizeable
from ..scenario import Auction, Belief, User

# Section 5's numbers of users.
DENSITIES = {"sparse": (2, 20), "moderate": (100, 200), "dense": (800, 1000)}


class GeneratorOptions(Record, frozen=True, kw_only=True):
    density: Literal["sparse", "moderate", "dense"] = "sparse"
    curves: Curves = "log"
    # Without it, one unit for each user.
    capacity: Sizeable | None = None
    # The largest factor between a belief's mean and what the others bid when all are informed.
    error: Annotated[float, Meta(ge=1, le=1e6)] = 2.0
    # Too high or too low with equal chances, or anywhere between too low and right.
    beliefs: Literal["either", "low"] = "either"
    # A belief's deviation, as a share of its mean.
    doubt: Annotated[float, Meta(ge=0, le=1e6)] = 0.5
    # Two users are there from the start, and the others arrive evenly over so many rounds.
    entry: Count = 1


def generate(users: int | None, options: Options) -> Auction:
    chosen, random = options.take(GeneratorOptions), Random(f"auction {options.seed}")
    count = users or random.randint(*DENSITIES[chosen.density])
    node = Resource(name="link", capacity=chosen.capacity or float(count))
    buyers = tuple(draw_buyer(index, random, chosen.curves) for index in range(count))
    informed = Game(Market(mechanism="auction", nodes=(node,), users=buyers), 1).equilibrium()
    bidders = []
    for index, buyer in enumerate(buyers):
        others = informed.total * (1 - informed.fractions[buyer.name]) or node.minimum_bid
        if chosen.beliefs == "low":
            mean = others * random.uniform(1 / chosen.error, 1)
        else:
            mean = others * chosen.error ** random.uniform(-1, 1)
        arrives = 1 + math.ceil(max(index - 1, 0) * (chosen.entry - 1) / max(count - 2, 1))
        belief = Belief(mean=mean, deviation=chosen.doubt * mean)
        bidders.append(copied(User, buyer, belief=belief, arrives=arrives))
    return Auction(mechanism="auction", seed=options.seed, nodes=(node,), users=tuple(bidders))
