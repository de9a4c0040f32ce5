"""Makes a scenario from the valuations in a data file."""

from msgspec.structs import replace

from ...data import Data, Valuations
from ...options import Options
from ..scenario import Barter
from .generator import scenario_of


def adopt(data: Data, options: Options) -> Barter:
    assert isinstance(data, Valuations)
    options.remark("The goods are first dealt out at random (`seed`), and then traded.")
    scenario = scenario_of(data, options)
    users = (
        replace(
            user,
            min_goods=data.min_goods.get(user.name, 0),
            max_goods=data.max_goods.get(user.name),
            conflicts=tuple(data.conflicts.get(user.name, ())),
            weight=data.weights.get(user.name, 1.0),
        )
        for user in scenario.users
    )
    counts = {data.copies.get(good, 1) for good in data.goods}
    return replace(
        scenario,
        users=tuple(users),
        copies=counts.pop() if len(counts) == 1 else data.copies,
        exclusive=tuple(map(tuple, data.exclusive)),
        rules=replace(scenario.rules, leftovers=data.leftovers),
    )
