"""The arithmetic of final bills, which follow from a node's final load and not from who came first."""

import math
from collections.abc import Mapping
from typing import Protocol

from ..curves import Rising


class Listed(Protocol):
    """What a node tells a user about its bill."""

    @property
    def bill(self) -> float: ...
    @property
    def marginal(self) -> float: ...
    @property
    def average(self) -> float: ...
    @property
    def surplus(self) -> float: ...
    @property
    def draft(self) -> float | None: ...
    @property
    def short(self) -> bool: ...
    @property
    def leeway(self) -> float: ...


def cost_shares(cost: Rising, load: float, traffic: float) -> tuple[float, float]:
    """The marginal and the average cost of some traffic within a load. Its standard bill is the larger."""
    rest = load - traffic
    # A concave cost is steep near zero, where rounding must not leave a trace of load.
    return cost.at(load) - (cost.at(rest) if rest > 1e-12 * load else 0.0), cost.at(load) * traffic / load


def limits(value: float, tariffs: Mapping[str, Listed]) -> dict[str, float]:
    """A user's value, split into the most that it would pay each node on its route."""
    most = {name: tariff.bill for name, tariff in tariffs.items()}
    excess = math.fsum(most.values()) - value
    above_marginal = {name: max(t.bill - t.marginal, 0.0) for name, t in tariffs.items()}
    if excess <= 0:
        # Only a node with economies of scale is likely to need more, as it has no surplus.
        weights = above_marginal if any(above_marginal.values()) else most
        total = math.fsum(weights.values()) or 1.0
        return {name: bill - excess * weights[name] / total for name, bill in most.items()}
    # Relief comes from what the nodes earn on this user, then from what they earn on others, and only then
    # from what others would have to make up.
    for floors in (
        {name: tariff.average for name, tariff in tariffs.items()},
        {name: max(tariff.bill - tariff.surplus, 0.0) for name, tariff in tariffs.items()},
        {name: tariff.marginal for name, tariff in tariffs.items()},
    ):
        room = {name: max(most[name] - floor, 0.0) for name, floor in floors.items()}
        relief = _shared_out(excess, room)
        most = {name: bill - relief[name] for name, bill in most.items()}
        excess -= math.fsum(relief.values())
    return most


def second_limits(value: float, tariffs: Mapping[str, Listed]) -> dict[str, float]:
    """Another split, if the first left one of its nodes short and another could help. Otherwise empty."""
    short = [name for name, tariff in tariffs.items() if tariff.short]
    most = {name: tariff.bill if tariff.draft is None else tariff.draft for name, tariff in tariffs.items()}
    excess = math.fsum(most.values()) - value
    if not short:
        return {}
    if excess <= 0:
        # Half of what it can spare goes to those nodes. Any of the others may now be asked for relief too.
        shares = {name: 1 / len(most) + (name in short) / len(short) for name in most}
        return {name: bill - excess * shares[name] / 2 for name, bill in most.items()}
    relief = _shared_out(excess, {name: min(tariff.leeway, most[name]) for name, tariff in tariffs.items()})
    return {name: bill - relief[name] for name, bill in most.items()} if any(relief.values()) else {}


def raised(bills: Mapping[str, float], ceilings: Mapping[str, float], total: float) -> dict[str, float]:
    """Bills that add up to `total` if their ceilings allow. Each rises by the same share of its room."""
    room = {name: max(ceilings[name] - bill, 0.0) for name, bill in bills.items()}
    more = _shared_out(total - math.fsum(bills.values()), room)
    return {name: bill + more[name] for name, bill in bills.items()}


def _shared_out(amount: float, room: Mapping[str, float]) -> dict[str, float]:
    total = math.fsum(room.values())
    share = min(max(amount, 0.0) / total, 1.0) if total else 0.0
    return {name: share * size for name, size in room.items()}
