"""The arithmetic of a joint move: what two users gain by changing their paths at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...economy.contracts.scenario import Path
from ...protocol.contracts import Alternative, Alternatives

# By node, the price of each change in its load.
Prices = dict[str, dict[float, float | None]]


@dataclass(frozen=True)
class JointMove:
    partner: str
    mine: Alternative
    theirs: Alternative
    # By shared node that either enters or leaves: my change in its load, theirs, and the price of both.
    shared: dict[str, tuple[float, float, float]]
    gain: float
    # The nodes that only the partner deals with, in any of its alternatives.
    their_nodes: tuple[str, ...]

    @property
    def stakes(self) -> list[float]:
        """The sums whose rounding errors are in the gain."""
        return [self.mine.gain, self.theirs.gain, *(price for _, _, price in self.shared.values())]


def shared_nodes(nodes: Path, answer: Alternatives) -> Path:
    """Those of a user's nodes that the partner is on, or could move to."""
    theirs = set(answer.shared).union(*(move.shared for move in answer.alternatives))
    return tuple(name for name in nodes if name in theirs)


def changes_to_price(
    nodes: Path,
    route: Path,
    traffic: float,
    partners: Mapping[str, Path],
    answers: Mapping[str, Alternatives],
) -> dict[str, dict[float, None]]:
    """By node, every change in its load that this user, a partner, or both could cause."""
    mine = {name: -traffic if name in route else traffic for name in nodes}
    changes: dict[str, dict[float, None]] = {name: {change: None} for name, change in mine.items()}
    for partner, answer in answers.items():
        for name in partners[partner]:
            theirs = -answer.traffic if name in answer.shared else answer.traffic
            changes[name][theirs] = changes[name][mine[name] + theirs] = None
    return changes


def best_joint_move(
    partner: str,
    shared: Path,
    route: Path,
    traffic: float,
    mine: Iterable[Alternative],
    answer: Alternatives,
    prices: Prices,
) -> JointMove | None:
    """None also if the partner would gain as much alone, which it will then do in its own turn."""
    best: JointMove | None = None
    their_nodes = tuple(dict.fromkeys(name for theirs in answer.alternatives for name in theirs.payments))
    their_steps = [
        _steps(shared, answer.shared, theirs.shared, answer.traffic) for theirs in answer.alternatives
    ]
    for move in mine:
        my_steps = _steps(shared, route, move.shared, traffic)
        for theirs, steps in zip(answer.alternatives, their_steps, strict=True):
            gain, touched = move.gain + theirs.gain, {}
            for name in my_steps | steps:
                my_step, their_step = my_steps.get(name, 0.0), steps.get(name, 0.0)
                price = prices[name].get(my_step + their_step) if name in prices else None
                if price is None:
                    break
                gain -= price
                touched[name] = (my_step, their_step, price)
            else:
                if best is None or gain > best.gain:
                    best = JointMove(partner, move, theirs, touched, gain, their_nodes)
    for theirs, steps in zip(answer.alternatives, their_steps, strict=True):
        alone = [prices.get(name, {}).get(step) for name, step in steps.items()]
        if best and None not in alone and theirs.gain - sum(filter(None, alone)) >= max(best.gain, 0.0):
            return None
    return best


def _steps(shared: Path, before: Path, after: Path, traffic: float) -> dict[str, float]:
    return {
        name: traffic if name in after else -traffic for name in shared if (name in before) != (name in after)
    }
