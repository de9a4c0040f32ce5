"""Which nodes a route can join, where links may be one-way."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping

# Answers are forgotten beyond this, or a long one-way chain would fill the memory.
_MOST_REMEMBERED = 2_000_000


class Reach:
    """A route may start or end at a terminal, but not pass through it."""

    def __init__(self, steps: Iterable[tuple[int, int]], terminals: Container[int] = ()) -> None:
        self._exits: defaultdict[int, list[int]] = defaultdict(list)
        self._backwards: defaultdict[int, list[int]] = defaultdict(list)
        self._entries: defaultdict[int, list[int]] = defaultdict(list)
        for source, target in steps:
            if source in terminals:
                self._entries[source].append(target)
            else:
                self._exits[source].append(target)
                self._backwards[target].append(source)
        self._known: dict[int, set[int]] = {}
        self._remembered = 0

    def joins(self, source: int, target: int) -> bool:
        if source in self._entries:
            return any(target in self.beyond(first) for first in self._entries[source])
        return target in self.beyond(source)

    def beyond(self, node: int) -> set[int]:
        """The node, and all that a route through it reaches."""
        if node not in self._known:
            if self._remembered > _MOST_REMEMBERED:
                self._known, self._remembered = {}, 0
            reached = _search(node, self._exits)
            self._remembered += len(reached)
            # Those that lead back to it reach just the same.
            self._known.update(dict.fromkeys(_search(node, self._backwards, reached), reached))
        return self._known[node]


def _search(start: int, steps: Mapping[int, list[int]], within: set[int] | None = None) -> set[int]:
    reached, waiting = {start}, [start]
    while waiting:
        for node in steps.get(waiting.pop(), ()):
            if node not in reached and (within is None or node in within):
                reached.add(node)
                waiting.append(node)
    return reached
