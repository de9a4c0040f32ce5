"""The price board, on which one link publishes the map, every link's price, and distances."""

from collections.abc import Mapping

from ...economy.rates.shortest_paths import chart
from ...protocol.messages import Peer
from ...protocol.rates import Board, Listing


class KeeperCache:
    """Remembers who keeps the board: the first link of the roster that is still there."""

    def __init__(self) -> None:
        self._peers: Mapping[str, Peer] | None = None
        self._name: str | None = None

    def among(self, peers: Mapping[str, Peer]) -> str | None:
        if peers is not self._peers:
            self._peers = peers
            self._name = next((name for name, peer in peers.items() if peer.role == "node"), None)
        return self._name


class PriceBoard:
    """What the links listed at one time."""

    def __init__(self, listings: Mapping[str, Listing]) -> None:
        self.listings = listings
        self._link_map = chart((name, k.source, k.target, k.entry) for name, k in listings.items())
        self._backwards = self._link_map.backwards()
        self._prices = {name: link.quote.price for name, link in listings.items()}
        self._slopes = {name: link.quote.slope for name, link in listings.items()}
        self._boards: dict[str, Board] = {}

    def towards(self, target: str) -> Board:
        """With the distances to one junction, which spare each user a search of the whole map."""
        board = self._boards.get(target)
        if board is None:
            remaining = self._backwards.tree(self._prices, target).distances
            board = Board(self._link_map.exits, self._link_map.entries, self._prices, self._slopes, remaining)
            if target in self._backwards.exits:
                self._boards[target] = board
        return board
