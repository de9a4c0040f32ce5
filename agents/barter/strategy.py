"""The choice that a plug-in can make for a user of `barter`."""

from ..strategy import Strategy


class BarterUser(Strategy):
    mechanism = "barter"
    role = "user"

    def declare(self, good: str, value: float) -> float:
        """The value of a good that the user acts on and shows to its contacts."""
        return value
