"""Says which links are full, and who was cut back, from the agents' own reports."""

from collections.abc import Iterable, Iterator
from typing import Any

from ...errors import counted
from ...outcome import Ending, Standing

# A link so near its capacity is full, and a user so near what it wants is served.
_FULL, _SERVED = 1 - 1e-3, 1 - 2e-5
_NAMED = 3


def utilisation(link: Standing) -> float | None:
    """Of its capacity; or, for a road, of the capacity in its travel time, which is no limit."""
    capacity = link.extra.get("capacity", link.extra.get("nominal"))
    return link.load / capacity if capacity else None


def is_bottleneck(link: Standing) -> bool:
    """It is full, and more capacity would be worth something."""
    return bool(link.extra.get("scarcity")) and (utilisation(link) or 0.0) >= _FULL


def report_scarcity(ending: Ending, details: dict[str, Any]) -> Iterator[str]:
    used = {name: share for name, link in ending.nodes.items() if (share := utilisation(link)) is not None}
    full = [name for name, link in ending.nodes.items() if is_bottleneck(link)]
    full.sort(key=lambda name: -ending.nodes[name].extra["scarcity"])
    cuts = {}
    for name, user in ending.users.items():
        if user.extra:
            wants = user.extra.get("wants", user.load + user.extra.get("unsent", 0.0))
            if user.load < _SERVED * wants:
                cuts[name] = {"wants": wants, "gets": user.load, "share": 1 - user.load / wants}
    cuts = dict(sorted(cuts.items(), key=lambda item: -item[1]["share"]))
    details |= {"utilisation": used, "bottlenecks": full, "cut_back": cuts}
    limited = [name for name in used if "capacity" in ending.nodes[name].extra]
    if full:
        verb = "is a bottleneck" if len(full) == 1 else "are bottlenecks, the dearest first"
        yield f"{counted(len(full), 'full link')} {verb}: {_some(full, len(full))}."
    elif limited:
        fullest = max(limited, key=used.__getitem__)
        yield f"No link is a bottleneck. The fullest is {fullest}, at {_percent(used[fullest])}."
    if cuts:
        worst = (f"{name} by {_percent(cut['share'])}" for name, cut in cuts.items())
        among = counted(len(ending.users), "user")
        yield f"Cut back: {len(cuts):,} of {among}, most of all {_some(worst, len(cuts))}."
        yield from _causes(ending, cuts, set(full))
    elif any("wants" in user.extra for user in ending.users.values()):
        yield "Every user gets all that it wants."


def _causes(ending: Ending, cuts: Iterable[str], full: set[str]) -> Iterator[str]:
    if ending.status != "converged":
        return
    users = [ending.users[name] for name in cuts]
    if unrouted := sum(not user.allocation for user in users):
        yield f"No path is open for {counted(unrouted, 'user')}."
    users = [user for user in users if user.allocation]
    if any("unsent" in user.extra for user in users):
        yield 'The fixed traffic does not fit. With "wants" for "traffic", users share what there is.'
    elif priced := sum(all(full.isdisjoint(route["links"]) for route in user.allocation) for user in users):
        yield f'Prices, not capacities, hold back {counted(priced, "user")}: none spends above its "weight".'


def _some(items: Iterable[str], count: int) -> str:
    shown = ", ".join(item for item, _ in zip(items, range(_NAMED), strict=False))
    return shown + f" and {count - _NAMED:,} more" * (count > _NAMED)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
