"""A map of directed links, and the cheapest paths across it.

The search (Dijkstra's, or A* where distances are known) is written out because agents, which import
no graph library, use it too.
"""

import math
from collections.abc import Iterable, Mapping
from heapq import heappop, heappush
from typing import NamedTuple

from .scenario import Path, Rates

# For each junction, the links that leave it, each with the junction that it leads to.
Exits = dict[str, tuple[tuple[str, str], ...]]
# By the name of a link or of a junction.
Prices = Mapping[str, float]


class Tree(NamedTuple):
    """The cheapest paths from one junction."""

    distances: dict[str, float]
    # The last link on the way to each junction, and the junction before it.
    steps: dict[str, tuple[str, str]]

    def path_to(self, junction: str) -> Path:
        """Empty if the junction was not reached."""
        links = []
        while junction in self.steps:
            link, junction = self.steps[junction]
            links.append(link)
        return tuple(reversed(links))


class LinkMap(NamedTuple):
    exits: Exits
    # The exits of terminals, which only a path that starts there may take.
    entries: Exits

    def tree(
        self, prices: Prices, source: str, target: str | None = None, remaining: Prices | None = None
    ) -> Tree:
        """Search from `source` as far as `target`. A link without a price is closed.

        `remaining` is at most the price from each junction to the target, and omits the dead ends.
        """
        distances, steps = tree = Tree({source: 0.0}, {})
        queue = [(0.0, 0.0, source)]
        exits_of, distance_of, price_of, far = self.exits.get, distances.get, prices.get, math.inf
        while queue:
            _, distance, junction = heappop(queue)
            if junction == target:
                break
            if distance <= distances[junction]:
                leaving = exits_of(junction) or (self.entries.get(source, ()) if junction == source else ())
                for link, onward in leaving:
                    further = distance + price_of(link, far)
                    if further < distance_of(onward, far) and (remaining is None or onward in remaining):
                        distances[onward], steps[onward] = further, (link, junction)
                        heappush(
                            queue, (further + remaining[onward] if remaining else further, further, onward)
                        )
        return tree

    def cheapest(self, prices: Prices, source: str, target: str, remaining: Prices | None = None) -> Path:
        return self.tree(prices, source, target, remaining).path_to(target)

    def backwards(self) -> "LinkMap":
        """The map whose trees give the `remaining` prices to their roots."""
        exits = self.exits.items()
        return chart((link, onward, junction, False) for junction, links in exits for link, onward in links)


def chart(links: Iterable[tuple[str, str | None, str | None, bool]]) -> LinkMap:
    """A map from each link's name, source, target and whether its source is a terminal."""
    link_map = LinkMap({}, {})
    for name, source, target, entry in links:
        if source is not None and target is not None:
            exits = link_map.entries if entry else link_map.exits
            exits[source] = (*exits.get(source, ()), (name, target))
    return link_map


def leads(
    path: Path,
    spans: Mapping[str, tuple[str | None, str | None, bool]],
    source: str | None,
    target: str | None,
) -> bool:
    """Whether a path joins two junctions. `spans` has each link's ends, and whether it leaves a terminal."""
    if not path or not all(link in spans for link in path):
        return False
    left, reached, entries = zip(*(spans[link] for link in path), strict=True)
    return (*left, target) == (source, *reached) and not any(entries[1:])


def link_map_of(scenario: Rates) -> LinkMap:
    terminals = set(scenario.terminals)
    return chart((link.name, link.source, link.target, link.source in terminals) for link in scenario.links)
