"""The price board, on which one link publishes the map and every link's price."""

from collections.abc import Mapping

from ...economy.rates.streets import chart
from ...protocol.messages import Peer
from ...protocol.rates import Board, Listing


class Keeper:
    """Says who keeps the board: the first link of the roster that is still there."""

    def __init__(self) -> None:
        self._peers: Mapping[str, Peer] | None = None
        self._name: str | None = None

    def among(self, peers: Mapping[str, Peer]) -> str | None:
        if peers is not self._peers:
            self._peers = peers
            self._name = next((name for name, peer in peers.items() if peer.role == "node"), None)
        return self._name


def board_of(listings: Mapping[str, Listing]) -> Board:
    streets = chart((name, link.source, link.target, link.entry) for name, link in listings.items())
    return Board(
        exits=streets.exits,
        entries=streets.entries,
        prices={name: link.quote.price for name, link in listings.items()},
        slopes={name: link.quote.slope for name, link in listings.items()},
    )
