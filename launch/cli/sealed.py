"""A sealed round in a terminal: where the organiser's page is, and how far the round has come."""

import shlex
import signal
from contextlib import ExitStack, closing

from ...economy.errors import InputError
from ...protocol.address import is_loopback
from ..drivers.signals import INTERRUPTED, stop_on_signals
from ..output.log import log
from ..service.http.sealed import serve_round
from ..service.sealed.round import Round
from ..service.sealed.terms import Terms, terms_in
from ..storage.folder import RunFolder
from .options import Problem
from .standing import IN_CLEAR

_NEWS = {
    "draft": "On that page, list the things and the people.",
    "open": "The round is open.",
    "closed": "The round is closed, and the agents negotiate.",
    "done": "The result is on the organiser's page.",
    "failed": "There is no result. Try again from the organiser's page.",
}


def hold_round(problem: Problem, folder: RunFolder, host: str, port: int | None, simulate: bool) -> int:
    """Until a signal comes. Returns the exit status."""
    if problem.source is None and problem.options:
        raise InputError("it applies to a sheet; without one, set the limits on the page", "--with")
    draft = Terms() if problem.source is None else terms_in(problem.load(), log.info)
    with ExitStack() as stack:
        round = stack.enter_context(closing(Round(folder, draft, simulate=simulate)))
        if draft.goods and round.state.phase != "draft":
            log.info("This round has been opened already, so the source is not used; change it on its page.")
        signals = stack.enter_context(stop_on_signals(round.stop))
        url = serve_round(stack, round, host, port)
        log.info(f"A sealed round is served at {url}. Ctrl-C stops it.")
        log.info(f"For the link to the organiser's page: haggler link {shlex.quote(str(folder.path))}")
        if not is_loopback(host):
            log.warning(IN_CLEAR)
        told = None
        while not round.stop.wait(0.5 if told else 0):
            if told != round.state.phase:
                log.info(_NEWS[told := round.state.phase])
    log.info("The round has stopped. The same command goes on from here.")
    return INTERRUPTED if signals[:1] == [signal.SIGINT] else 0
