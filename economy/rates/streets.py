"""A map of directed links, and the cheapest paths across it.

Dijkstra's search is written out because agents, which import no graph library, use it too.
"""

import math
from collections.abc import Iterable, Mapping
from heapq import heappop, heappush
from typing import NamedTuple

from .scenario import Path, Rates

# For each junction, the links that leave it, each with the junction that it leads to.
Exits = dict[str, tuple[tuple[str, str], ...]]
# For each junction reached, the last link of its cheapest path and the junction before.
Tree = dict[str, tuple[str, str]]


class Streets(NamedTuple):
    exits: Exits
    # The exits of terminals, which only a path that starts there may take.
    entries: Exits

    def tree(self, prices: Mapping[str, float], source: str, target: str | None = None) -> Tree:
        """The cheapest paths from `source`, as far as `target`. A link without a price is closed."""
        distances, tree = {source: 0.0}, {}
        queue = [(0.0, source)]
        exits_of, distance_of, price_of, far = self.exits.get, distances.get, prices.get, math.inf
        while queue:
            distance, junction = heappop(queue)
            if junction == target:
                break
            if distance <= distances[junction]:
                leaving = exits_of(junction) or (self.entries.get(source, ()) if junction == source else ())
                for link, onward in leaving:
                    further = distance + price_of(link, far)
                    if further < distance_of(onward, far):
                        distances[onward], tree[onward] = further, (link, junction)
                        heappush(queue, (further, onward))
        return tree

    def cheapest(self, prices: Mapping[str, float], source: str, target: str) -> Path:
        return path_to(self.tree(prices, source, target), target)


def path_to(tree: Tree, junction: str) -> Path:
    """Empty if the junction was not reached."""
    links = []
    while junction in tree:
        link, junction = tree[junction]
        links.append(link)
    return tuple(reversed(links))


def chart(links: Iterable[tuple[str, str | None, str | None, bool]]) -> Streets:
    """A map from each link's name, source, target and whether its source is a terminal."""
    streets = Streets({}, {})
    for name, source, target, entry in links:
        if source is not None and target is not None:
            exits = streets.entries if entry else streets.exits
            exits[source] = (*exits.get(source, ()), (name, target))
    return streets


def streets_of(scenario: Rates) -> Streets:
    terminals = set(scenario.terminals)
    return chart((link.name, link.source, link.target, link.source in terminals) for link in scenario.links)
