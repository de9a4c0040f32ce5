"""Options that name rows, columns, people or goods, such as `skip=Notes,row 7,Q3*`."""

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase

from ...errors import InputError, setting, suggestion
from ..text.entries import shown
from ..text.names import folded

# Names with commas between them; in Python also a list.
Named = str | int | list[str | int] | None


class Picks:
    """The names in one option. `known` gives all that there are, since a name may itself hold a comma."""

    def __init__(self, option: str, given: Named, known: Callable[[], Iterable[str]] = tuple) -> None:
        self._option = option
        self._seen: dict[str, None] = {}
        if isinstance(given, list):
            parts = list(map(str, given))
        else:
            parts = [] if given in (None, "") else _parted(str(given), set(map(folded, known())))
        self._unused = {folded(part): part.strip() for part in parts if part.strip()}
        self._names = set(self._unused)
        self._patterns = [name for name in self._names if "*" in name]

    def __bool__(self) -> bool:
        return bool(self._names)

    def has(self, *names: str) -> bool:
        """Whether the option holds any of these names for one thing."""
        found: list[str] = []
        for name in filter(None, names) if self._names else ():
            self._seen[name] = None
            found += self._names & {folded(name)}
            found += (each for each in self._patterns if fnmatchcase(folded(name), each.replace("[", "[[]")))
        for name in found:
            self._unused.pop(name, None)
        return bool(found)

    def check_all_found(self) -> None:
        for name in self._unused.values():
            cause = f"no row or column is named {shown(name)}{suggestion(name, self._seen)}"
            raise InputError(cause, setting("options", self._option))


def _parted(given: str, known: set[str]) -> list[str]:
    parts, names = given.split(","), []
    while parts:
        joined = (end for end in range(len(parts), 1, -1) if folded(",".join(parts[:end])) in known)
        end = next(joined, 1)
        names.append(",".join(parts[:end]))
        del parts[:end]
    return names


def pairs(given: str) -> list[tuple[str, str]]:
    """`a=1,b, c=2` as ("a", "1") and ("b, c", "2"). Text after the last pair is a value without a name."""
    found, pending = [], []
    for part in given.split(","):
        pending.append(part)
        if "=" in part:
            name, _, value = ",".join(pending).rpartition("=")
            found.append((name.strip(), value.strip()))
            pending = []
    rest = ",".join(pending).strip()
    return found + [("", rest)] * bool(rest)
