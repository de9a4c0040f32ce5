"""Plays periods on a standing market, one epoch each, and measures them."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from ....collector.store import Store
from ....economy.errors import quoted
from ...drivers.simulator import round_trip
from ...output.log import log
from ...output.terminal import efficiency_beside
from ...result import Result
from ..host import Publication
from ..service import Service
from ..simulated import SimulatedMarket
from ..view import View
from .periods import Measured, Period

START = "start"
# A user with this share of its demand is served in full.
_SERVED = 1 - 1e-6


def play(service: Service, periods: Iterable[Period]) -> Iterator[tuple[Measured, Result | None]]:
    """Starts the market, and yields the start and each period. Ends early if it is stopped, or one fails."""
    with closing(Store(None, writer=True)) as store:
        twin = None
        if service.mode == "live":
            registry = service.registry
            twin = SimulatedMarket(registry.figures.plan, store, lambda: registry.figures, lambda _: None)
        before = (0, 0, 0)
        for label, epoch, began in _epochs(service, periods):
            _wait(service, lambda: service.last_rest.rests_at == epoch)  # noqa: B023
            seconds = time.monotonic() - began
            if twin is not None:
                twin.settle(service.stop)
            rest = _with_reference(service)
            if service.stop.is_set():
                return
            if rest.faults or rest.view is None:
                log.error(f"period {quoted(label)} ends beyond a limit: {'; '.join(rest.faults[:5])}")
                yield Measured(label, epoch, "failed"), None
                return
            result = service.state(rest, awaited=True)
            _warn(service, label, rest, result)
            totals = (result.deals, result.rounds, result.messages)
            deals, rounds, messages = (now - then for now, then in zip(totals, before, strict=True))
            took = (twin.publication if twin else rest).took
            measured = Measured(
                label,
                epoch,
                result.status,
                welfare=result.welfare,
                reference=result.reference["value"] if result.reference else None,
                gap=result.gap,
                efficiency=efficiency_beside(result.reference, result.details),
                deals=deals,
                rounds=rounds,
                messages=messages,
                round_trips=round(took / round_trip(service.registry.figures.plan), 1),
                seconds=round(seconds, 4),
                utilisation=_utilisation(rest.view),
                cut_back=_cut_back(rest.view),
            )
            yield measured, result
            if result.status == "failed":
                return
            before = totals


def _utilisation(view: View) -> float | None:
    capacities = view.figures.economy.layout(view.figures.scenario).capacities
    nodes = view.ending.nodes.items()
    return max((node.load / capacities[name] for name, node in nodes if capacities.get(name)), default=None)


def _cut_back(view: View) -> int | None:
    """None unless users state an amount."""
    stated = (
        (view.ending.users.get(user.name), getattr(user, "wants", None), getattr(user, "traffic", None))
        for _, _, user in view.figures.scenario.parties()
    )
    short = [
        standing.load < _SERVED * (wants or traffic or 0.0)
        for standing, wants, traffic in stated
        if standing is not None and (wants, traffic) != (None, None)
    ]
    return sum(short) if short else None


def _epochs(service: Service, periods: Iterable[Period]) -> Iterator[tuple[str, int, float]]:
    """Begins each epoch when it is asked for. Yields its label, its number and when it began."""
    began = time.monotonic()
    service.start()
    yield START, 0, began
    for period in periods:
        if service.stop.is_set():
            return
        began = time.monotonic()
        yield period.label, service.change(period.edits).epoch, began


def _with_reference(service: Service) -> Publication:
    """The state in which the agents sleep. It moves on meanwhile only if an agent is dropped or returns."""
    follower = service.follower
    while (rest := service.last_rest).view and not rest.faults and not service.stop.is_set():
        if follower.of(rest.view):
            break
        follower.hurry()
        service.wait(lambda: rest.view and follower.of(rest.view), 0.05)
    service.wait(lambda: True)
    return rest


def _wait(service: Service, ready: Callable[[], object]) -> None:
    """In short steps, since a signal sets `stop` without waking anyone."""
    while not (ready() or service.stop.is_set()):
        service.wait(ready, 0.2)


def _warn(service: Service, label: str, rest: Publication, result: Result) -> None:
    assert rest.view is not None
    place = f"period {quoted(label)}"
    reference, trouble = service.follower.of(rest.view) or (None, "")
    if reference is not None and reference.unfinished:
        trouble = "The bound ran out of time; a larger `rules.reference_seconds` may tighten it."
    if trouble:
        log.warning(f"{place}: {trouble}")
    if missing := [name for name in rest.view.figures.parties if name not in rest.view.present]:
        log.warning(f"{place} is without {', '.join(map(quoted, missing[:5]))}, whose agent was dropped")
    if result.status == "failed":
        log.error(f"{place}: {' '.join(result.details['remarks'])}")
