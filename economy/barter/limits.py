"""What one user may hold."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from ..errors import quoted


@dataclass(frozen=True, slots=True)
class Limits:
    """Only `least` can be unmet in a run: what would break another limit is set aside as spare."""

    least: int = 0
    most: int | None = None
    conflicts: frozenset[str] = frozenset()
    exclusive: tuple[frozenset[str], ...] = ()

    @classmethod
    def of(
        cls, least: int, most: int | None, conflicts: Iterable[str], exclusive: Iterable[Iterable[str]]
    ) -> "Limits":
        return cls(least, most, frozenset(conflicts), tuple(map(frozenset, exclusive)))

    def breaches(self, goods: Collection[str]) -> Iterator[str]:
        """What is wrong with holding these, as the ends of sentences that begin with "holds"."""
        if self.most is not None and len(goods) > self.most:
            yield f"{len(goods)} goods, and its max_goods is {self.most}"
        held = set(goods)
        if len(held) < len(goods):
            yield "two copies of one good"
        for good in sorted(held & self.conflicts):
            yield f"{quoted(good)}, with which it has a conflict"
        for rivals in self.exclusive:
            if len(both := held & rivals) > 1:
                yield f"{' and '.join(map(quoted, sorted(both)))}, which exclude each other"

    def lacks(self, goods: Collection[str]) -> int:
        return max(self.least - len(goods), 0)

    def allows(self, before: Collection[str], after: Collection[str]) -> bool:
        """Whether a deal may change the bundle so."""
        return self.lacks(after) <= self.lacks(before) and not any(self.breaches(after))

    def fitting(self, goods: Iterable[str]) -> tuple[str, ...]:
        """Each of these that can be held along with those taken before it."""
        kept: list[str] = []
        for good in goods:
            if not any(self.breaches([*kept, good])):
                kept.append(good)
        return tuple(kept)
