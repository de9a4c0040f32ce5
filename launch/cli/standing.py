"""A standing market in a terminal: how to reach it, its first result, and a line for each epoch."""

import math
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack

from ...economy.errors import counted
from ...protocol.address import is_loopback
from ..drivers.signals import INTERRUPTED, stop_on_signals
from ..output.log import log
from ..output.terminal import number
from ..service.answers import MarketState
from ..service.http.app import serve_api
from ..service.http.page import link_command
from ..service.service import Service
from .showing import show

# The log says no more than this often that the market has settled.
_LOG_SECONDS = 1.0
# The first result waits so long for its reference.
_REFERENCE_SECONDS = 60.0
IN_CLEAR = "tokens cross the network in clear, unless a TLS proxy stands in front of the market"


def stay_open(stack: ExitStack, service: Service, host: str, port: int | None, as_json: bool) -> int:
    """Until a signal comes. Returns the exit status."""
    signals = stack.enter_context(stop_on_signals(service.stop))
    url = serve_api(stack, service, host, port)
    service.start()
    figures = service.registry.figures
    opened = f"goes on at epoch {figures.epoch}" if figures.epoch else "is open"
    log.info(f"The {figures.scenario.mechanism} market {opened}, at {url}. Ctrl-C stops it.")
    log.info(f"Its tokens are in {service.folder.access}. For the admin's page: {link_command(service)}")
    if not is_loopback(host):
        log.warning(IN_CLEAR)
    follow(service, as_json)
    log.info("The market has stopped. The same command goes on from here.")
    return INTERRUPTED if signals[:1] == [signal.SIGINT] else 0


def follow(service: Service, as_json: bool, then: Callable[[MarketState], None] = lambda state: None) -> None:
    """Returns when the market is stopped. `then` is called once the first result has been shown."""
    _wait(service, lambda: service.rested_at(0))
    first = service.last_rest
    if (shown := first.view) is not None:
        service.follower.hurry()
        follower = service.follower
        _wait(service, lambda: follower.of(shown) or follower.problem != shown.problem, _REFERENCE_SECONDS)
        if not service.stop.is_set():
            show(state := service.state(first, awaited=True), as_json, "/api/market")
            then(state)
    view = shown
    silent: tuple[str, ...] = ()
    while not service.stop.is_set():
        _wait(service, lambda: service.last_rest.view is not view or service.publication.silent != silent)  # noqa: B023
        before, view = view, service.last_rest.view
        if before and view and (view.epoch, view.number) != (before.epoch, before.number):
            how = "settled" if view.status == "converged" else "stopped at its limit"
            deals = counted(view.progress.deals - before.progress.deals, "deal")
            log.info(f"epoch {view.epoch}: {how} after {deals}; welfare {number(view.ending.welfare)}")
        if service.publication.silent != silent:
            silent = service.publication.silent
            log.info(
                f"no word from {', '.join(silent[:5])}" if silent else "every party's agent answers again"
            )
        service.stop.wait(_LOG_SECONDS)
    if service.failure is not None:
        raise service.failure


def _wait(service: Service, ready: Callable[[], object], seconds: float = math.inf) -> None:
    """In short steps, since a signal sets `stop` without waking anyone."""
    deadline = time.monotonic() + seconds
    while True:
        service.wait(ready, 0.5)
        if ready() or service.stop.is_set() or time.monotonic() > deadline:
            return
