"""`haggler run --watch`: serves the live page from the launcher, so that agents stay light."""

import sys
import time
from contextlib import ExitStack

import typer

from ...collector.page.server import PageServer
from ...economy.slices import Plan
from ..catalogue import mechanisms
from ..drivers.signals import exit_status, stop_on_signals
from ..output.log import log
from ..run.start import Run
from .showing import carry_out, show

# Between two turns of one agent.
TURN_SECONDS = 0.5
# The most that pacing adds by the rounds that a run is sure to play.
IDLE_SECONDS = 10.0
# How long a run on a terminal waits for its page to be opened.
OPENING_SECONDS = 15.0


def watching_pace(plan: Plan, users: int) -> float:
    """A pace at which the eye can follow, whatever share of the users a round activates."""
    active = {"uniform": plan.concurrency, "round-robin": 1 / users, "async": 1.0}[plan.activation]
    certain_rounds = plan.max_rounds if plan.endless else plan.patience or 1
    return min(TURN_SECONDS * active, IDLE_SECONDS / certain_rounds)


def run_and_watch(run: Run, as_json: bool, port: int, paced: bool) -> None:
    """`paced` says that the user chose the pace."""
    scenario, attended = run.scenario, sys.stderr.isatty()
    economy = mechanisms.economy_of(scenario.mechanism)
    if not paced:
        users = sum(role == "user" for _, role, _ in scenario.parties())
        run.pace = watching_pace(economy.plan(scenario), users)
    with run.working_folder() as folder, ExitStack() as stack:
        folder.check_free()
        server = PageServer(folder.store, port=port, layout=economy.layout(scenario))
        url = server.start()
        stack.callback(server.stop)
        log.info(f"Watch at {url}")
        if attended:
            log.info(f"The run starts when you open the page, or in {OPENING_SECONDS:g} s.")
            server.opened.wait(OPENING_SECONDS)
        result = carry_out(run, folder, server.set_reference)
        server.set_result(result.to_dict())
        show(result, as_json)
        if attended and not run.stop.is_set():
            with stop_on_signals(run.stop) as signals:
                log.info(f"The page stays at {url} until Ctrl-C.")
                while not signals:
                    time.sleep(0.1)
    raise typer.Exit(exit_status(result.status))
