"""The choice that a plug-in can make for a user of `barter`."""

from ..strategy import Strategy


class BarterUser(Strategy):
    """A user in `barter`, which swaps indivisible goods with its contacts."""

    mechanism = "barter"
    role = "user"

    def declare(self, good: str, value: float) -> float:
        """The value of `good` that the user acts on and shows to its contacts. `value` is the true one."""
        return value
