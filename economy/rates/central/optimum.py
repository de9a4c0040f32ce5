"""The best possible welfare. The agents' method is played in one process, and duality proves its result."""

from collections.abc import Iterator

import numpy as np

from ...outcome import Ending, Reference
from ...solver import Budget, improvable, tightened
from ..arrays import MOVES
from ..demand import Demand
from ..pacing import Pacing
from ..prices import Affine
from ..scenario import Rates
from ..supply import Supply, Tariffs
from .owners import MOST_APART
from .survey import Problem, survey

# The share of the welfare by which an `optimum` may be too high.
PROVED = 1e-9
# A problem with up to so many users and links is small, and has at least the default budget.
SMALL_AGENTS, USUAL_BUDGET = 100, 5.0
_TOLERANCE = 1e-12
_STEPS_A_BOUND = 10


def references(scenario: Rates, seconds: float) -> Iterator[Reference]:
    size = len(scenario.users) + len(scenario.links)
    if _left_to_the_run(scenario, seconds):
        return
    problem, budget = Problem(scenario), Budget(seconds, USUAL_BUDGET * (size <= SMALL_AGENTS))
    tariffs, none = problem.tariffs, np.zeros(len(scenario.links))
    if problem.wanting:
        tariffs = Tariffs([Affine(slope=0.0)] * len(none), [link.capacity for link in scenario.links])
    demand = Demand(scenario.users, problem.numbers, problem.roads, problem.nothing, _TOLERANCE)
    supply, pacing = Supply(tariffs, none, none, none, _TOLERANCE), Pacing(_TOLERANCE)
    quotes, best, wishes = supply.quotes(np.zeros(MOVES), True), None, problem.wishes
    while True:
        table, terms = demand.step(pacing.taken, quotes)
        arrived = pacing.judge(supply.outlook(table), terms)
        flows = demand.kept
        affordable = budget.spend(1e-3 + 1e-7 * len(flows.paths.links) + 1e-6 * size)
        if pacing.steps > 1 and (arrived or not affordable or pacing.steps % _STEPS_A_BOUND == 2):
            sent = np.bincount(flows.users, flows.rates, len(wishes.most))
            whole = (sent >= wishes.most * (1 - 1e-11))[wishes.fixed].all()
            scarcity = np.where(quotes.price < np.inf, quotes.price - quotes.base, 0.0)
            bound = problem.bound(problem.loads(flows), scarcity)
            best = tightened(best, bound, problem.welfare(flows) if whole else None, PROVED)
            if best is not None:
                yield Reference("bound", best.value) if arrived and best.kind == "bound" else best
            if arrived or not affordable or (best and best.kind == "optimum"):
                return
        pacing.choose()
        while pacing.overshot(quotes := supply.quotes(pacing.taken, pacing.renew)):
            pass


def _left_to_the_run(scenario: Rates, seconds: float) -> bool:
    """A large problem's optimum takes longer than the run, whose final prices give a close bound."""
    return len(scenario.users) + len(scenario.links) > MOST_APART and seconds <= USUAL_BUDGET


def tighten(scenario: Rates, ending: Ending) -> Reference | None:
    if not improvable(scenario, ending):
        return ending.reference
    state = survey(scenario, ending.users)
    if not state.whole or any(state.broken_limits(True)):
        return ending.reference
    best = tightened(ending.reference, state.bound(ending.nodes), state.problem.welfare(state.flows), PROVED)
    if best and best.kind == "bound" and _left_to_the_run(scenario, scenario.rules.reference_seconds):
        return Reference("bound", best.value)
    return best
