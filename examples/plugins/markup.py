"""Two strategies for `contracts`: a node that overcharges, and a user that overstates its need.

haggler run topohub:sndlib/polska --plugin markup.py --strategy markup
"""

from haggler.strategies import ContractsNode, ContractsUser


class Markup(ContractsNode):
    name = "markup"

    def charge(self, marginal_cost: float, load: float) -> float:
        return 1.2 * marginal_cost


class Boaster(ContractsUser):
    name = "boaster"

    def declare(self, value: float) -> float:
        return 2 * value
