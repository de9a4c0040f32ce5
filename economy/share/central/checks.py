"""Refuses markets that break the assumptions of the proportional auction."""

from msgspec.structs import replace

from ...curves import Log
from ...errors import InputError, quoted
from ...records import LARGEST, convert
from ..scenario import AUTO, Buyer, Market, Relaxation, Share


def check_market(market: Market, strategies: tuple[str, ...]) -> None:
    if len(market.nodes) != 1:
        raise InputError(
            f"{market.mechanism} divides one resource, so it needs one node, not {len(market.nodes)}; "
            "rates divides a network",
            "nodes",
        )
    running = market.strategy if market.strategy in strategies else strategies[0]
    for place, _, party in market.parties():
        if party.strategy in strategies and party.strategy != running:
            raise InputError(
                f"{party.strategy} and {running} are rules for the whole market and do not mix; "
                'set "strategy" once, at the top',
                f"{place}.strategy",
            )
    for index, user in enumerate(market.users):
        _check_curve(user, market.nodes[0].capacity, f"users[{index}]")


def _check_curve(user: Buyer, capacity: float, place: str) -> None:
    if (user.demand is None) == (user.utility is None):
        raise InputError('give either "demand" or "utility"' + (", not both" if user.demand else ""), place)
    place += ".demand" if user.demand else ".utility"
    if user.utility is not None and not user.utility.concave:
        raise InputError(
            "this utility is convex, so the user's demand need not fall as the price rises; "
            "the exponent must be at most 1",
            place,
        )
    whole = user.preference(capacity).value(1.0)
    if whole == 0:
        raise InputError("this curve is flat; a user must value more of the resource more", place)
    steep = isinstance(user.utility, Log) and user.utility.rate * capacity > LARGEST
    if steep or not 1 / LARGEST <= whole <= LARGEST:
        raise InputError(f"at a capacity of {capacity:g} this curve is out of range; use other units", place)


def complete_share(scenario: Share) -> Share:
    """Check the schedule, and put it in order."""
    node = scenario.nodes[0]
    rounds: set[int] = set()
    for index, change in enumerate(node.changes):
        if change.round in rounds:
            raise InputError(f"round {change.round} already has a change", f"nodes[0].changes[{index}].round")
        rounds.add(change.round)
    capacities = [node.capacity, *(change.capacity for change in node.changes)]
    extremes = (min(capacities), max(capacities)) if node.changes else ()
    users = []
    for index, user in enumerate(scenario.users):
        place = f"users[{index}]"
        if user.leaves is not None and user.leaves <= user.arrives:
            raise InputError(f"it must leave after it arrives, in round {user.arrives}", f"{place}.leaves")
        for capacity in extremes:
            _check_curve(user, capacity, place)
        own = user.relaxation
        users.append(user if own is None else replace(user, relaxation=_relaxation(own, place)))
    return replace(
        scenario,
        rules=replace(scenario.rules, relaxation=_relaxation(scenario.rules.relaxation, "rules")),
        nodes=(replace(node, changes=tuple(sorted(node.changes, key=lambda change: change.round))),),
        users=tuple(users),
    )


def _relaxation(given: float | str, place: str) -> float | str:
    """A number from the command line arrives as text, since this key may hold a word."""
    if not isinstance(given, str) or given == AUTO:
        return given
    try:
        number = float(given)
    except ValueError:
        cause = f'{quoted(given)} is neither a number nor "{AUTO}"'
        raise InputError(cause, f"{place}.relaxation") from None
    kind: type[float] = Relaxation
    return convert(number, kind, f"{place}.relaxation")
