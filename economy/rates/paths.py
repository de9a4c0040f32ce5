"""Many paths as arrays, and the search for the cheapest ones."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .arrays import Flags, Floats, Ints, spans, starts_of, sums
from .scenario import User, UserPrivate

# The most pairs of a source and a junction in one search.
_MOST_DISTANCES = 2**21
# A search from one junction of a map with fewer links is quicker without SciPy, and needs no import.
_SMALL_MAP = 1000
_MOST_MARKS = 2**19
# Each link counts so much of the mean price more, so that of two free paths the shorter is found.
_HOP = 1e-12


class Paths:
    """`links` has the numbers of the links of one path after the other, and `lengths` how many each has."""

    def __init__(self, links: Ints, lengths: Ints) -> None:
        self.links, self.lengths, self.starts = links, lengths, starts_of(lengths)

    @classmethod
    def of(cls, paths: Sequence[Sequence[int]]) -> "Paths":
        links = np.array([link for path in paths for link in path], np.intp)
        return cls(links, np.array([len(path) for path in paths], np.intp))

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(np.concatenate([self.links, other.links]), np.concatenate([self.lengths, other.lengths]))

    def __getitem__(self, chosen: Ints | Flags) -> "Paths":
        lengths = self.lengths[chosen]
        return Paths(self.links[spans(self.starts[chosen], lengths)], lengths)

    def totals(self, by_link: Floats) -> Floats:
        if self.lengths.all():
            return np.add.reduceat(by_link[self.links], self.starts)
        return sums(np.arange(len(self.lengths)).repeat(self.lengths), by_link[self.links], len(self.lengths))

    def least(self, by_link: Floats) -> Floats:
        return np.minimum.reduceat(by_link[self.links], self.starts)

    def loads(self, by_path: Floats, size: int) -> Floats:
        return sums(self.links, by_path.repeat(self.lengths), size)

    def named(self, names: Sequence[str]) -> list[list[str]]:
        flat = np.array(names, object)[self.links].tolist()
        starts = self.starts.tolist()
        return [flat[start:end] for start, end in zip(starts, [*starts[1:], len(flat)], strict=False)]

    def against(self, others: "Paths", size: int) -> "Detours":
        """Where each path differs from the other path of its number."""
        count, batch = len(self.lengths), max(_MOST_MARKS // size, 1)
        firsts = np.arange(count) % batch * size
        left, right = firsts.repeat(self.lengths) + self.links, firsts.repeat(others.lengths) + others.links
        leaving, joining = np.empty(len(left), bool), np.empty(len(right), bool)
        # A mark for each pair of a path and a link, for so many paths at a time as fit the processor's cache.
        marks = np.zeros(min(batch, count) * size, np.uint8)
        cuts = zip([*self.starts[::batch], None], [*others.starts[::batch], None], strict=True)
        for (first, other_first), (last, other_last) in pairwise(cuts):
            own, other = left[first:last], right[other_first:other_last]
            marks[own] = 1
            joining[other_first:other_last] = marks[other] == 0
            marks[other] = 0
            leaving[first:last] = marks[own]
            marks[own] = 0
        return Detours(self._only(leaving), others._only(joining), size)

    def _only(self, steps: Flags) -> "Paths":
        """Each path with only these of its steps, which may be none."""
        lengths = np.add.reduceat(steps, self.starts, dtype=np.intp)
        return Paths(self.links[steps], lengths)


NO_PATHS = Paths.of([])


class Detours(NamedTuple):
    """For each of some shifts from one path to another, the links that lose and those that gain."""

    losing: Paths
    gaining: Paths
    size: int

    def totals(self, by_link: Floats) -> Floats:
        return self.losing.totals(by_link) + self.gaining.totals(by_link)

    def crossings(self, shifts: Floats) -> Floats:
        return self.gaining.loads(shifts, self.size) + self.losing.loads(shifts, self.size)

    def changes(self, shifts: Floats) -> Floats:
        return self.gaining.loads(shifts, self.size) - self.losing.loads(shifts, self.size)


class Roads:
    """A map of links, each as its source, its target and whether only paths that start there may take it."""

    def __init__(self, links: Sequence[tuple[str | None, str | None, bool]]) -> None:
        # A terminal is two junctions: one to leave, and one to reach.
        self._junctions: dict[tuple[str | None, bool], int] = {}
        number = self._junctions.setdefault
        ends = [
            (
                index,
                number((source, entry), len(self._junctions)),
                number((target, False), len(self._junctions)),
            )
            for index, (source, target, entry) in enumerate(links)
            if source is not None and target is not None
        ]
        # The last junction stands for those that are not on the map.
        self._size = len(self._junctions) + 1
        self._links, sources, targets = np.array(ends, np.intp).reshape(-1, 3).T
        self._ends = np.full((2, len(links)), -1)
        self._ends[:, self._links] = sources, targets
        self._pairs, firsts, self._pair_of = np.unique(sources * self._size + targets, True, True)
        self._link_of = self._links[firsts]

    def trips(self, users: Sequence[User | UserPrivate]) -> tuple[Ints, Ints]:
        """The numbers of the junctions at which they start, and of those at which they end."""
        number, nowhere = self._junctions.get, self._size - 1
        starts = [number((user.source, True), number((user.source, False), nowhere)) for user in users]
        return np.array(starts, np.intp), np.array(
            [number((u.target, False), nowhere) for u in users], np.intp
        )

    def lead(self, paths: Paths, starts: Ints, ends: Ints) -> Flags:
        """Whether each path joins its two junctions."""
        left, reached = self._ends[:, paths.links]
        expected = np.roll(reached, 1)
        expected[paths.starts] = starts
        sound: Flags = np.logical_and.reduceat(left == expected, paths.starts)
        sound &= reached[paths.starts + paths.lengths - 1] == ends
        return sound

    def cheaper(self, prices: Floats, starts: Ints, ends: Ints, known: Floats) -> tuple[Ints, Paths]:
        """The trips with a path cheaper than the `known` price, and that path. No path costs infinity."""
        finite = prices[prices < np.inf]
        link_of = self._weigh(prices + _HOP * (finite.sum() / max(len(finite), 1) or 1.0))
        trips, paths = [NO_PATHS.lengths], NO_PATHS
        for here, rows, distances, before in self._trees(starts, ends):
            better = distances < known[here] * (1 - _HOP)
            if better.any():
                trips.append(here[better])
                paths += self._walk(before, rows[better], ends[trips[-1]], link_of)
        return np.concatenate(trips), paths

    def distances(self, prices: Floats, starts: Ints, ends: Ints) -> Floats:
        """The price of each trip's cheapest path."""
        self._weigh(prices)
        found = np.full(len(starts), np.inf)
        for here, _, distances, _ in self._trees(starts, ends):
            found[here] = distances
        return found

    def _weigh(self, prices: Floats) -> Ints:
        """Put prices on the graph. Returns the link that joins each pair: of parallel ones, the cheapest."""
        link_of = self._link_of
        if len(self._pairs) < len(self._links):
            order = np.lexsort([prices[self._links], self._pair_of])
            link_of = self._links[order[self._pair_of[order].searchsorted(np.arange(len(self._pairs)))]]
        self._weights = prices[link_of]
        return link_of

    def _trees(self, starts: Ints, ends: Ints) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
        """In batches: some trips, the row of each one's tree, its price, and the trees as predecessors."""
        sources, row_of = (starts, 0 * starts) if len(starts) < 2 else np.unique(starts, False, True)
        batch = max(_MOST_DISTANCES // self._size, 1)
        for first in range(0, len(sources), batch):
            distances, before = self._search(sources[first : first + batch])
            here = ((row_of >= first) & (row_of < first + batch) & (starts != ends)).nonzero()[0]
            rows = row_of[here] - first
            yield here, rows, distances[rows, ends[here]], before

    def _search(self, sources: Ints) -> tuple[Floats, Ints]:
        """By Dijkstra's method: a row for each source, of distances and of the junctions before."""
        if len(sources) > 1 or len(self._pairs) > _SMALL_MAP:
            from scipy.sparse.csgraph import dijkstra

            self._graph.data[:] = self._weights
            found: tuple[Floats, Ints] = dijkstra(self._graph, True, sources, True)
            return found
        (firsts, targets), weights, source = self._exits, self._weights.tolist(), int(sources[0])
        distances, before, queue = [np.inf] * self._size, [-1] * self._size, [(0.0, source)]
        distances[source] = 0.0
        while queue:
            distance, junction = heappop(queue)
            if distance <= distances[junction]:
                for pair in range(firsts[junction], firsts[junction + 1]):
                    if (further := distance + weights[pair]) < distances[onward := targets[pair]]:
                        distances[onward], before[onward] = further, junction
                        heappush(queue, (further, onward))
        return np.array([distances]), np.array([before])

    @cached_property
    def _exits(self) -> tuple[list[int], list[int]]:
        """Where each junction's pairs begin, and the junction that each pair leads to."""
        firsts = (self._pairs // self._size).searchsorted(np.arange(self._size + 1))
        return firsts.tolist(), (self._pairs % self._size).tolist()

    @cached_property
    def _graph(self) -> Any:
        from scipy.sparse import csr_array

        firsts, targets = (np.array(numbers, np.int32) for numbers in self._exits)
        return csr_array((np.ones(len(targets)), targets, firsts), shape=(self._size, self._size))

    def _walk(self, before: Ints, rows: Ints, at: Ints, link_of: Ints) -> Paths:
        """Follow trees back to their roots, all trips at once."""
        steps, trips = [], np.arange(len(at))
        lengths = np.zeros(len(at), np.intp)
        while len(trips):
            back = before[rows, at].astype(np.intp)
            going = back >= 0
            trips, rows, pairs, at = trips[going], rows[going], (back * self._size + at)[going], back[going]
            steps.append((trips, pairs))
            lengths[trips] += 1
        ends, found = lengths.cumsum(), np.empty(lengths.sum(), np.intp)
        for depth, (trips, pairs) in enumerate(steps, 1):
            found[ends[trips] - depth] = pairs
        return Paths(link_of[self._pairs.searchsorted(found)], lengths)
