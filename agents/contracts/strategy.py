"""The choices that a plug-in can make for a user or a node of `contracts`."""

from ..strategy import Strategy


class ContractsUser(Strategy):
    """A user in `contracts`, which pays the nodes on one path to carry its traffic."""

    mechanism = "contracts"
    role = "user"

    def declare(self, value: float) -> float:
        """The value of being routed that the user acts on and shows to partners. `value` is the true one."""
        return value


class ContractsNode(Strategy):
    """A node in `contracts`, which quotes users a price for carrying their traffic."""

    mechanism = "contracts"
    role = "node"

    def charge(self, marginal_cost: float, load: float) -> float:
        """The price of traffic that would add `marginal_cost` to the node's cost at `load`."""
        return marginal_cost

    def refund(self, marginal_saving: float, load: float) -> float:
        """What the node pays back for traffic whose leaving would save it `marginal_saving` at `load`."""
        return marginal_saving
