"""Makes random markets of the paper's three densities, with beliefs that are wrong by a set factor."""

from random import Random
from typing import Annotated, Literal

from msgspec import Meta

from ...options import Options
from ...records import Record, copied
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
    # A belief's deviation, as a share of its mean.
    doubt: Annotated[float, Meta(ge=0, le=1e6)] = 0.5


def generate(users: int | None, options: Options) -> Auction:
    chosen, random = options.take(GeneratorOptions), Random(f"auction {options.seed}")
    count = users or random.randint(*DENSITIES[chosen.density])
    node = Resource(name="link", capacity=chosen.capacity or float(count))
    buyers = tuple(draw_buyer(index, random, chosen.curves) for index in range(count))
    informed = Game(Market(mechanism="auction", nodes=(node,), users=buyers), 1).equilibrium()
    bidders = []
    for buyer in buyers:
        others = informed.total * (1 - informed.fractions[buyer.name]) or node.minimum_bid
        mean = others * chosen.error ** random.uniform(-1, 1)
        bidders.append(copied(User, buyer, belief=Belief(mean=mean, deviation=chosen.doubt * mean)))
    return Auction(mechanism="auction", seed=options.seed, nodes=(node,), users=tuple(bidders))
