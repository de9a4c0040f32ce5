"""`haggler collector` as the host of a standing market whose other parts are started apart."""

import json
import os
import shlex
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote

from ...collector.store import Store
from ...economy.scenario import Scenario
from ...protocol.address import is_loopback, split
from ...protocol.machine import Machine
from ..deploy.addresses import LOOPBACK, PAGE_PORT, PAGE_URL_VARIABLE
from ..deploy.deal_log import DealLog
from ..drivers.addresses import address_of
from ..drivers.job import Job
from ..drivers.signals import stop_on_signals
from ..output.log import log
from ..run.ending import save_result
from ..service.answers import MarketState
from ..service.figures import Figures
from ..service.http.app import serve_api
from ..service.http.page import link_command
from ..service.opening import open_apart
from ..storage.files import plain_data
from ..storage.folder import RunFolder
from .showing import show
from .standing import IN_CLEAR, follow


def host(
    job: Job,
    scenario: Scenario,
    plugin_files: list[str],
    pace: float,
    out: Path,
    page: str | None,
    as_json: bool,
) -> int:
    """Until a signal comes. Returns the exit status. Without a `page`, even watching needs the token."""
    address, port = split(address_of(page, "`page`", LOOPBACK, PAGE_PORT)) if page else (LOOPBACK, None)
    # Only the compose files set it.
    published = os.environ.get(PAGE_URL_VARIABLE, "").rstrip("/")
    folder, shown = RunFolder(out), False
    inside = "docker compose exec -T collector " if published else ""

    def with_deal_log(machine: Machine, store: Store) -> Machine:
        return DealLog(machine, store, lambda: None)

    def stay_open(state: MarketState) -> None:
        nonlocal shown
        shown, link = True, inside + link_command(service)
        save_result(folder, state, durable=False)
        log.info("The market stays open until Ctrl-C: change a figure, and the agents negotiate again.")
        log.info(f"To do that on the page, open the admin's link, which this command prints:\n  {link}")
        if request := _example_request(service.registry.figures, url):
            log.info(f"Or with curl:\n  TOKEN=$({link} --token)\n  {request}")

    with ExitStack() as stack:
        service = open_apart(stack, folder, scenario, plugin_files, pace, job, with_deal_log)
        signals = stack.enter_context(stop_on_signals(service.stop))
        url = serve_api(
            stack, service, address, port, open_page=bool(page), published=published, inside=inside
        )
        service.start()
        log.info(f"the collector waits at {job.bind}")
        log.info(f"watch the negotiation at {url}/")
        if not published and not is_loopback(address):
            log.warning(IN_CLEAR)
        follow(service, as_json, stay_open)
        if not shown and service.publication.view is not None:
            show(service.state(service.publication), as_json)
        log.info("stopped; the same command goes on from here")
    return 128 + signals[0] if signals else 0


def _example_request(figures: Figures, url: str) -> str:
    """A command that halves one of a user's figures, if any has a plain one."""
    users = (party for _, role, party in figures.scenario.parties() if role == "user")
    for user in (user for user in users if user.name in figures.parties):
        for key, value in plain_data(user).items():
            if isinstance(value, float) and value > 0:
                body = shlex.quote(json.dumps({key: value / 2}))
                address = f"{url}/api/parties/{quote(user.name, safe='')}"
                return f'curl -X PATCH -H "Authorization: Bearer $TOKEN" -d {body} {address}'
    return ""
