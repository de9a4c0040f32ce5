"""Refuses markets that break the assumptions of the proportional auction."""

from msgspec.structs import replace

from ...curves import Log
from ...errors import InputError, quoted
from ...records import LARGEST, convert
from ..scenario import AUTO, PROBE, PROJECTION, Buyer, Market, Relaxation, Share, User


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
    if not market.of_wants:
        for index, user in enumerate(market.users):
            _check_curve(user, market.nodes[0].capacity, f"users[{index}]")


def check_wants(scenario: Share) -> None:
    """Where one user states `wants`, all do."""
    first = next((user for user in scenario.users if user.wants is not None), None)
    for index, user in enumerate(scenario.users):
        place = f"users[{index}]"
        if user.wants is None and user.weight is not None:
            raise InputError('a weight is the budget of a user that gives "wants"', f"{place}.weight")
        if user.wants is None and first is not None:
            raise InputError(
                f'{quoted(first.name)} gives "wants" and {quoted(user.name)} does not; '
                "wants and curves do not mix in one market",
                place,
            )
        if user.wants is not None:
            _check_wanting(user, max((node.minimum_bid for node in scenario.nodes), default=0.0), place)
    if first is not None:
        _check_probing(scenario.strategy, "strategy")


def _check_wanting(user: User, minimum_bid: float, place: str) -> None:
    if user.demand or user.utility:
        raise InputError(
            f'give either "wants" or "{"demand" if user.demand else "utility"}", not both', place
        )
    if user.wants and user.wants < 1 / LARGEST:
        raise InputError(f"{user.wants:g} is out of range; use other units, or 0", f"{place}.wants")
    if user.budget < minimum_bid:
        raise InputError(
            f"the weight of {quoted(user.name)} is its budget, and {user.budget:g} is below the node's "
            f"minimum_bid of {minimum_bid:g}; raise the weights, or lower the minimum_bid",
            f"{place}.weight",
        )
    _check_probing(user.strategy, f"{place}.strategy")


def _check_probing(strategy: str | None, place: str) -> None:
    if strategy == PROJECTION:
        raise InputError(f'{PROJECTION} follows curves; users with "wants" need {PROBE}, the default', place)
    if strategy not in (None, PROBE):
        cause = f'a user with "wants" has no price for {quoted(strategy)} to choose; give it to the node'
        raise InputError(cause, place)


def _check_curve(user: Buyer, capacity: float, place: str) -> None:
    if (user.demand is None) == (user.utility is None):
        more = ", not both" if user.demand else ', or "wants"' if isinstance(user, User) else ""
        raise InputError(f'give either "demand" or "utility"{more}', place)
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
    extremes = (min(capacities), max(capacities)) if node.changes and not scenario.of_wants else ()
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
