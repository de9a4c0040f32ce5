"""`haggler.serve`: a standing market that lives in the caller's process."""

import contextvars
import weakref
from contextlib import ExitStack
from typing import Unpack

from ...economy.errors import InputError
from ..api import RunOptions
from .client import Client
from .http.app import serve_api
from .opening import open_market
from .service import Service


class Market(Client):
    """A market that this process serves, and the admin's `Client` of it. `haggler.serve` makes one."""

    def __init__(self, service: Service, url: str, stack: ExitStack) -> None:
        super().__init__(url, service.registry.tokens.admin)
        self.folder = service.folder.path
        """Where its files are. A temporary folder goes when the market is closed."""
        self._service = service
        self._close = weakref.finalize(self, stack.close)

    @property
    def tokens(self) -> dict[str, str]:
        """Each party's token, by name."""
        return dict(self._service.registry.tokens.parties)

    def close(self) -> None:
        """Stop the market and its processes. If it was given `out`, it can be served again from there."""
        super().close()
        self._close()


def serve(
    source_or_scenario: object = None,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    relay: str | None = None,
    **settings: Unpack[RunOptions],
) -> Market:
    """Open a standing market, and return once it has a state to show. It takes the keywords of `run`.

    If `out` holds a market already, that one goes on, with the same tokens and if possible the same port.
    `relay` is the HOST:PORT at which invited guests call. Without it they can come only from this machine.

    Raises InputError for bad input, and RunError if the agents cannot start.
    """
    if port is not None and not 0 <= port <= 65535:
        raise InputError("expected a number from 0 to 65535", "`port`")
    with ExitStack() as stack:
        service = contextvars.copy_context().run(open_market, stack, source_or_scenario, relay, **settings)
        url = serve_api(stack, service, host, port)
        service.start()
        service.wait(lambda: service.publication.view or service.publication.rests_at is not None)
        return Market(service, url, stack.pop_all())
