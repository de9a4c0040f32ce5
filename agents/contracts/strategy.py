"""The choices that a plug-in can make for a user or a node of `contracts`."""

from ..strategy import Strategy


class ContractsUser(Strategy):
    mechanism = "contracts"
    role = "user"

    def declare(self, value: float) -> float:
        """The value of being routed that the user acts on and shows to partners."""
        return value


class ContractsNode(Strategy):
    mechanism = "contracts"
    role = "node"

    def charge(self, marginal_cost: float, load: float) -> float:
        """The price of traffic that would add `marginal_cost` to the node's cost at `load`."""
        return marginal_cost

    def refund(self, marginal_saving: float, load: float) -> float:
        """What the node pays back for traffic whose leaving would save it `marginal_saving`."""
        return marginal_saving
