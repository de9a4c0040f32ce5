"""The collector's log: a line for each deal, read back from the store once the deal is whole."""

from collections.abc import Callable
from itertools import groupby

from ...collector.page.replay import describe
from ...collector.store import Store
from ...protocol.machine import Effects, Machine, Tick
from ...protocol.messages import Message, Roster, Snapshot
from ...protocol.validation import Wrapper
from ..output.terminal import number

_NAMED_PARTIES = 4


class DealLog(Wrapper):
    """`on_tick` is called whenever the collector may have written."""

    def __init__(self, collector: Machine, store: Store, on_tick: Callable[[], None]) -> None:
        super().__init__(collector)
        self._store = store
        self._on_tick = on_tick
        self._told = store.cut().stamp.number
        self._last = store.state(self._told)

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        self._machine.handle(now, sender, message)
        if isinstance(message, Tick):
            self._on_tick()
            reached = self._store.cut().stamp.number
            if reached > self._told and (roster := self._store.roster()) is not None:
                self._tell(roster, reached)
        return self.effects

    def _tell(self, roster: Roster, reached: int) -> None:
        welfare = {point.number: point.welfare for point in self._store.history(self._told)}
        standing = (progress := self._store.progress()) is not None and progress.epoch is not None
        openings = {epoch.number for epoch in self._store.epochs(self._told)} if standing else set()
        snapshots = self._store.snapshots(self._told, reached)
        for stamp_number, group in groupby(snapshots, key=lambda item: item[1].stamp.number):
            parties = dict(sorted(group, key=lambda item: item[0]))
            # Between two epochs, a stamp with one party is a new slice or a return.
            between = standing and (stamp_number in openings or stamp_number not in welfare)
            if all(snapshot.version > 1 for snapshot in parties.values()) and len(parties) > between:
                users = {
                    name for name in parties if name in roster.members and roster.members[name].role == "user"
                }
                stamp = next(iter(parties.values())).stamp
                line = f"round {stamp.round}: {describe_deal(parties, self._last, users)}"
                total = f"; welfare {number(welfare[stamp_number])}" if stamp_number in welfare else ""
                self.effects.notes.append(line + total)
            self._last |= parties
        self._told = reached


def describe_deal(after: dict[str, Snapshot], before: dict[str, Snapshot], users: set[str]) -> str:
    """What the users among a deal's parties now have and pay; the nodes, if no user took part."""
    told = []
    for name in [name for name in after if name in users] or after:
        now, then = after[name], before.get(name)
        if name not in users:
            text = f"{name} carries {number(now.load)}"
        else:
            kept = then is not None and then.allocation == now.allocation
            text = f"{name} {'keeps' if kept else 'now has'} {_holding(now)}"
        payment = now.paid - (then.paid if then else 0.0)
        if abs(payment) > 1e-9:
            text += f" and {'pays' if payment > 0 else 'receives'} {abs(payment):,.4g}"
        told.append(text)
    more = [f"{len(told) - _NAMED_PARTIES} more"] if len(told) > _NAMED_PARTIES else []
    return "; ".join(told[:_NAMED_PARTIES] + more).replace("\n", " ")


def _holding(snapshot: Snapshot) -> str:
    text = describe(snapshot.allocation, snapshot.uses)
    return f"[{text}]" if text and isinstance(snapshot.allocation, list) else text or "nothing"
