"""Whether any allocation keeps the limits; and if none does, the smallest set that cannot be served.

If the goods can all be placed, and the users can all be given their fewest, then both can be done at once
(Mendelsohn and Dulmage, 1958). So each side is a maximum flow, unless sets of exclusive goods overlap.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ...errors import InputError, counted, quoted
from ...solver import Budget
from ..arrays import Indices
from ..scenario import Barter
from .assignment import Assignment, Program

Side = Literal["goods", "users"]
# The search for the smallest set ends after flows of about so many edges in all, or after so many programs.
EDGES, PROGRAMS = 4_000_000, 60
NAMED = 12
_NONE = "no assignment keeps the limits"
_RELAX = {
    "goods": "lower copies, raise max_goods, lift a conflict or an exclusion, or allow unplaced copies with "
    "`rules.leftovers=true`",
    "users": "lower min_goods, raise copies, or lift a conflict or an exclusion",
}


def check(scenario: Barter) -> None:
    """Raises InputError."""
    problem = Assignment.of(scenario)
    names = {"goods": list(scenario.stock()), "users": [user.name for user in scenario.users]}
    sides: tuple[Side, Side] = "goods", "users"
    for side in sides:
        flow = _Flow(problem, side)
        if members := flow.smallest():
            need, got = int(flow.demands[members].sum()), flow.carries(members)
            missing = int(flow.demands.sum()) - flow.carries(range(len(flow.demands)))
            cause = _explained(side, [names[side][at] for at in members], len(names[side]), need, got)
            more = f" (over all the {side}, {missing} are lacking)" * (missing > need - got)
            raise InputError(f"{_NONE}: {cause}{more}; {_RELAX[side]}")
    if flow.overlapping:
        _check_overlapping(problem, [*names["goods"], *names["users"]])


def feasible(scenario: Barter) -> bool:
    problem = Assignment.of(scenario)
    flows = _Flow(problem, "goods"), _Flow(problem, "users")
    if any(flow.short(np.flatnonzero(flow.demands).tolist()) for flow in flows):
        return False
    return not flows[0].overlapping or not _impossible(problem)


class _Flow:
    """From the members of one side, who demand, to those of the other, who have room."""

    def __init__(self, problem: Assignment, side: Side) -> None:
        users, goods = problem.allowed.shape
        # The node from which each user reaches each good: its own, or that of an exclusive set.
        via = np.repeat(np.arange(users)[:, None], goods, axis=1)
        owners: list[int] = []
        self.overlapping = False
        for user, group in problem.exclusive:
            free = [good for good in group if via[user, good] == user]
            self.overlapping |= len(free) < len(group)
            via[user, free] = users + goods + len(owners)
            owners.append(user)
        tails = np.concatenate([via[problem.allowed], owners]).astype(np.intp)
        heads = np.concatenate(
            [users + np.nonzero(problem.allowed)[1], users + goods + np.arange(len(owners))]
        )
        self._source = users + goods + len(owners)
        self.demands, self._first = problem.least, 0
        rooms, others = problem.copies, users + np.arange(goods)
        if side == "goods":
            tails, heads, self.demands, self._first = heads, tails, problem.needed, users
            rooms, others = problem.most, np.arange(users)
        self._most = len(others) + 1
        self._tails = np.concatenate([tails, others])
        self._heads = np.concatenate([heads, np.full(len(others), self._source + 1)])
        self._capacities = np.concatenate([np.ones(len(tails)), np.minimum(rooms, len(self.demands))])

    def carries(self, members: Sequence[int]) -> int:
        return int(maximum_flow(self._graph(members), self._source, self._source + 1).flow_value)

    def short(self, members: Sequence[int]) -> bool:
        return bool(members) and self.carries(members) < self.demands[list(members)].sum()

    def smallest(self) -> list[int]:
        """Members who cannot all be served, or none."""
        members = np.flatnonzero(self.demands).tolist()
        if not self.short(members):
            return []
        graph = self._graph(members)
        left = graph - maximum_flow(graph, self._source, self._source + 1).flow
        left.eliminate_zeros()
        # Whoever is short in some maximum flow can be reached in what this one leaves.
        reached = set(
            (breadth_first_order(left, self._source, return_predecessors=False) - self._first).tolist()
        )
        members = [member for member in members if member in reached]
        edges = np.bincount(self._tails, minlength=self._source)[self._first :]
        for member in members:
            if edges[member] < self.demands[member]:
                return [member]
        return _smallest(members, self.short, EDGES // (2000 + len(self._tails)))

    def _graph(self, members: Sequence[int]) -> sparse.csr_array:
        chosen = np.array(members, dtype=np.intp)
        capacities = np.concatenate([self._capacities, np.minimum(self.demands[chosen], self._most)])
        tails = np.concatenate([self._tails, np.full(len(chosen), self._source)])
        heads = np.concatenate([self._heads, chosen + self._first])
        edges = tails.astype(np.int32), heads.astype(np.int32)
        return sparse.csr_array((capacities.astype(np.int32), edges), shape=(self._source + 2,) * 2)


def _smallest(members: list[int], short: Callable[[Sequence[int]], bool], tries: int) -> list[int]:
    """Leave out members while the rest stay short; then try smaller sets, as long as the tries last."""
    kept, step = members, max(len(members) // 2, 1)
    while step and tries > 0:
        start = 0
        while start < len(kept) and (tries := tries - 1) > 0:
            if short(rest := kept[:start] + kept[start + step :]):
                kept = rest
            else:
                start += step
        step //= 2
    smaller = (fewer for size in range(1, len(kept)) for fewer in itertools.combinations(members, size))
    return list(next(filter(short, itertools.islice(smaller, max(tries, 0))), kept))


def _impossible(problem: Assignment) -> bool:
    """False also if the solver cannot tell within its budget."""
    if not problem.needed.any() and not problem.least.any():
        return False
    program, budget = Program(problem, problem.allowed), Budget(10.0)
    return program.maximise(program.pairs, 0.0, budget, 0.0, whole=True) is None and not budget.ran_out


def _check_overlapping(problem: Assignment, names: list[str]) -> None:
    demands: Indices = np.concatenate([problem.needed, problem.least])

    def short(members: Sequence[int]) -> bool:
        needed, least = np.split(demands * np.isin(np.arange(len(demands)), members), [len(problem.needed)])
        return _impossible(replace(problem, needed=needed, least=least))

    if _impossible(problem):
        members = _smallest(np.flatnonzero(demands).tolist(), short, PROGRAMS)
        raise InputError(
            f"{_NONE}: {_listed([names[at] for at in members])} cannot be served in full, since goods "
            "exclude each other; shorten a list in exclusive, or lower min_goods or copies"
        )


def _explained(side: Side, names: list[str], total: int, need: int, got: int) -> str:
    who, needs, them = _listed(names), "needs", "it"
    if len(names) > 1:
        who = f"{'the' if len(names) == total else 'these'} {len(names)} {side} ({who})"
        needs, them = "together need", "them"
    if side == "goods":
        return f"{who} {needs} {counted(need, 'holder')}, but those who may hold {them} have room for {got}"
    return f"{who} {needs} {counted(need, 'good')}, but can be given only {got}"


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:NAMED])) + (
        f" and {len(names) - NAMED} more" if names[NAMED:] else ""
    )
