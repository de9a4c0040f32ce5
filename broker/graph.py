"""The neighbourhood graph: two agents are neighbours when each accepts the other."""

from collections.abc import Iterable, Sequence

from ..economy.slices import NEWCOMER
from ..protocol.messages import Hello, Peer

# What an agent is (its role, and perhaps a newcomer) and what it is open to.
_Kind = tuple[frozenset[str], frozenset[str]]


class Neighbourhood:
    """Acceptance by name is an edge; acceptance by role stays a rule, so a complete graph costs nothing."""

    def __init__(self, roster: Sequence[str] = ()) -> None:
        self.clear(roster)

    def clear(self, roster: Sequence[str]) -> None:
        """Start with nobody. Those on the roster come first in every list, and are no newcomers."""
        # Whom each agent names, and by whom each is named.
        self._names: dict[str, frozenset[str]] = {}
        self._named_by: dict[str, list[str]] = {}
        self._founders = len(roster)
        self._rank = {name: rank for rank, name in enumerate(roster)}
        self._kinds: dict[str, _Kind] = {}
        self._groups: dict[_Kind, dict[str, None]] = {}
        self._peers: dict[str, Peer] = {}
        self._cache: dict[object, dict[str, Peer]] = {}
        self._by_role: dict[str, list[str]] = {}

    def add(self, name: str, hello: Hello, key: str) -> None:
        """Add an agent, or note its new address."""
        self._peers[name] = Peer(hello.role, hello.address, key)
        self._forget_lists()
        if name not in self._kinds:
            founder = self._rank.setdefault(name, len(self._rank)) < self._founders
            traits = frozenset([hello.role] if founder else [hello.role, NEWCOMER])
            self._kinds[name] = kind = (traits, frozenset(hello.open_to))
            self._groups.setdefault(kind, {})[name] = None
            self._names[name] = frozenset(hello.contacts)
            for contact in self._names[name]:
                self._named_by.setdefault(contact, []).append(name)

    def remove(self, name: str) -> None:
        if name in self._kinds:
            del self._groups[self._kinds.pop(name)][name], self._peers[name]
            for contact in self._names.pop(name):
                self._named_by[contact].remove(name)
                if not self._named_by[contact]:
                    del self._named_by[contact]
            self._forget_lists()

    def of(self, name: str) -> dict[str, Peer]:
        """An agent's neighbours in roster order. Agents of one kind share a list, which may include them."""
        found = self._cache.get(name)
        if found is None:
            traits, open_to = kind = self._kinds[name]
            named = [*self._names[name], *self._named_by.get(name, ())]
            found = None if named else self._cache.get(kind)
            if found is None:
                here = filter(self._kinds.__contains__, named)
                names = {other for other in here if self._accepts(name, other) and self._accepts(other, name)}
                for (their_traits, their_open_to), group in self._groups.items():
                    if traits & their_open_to and their_traits & open_to:
                        names.update(group)
                found = {other: self._peers[other] for other in sorted(names, key=self._rank.__getitem__)}
            self._cache[name] = found
            if not named:
                self._cache[kind] = found
        return found

    def with_role(self, role: str) -> list[str]:
        """The present agents of a role, in roster order."""
        if role not in self._by_role:
            names = (name for name, peer in self._peers.items() if peer.role == role)
            self._by_role[role] = sorted(names, key=self._rank.__getitem__)
        return self._by_role[role]

    def beyond(self, names: Iterable[str], reach: int | None) -> set[str]:
        """The agents that are more than so many steps from all of these."""
        edge = self._peers.keys() & names
        rest = self._peers.keys() - edge
        for _ in range(reach or len(rest)):
            found: set[str] = set()
            for name in edge:
                if len(found) < len(rest):
                    found |= rest.intersection(self.of(name))
            if not found:
                break
            edge, rest = found, rest - found
        return rest

    def _accepts(self, name: str, other: str) -> bool:
        return bool(self._kinds[name][1] & self._kinds[other][0]) or other in self._names[name]

    def _forget_lists(self) -> None:
        self._cache.clear()
        self._by_role.clear()
