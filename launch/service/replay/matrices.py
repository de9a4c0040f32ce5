"""Makes periods of a series of demand matrices."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ....economy import formats
from ....economy.errors import InputError, counted, quoted
from ....economy.formats.networks.builder import TrafficOptions
from ....economy.formats.networks.series import read_series
from ....economy.formats.text.names import folded
from ....economy.options import Options
from ....economy.records import LARGEST, convert
from ....economy.scenario import Scenario
from ...catalogue import sources
from ...storage.files import plain_data
from ..figures import Edits, party_type
from .changes import OPTION
from .periods import Period

Pair = tuple[str, str]


class Matrices:
    """The market is made for each pair's peak, so that its paths and budgets serve in every period."""

    def __init__(
        self,
        path: Path,
        most: int | None,
        given: dict[str, Any],
        reading: Mapping[str, Any],
        remark: Callable[[str], None],
    ) -> None:
        """Takes `scale` out of the options `given` for the source, and applies it."""
        options = Options({**reading, "scale": given.pop("scale", 1)})
        self._scale, self._series = options.take(TrafficOptions).scale, read_series(path, most, options)
        # Whether the source is a scenario, and not a network.
        self._has_users = True
        for key in options.untaken():
            raise InputError(f"demand matrices have no option {quoted(OPTION + key)}", "`options`")
        self._peaks = dict.fromkeys(self._series.pairs, 0.0)
        for matrix in self._series.matrices:
            for pair, traffic in matrix.traffic.items():
                self._peaks[pair] = max(self._peaks[pair], traffic * self._scale)
        if not 0 < max(self._peaks.values(), default=0) <= LARGEST:
            raise InputError(f"its demands must be above 0 somewhere, and at most {LARGEST:g}", str(path))
        first, last = self._series.matrices[0].label, self._series.matrices[-1].label
        scaled = f", times {self._scale:g}" * (self._scale != 1)
        options.remark(
            f"{path.name} gives the demands of {counted(len(self._series.matrices), 'period')}, "
            f"from {first} to {last}{scaled}. The market starts on the first."
        )
        for line in options.remarks:
            remark(line)

    def options_for(self, source: str | None, given: Mapping[str, Any]) -> dict[str, Any]:
        """A network takes its users from the matrices, and a scenario keeps its own."""
        if "demands" in given:
            raise InputError("the matrices are the demands, so leave this out", "`options.demands`")
        self._has_users = (
            source is None
            or (not os.path.isfile(source) and not source.startswith("topohub:"))
            or isinstance(formats.read(source, Options({**given, "demands": self._demands()})), dict)
        )
        return dict(given) if self._has_users else {**given, "demands": self._demands()}

    def _demands(self) -> list[object]:
        return [(*self._series.pairs[pair], peak) for pair, peak in self._peaks.items()]

    def periods(self, scenario: Scenario) -> tuple[Scenario, list[Period]]:
        """The scenario under the first matrix, and a period for each."""
        entries = {user.name: plain_data(user) for _, role, user in scenario.parties() if role == "user"}
        names = self._users(entries)
        peaks = {names[pair]: peak for pair, peak in self._peaks.items() if pair in names}
        kind = party_type(type(scenario), "users")
        periods, start, present = [], None, set()
        for matrix in self._series.matrices:
            amounts = {names[pair]: self._scale * x for pair, x in matrix.traffic.items() if pair in names}
            patches = {
                name: patch
                for name, entry in entries.items()
                if (patch := _resized(entry, amounts.get(name, 0.0), peaks.get(name, 1.0))) is not None
            }
            if start is None:
                users = tuple(convert(entries[name] | patch, kind) for name, patch in patches.items())
                start, present = sources.check(replace(scenario, users=users)), set(patches)
            edits = Edits(
                {name: patch for name, patch in patches.items() if name in present},
                {
                    name: ("user", entries[name] | patch)
                    for name, patch in patches.items()
                    if name not in present
                },
                sorted(present - patches.keys()),
            )
            periods.append(Period(matrix.label, edits))
            present = set(patches)
        assert start is not None
        return start, periods

    def _users(self, entries: Mapping[str, Mapping[str, Any]]) -> dict[Pair, str]:
        """The user of each pair."""
        between: dict[Pair, list[str]] = {}
        for name, entry in entries.items():
            if "source" not in entry or "target" not in entry:
                raise InputError(
                    "to follow demand matrices, each user needs a source and a target", quoted(name)
                )
            between.setdefault((folded(entry["source"]), folded(entry["target"])), []).append(name)
        names = {}
        for pair, (source, target) in self._series.pairs.items():
            found = between.get((folded(source.text), folded(target.text)), [])
            if len(found) == 1:
                names[pair] = found[0]
            # A network's reader has said which pairs it skips.
            elif found or (self._has_users and pair[0] != pair[1]):
                count = counted(len(found), "user")
                raise source.error(
                    f"there must be one user from {source.shown} to {target.shown}, not {count}"
                )
        for name in entries.keys() - names.values() if not self._has_users else ():
            raise InputError(
                "the matrices must call its nodes by their names, not by their ids", quoted(name)
            )
        return names


def _resized(entry: Mapping[str, Any], amount: float, peak: float) -> dict[str, Any] | None:
    """The keys that give a user this demand; None if it can then only be away."""
    if "wants" in entry:
        return {"wants": amount}
    if "traffic" in entry and "value" not in entry:
        return {"traffic": amount}
    if not amount:
        return None
    if "traffic" in entry:
        return {"traffic": amount, "value": entry["value"] * amount / entry["traffic"]}
    utility = entry.get("utility", {})
    if utility.get("kind") != "log":
        raise InputError('a demand matrix sets "wants", "traffic" or a log utility', quoted(entry["name"]))
    share = amount / peak
    return {"utility": utility | {"scale": utility["scale"] * share, "rate": utility["rate"] / share}}
