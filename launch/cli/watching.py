"""`haggler run --watch`: serves the live page from the launcher, so that agents stay light."""

import signal
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import typer
from rich.console import Console

from ...collector.page.server import PageServer
from ...economy.slices import Plan
from ..api import stop_on_signals
from ..catalogue import mechanisms
from ..drivers import exits
from ..output.terminal import say
from ..run.start import Session
from ..storage.folder import RunFolder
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


def run_and_watch(session: Session, as_json: bool, port: int, paced: bool) -> None:
    """`paced` says that the user chose the pace."""
    errors, scenario = Console(stderr=True), session.scenario
    economy = mechanisms.economy_of(scenario.mechanism)
    if not paced:
        users = sum(role == "user" for _, role, _ in scenario.parties())
        session.pace = watching_pace(economy.plan(scenario), users)
    attended, kept = sys.stderr.isatty(), session.folder is not None
    with ExitStack() as stack:
        if session.folder is None:
            session.folder = RunFolder(stack.enter_context(tempfile.TemporaryDirectory(prefix="haggler-")))
        session.folder.check_free()
        server = PageServer(session.folder.store, port=port, layout=economy.layout(scenario))
        url = server.start()
        stack.callback(server.stop)
        say(errors, f"Watch at {url}", "bold")
        if attended:
            say(errors, f"The run starts when you open the page, or in {OPENING_SECONDS:g} s.", "dim")
            server.opened.wait(OPENING_SECONDS)
        result = carry_out(session, server.set_reference)
        server.set_result(result.to_dict())
        show(result if kept else replace(result, folder=None), as_json)
        if attended and not session.stop.is_set():
            done = threading.Event()
            with stop_on_signals(done, [signal.SIGINT, signal.SIGTERM]):
                say(errors, f"The page stays at {url} until Ctrl-C.", "bold")
                # Waiting on the event itself could deadlock with the handler that sets it.
                while not done.is_set():
                    time.sleep(0.1)
    raise typer.Exit(exits.after(result.status))
