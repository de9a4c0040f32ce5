"""The side of `barter` that needs everyone's figures. Agents may not import it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from random import Random

from msgspec.structs import replace

from ...base import Economy
from ...data import Valuations
from ...options import Options
from ...outcome import Ending, Reference, Standing, Summary
from ...records import copied
from ...slices import NEWCOMER, Layout, Plan, Slice, private_of
from ...solver import improvable
from ..scenario import TOLERANCE, Barter, User, UserLimits, UserPrivate
from .adoption import adopt
from .amendments import amended, check_present
from .contacts import among, named_contacts, pieces
from .generator import complete, deal_out, generate, with_limits

# The usual limit on turns is enough for bundles of this size, at one good a deal.
USUAL_BUNDLE = 25
WELFARE = {"nash": "geometric", "utilitarian": "sum", "egalitarian": "minimum"}


class BarterEconomy(Economy[Barter]):
    """Methods import numpy and SciPy when they are called, so that a run starts sooner."""

    name = "barter"
    scenario_type = Barter
    strategies = ("rotation", "gift", "swap", "cluster-swap", "swap-gift")
    adopts = (Valuations,)
    run_wide_rules = ("acceptance", "objective", "discreet")
    reworked = ("visitors", "depths")
    complete = staticmethod(complete)
    generate = staticmethod(generate)
    adopt = staticmethod(adopt)
    amended = staticmethod(amended)
    check_present = staticmethod(check_present)

    def as_newcomer(self, scenario: Barter) -> Barter:
        """A lone user who says what it holds only has values for the other goods."""
        holds = scenario.users[0].holds
        if holds is None:
            return scenario
        return replace(scenario, absent=tuple(good for good in scenario.goods if good not in holds))

    def slices(self, scenario: Barter) -> list[Slice]:
        contacts = named_contacts(scenario)
        open_to = ["user" if isinstance(scenario.contacts, str) else NEWCOMER]
        visitors = self._visitors(scenario, contacts)
        slices, limits_everyone = [], scenario.limits_everyone
        for user in deal_out(scenario).users:
            limits = copied(UserLimits, user, exclusive=(*scenario.exclusive, *user.exclusive))
            private = copied(
                UserPrivate,
                scenario.rules,
                user,
                values=user.values_by_name(scenario.goods),
                holds=user.holds,
                limits=limits if limits_everyone or user.limited else None,
                long_chains=scenario.rules.long_chains and scenario.rules.guests > 1,
                visitors=visitors.get(user.name),
                tolerance=max(scenario.rules.tolerance or 0.0, TOLERANCE),
            )
            slices.append(self.slice_of(scenario, user, "user", private, contacts[user.name], open_to))
        return slices

    def plan(self, scenario: Barter) -> Plan:
        rotation = any(self.follows(scenario, user) == "rotation" for user in scenario.users)
        chains = scenario.rules.long_chains and scenario.rules.guests > 1
        plan = self.base_plan(
            scenario,
            track_changes=True,
            # Gifts and swaps, then rings in pools, then chains among all of a user's contacts.
            depths=2 + chains if rotation and not scenario.rules.discreet else 1,
            welfare=WELFARE[scenario.rules.objective],
            # Only a search that meets limits goes beyond a user's contacts.
            reach=None if scenario.limited else 1,
        )
        if chains and scenario.rules.objective == "egalitarian":
            # Its search raises one user at a time, and may go through every good before it ends.
            plan = replace(plan, search_turns=2 + len(scenario.goods) // USUAL_BUNDLE)
        longer = 1 + len(scenario.goods) // (USUAL_BUNDLE * len(scenario.users))
        return replace(plan, max_rounds=scenario.rules.max_rounds or min(plan.max_rounds * longer, 2**31))

    def dense_connections(self, scenario: Barter) -> int:
        users = len(scenario.users)
        pairs = users * (users - 1) // 2 if isinstance(scenario.contacts, str) else len(scenario.contacts)
        # Only those who hold a good go to others, and a good passes through about two hands.
        return min(pairs, 2 * len(scenario.goods) * users)

    def references(self, scenario: Barter, seconds: float) -> Iterator[Reference]:
        from .optimum import references

        return references(scenario, seconds)

    def tighten(self, scenario: Barter, ending: Ending) -> Reference | None:
        from .checks import present, shortfalls
        from .division import Division

        fewer = scenario.forgotten and present(ending.users) != scenario.stock()
        if fewer or (scenario.limited and any(shortfalls(scenario, ending.users))):
            # It is no allocation of the problem that the reference solves.
            return None
        if not improvable(scenario, ending) or any(self.infeasible(scenario, ending)):
            return ending.reference
        # Without a budget this is the first bound alone.
        reference = ending.reference or [*self.references(scenario, 0.0)][-1]
        if reference.kind == "optimum" or any(user.allocation is None for user in ending.users.values()):
            return reference
        return Division(scenario, ending.users).tighten(reference, scenario.rules.objective)

    def problem(self, scenario: Barter) -> object:
        users = [replace(user, name="", strategy=None, holds=None, spare={}) for user in scenario.users]
        public = scenario.goods, scenario.absent, scenario.copies, scenario.exclusive
        return public, users, scenario.rules.objective, scenario.rules.leftovers

    def summarise(self, scenario: Barter | None, ending: Ending) -> Summary:
        from .summary import summarise

        return summarise(scenario, ending)

    def regroup(self, scenario: Barter, ending: Ending, joined: list[Slice]) -> Barter | None:
        """Those who are there at the end, with the goods that they hold then."""
        known = {user.name: user for user in scenario.users}
        for slice in joined:
            own = private_of(slice, UserPrivate)
            known[slice.name] = copied(User, own, own.stated, name=slice.name, strategy=slice.follows)
        if not ending.users or ending.users.keys() - known.keys():
            return None
        users = tuple(
            replace(known[name], holds=tuple(user.allocation or ()), spare=user.extra.get("spare", {}))
            for name, user in ending.users.items()
        )
        return _with_newcomers(among(scenario, users), joined)

    def layout(self, scenario: Barter) -> Layout:
        return Layout(edges=[] if isinstance(scenario.contacts, str) else list(scenario.contacts))

    def audit(self, scenario: Barter, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        from .checks import audit

        return audit(scenario, standings)

    def infeasible(self, scenario: Barter, ending: Ending) -> Iterable[str]:
        """What is short counts only if it need not be: those who left may have been needed."""
        from .checks import audit, shortfalls

        # The goods of a user who never reported are not lost.
        if any(user.allocation is None for user in ending.users.values()):
            return
        yield from audit(scenario, ending.users)
        if scenario.limited and any(shortfalls(scenario, ending.users)):
            from .feasibility import feasible

            for piece in filter(feasible, pieces(self.regroup(scenario, ending, []) or scenario)):
                yield from shortfalls(piece, {user.name: ending.users[user.name] for user in piece.users})

    def moves_left(self, scenario: Barter, ending: Ending) -> Iterator[str]:
        """The limits left unmet, and the gifts and swaps left to users whose strategies try both."""
        from .checks import moves_left

        present = self.regroup(scenario, ending, [])
        if present is None:
            return
        if present.limited:
            yield from self.infeasible(present, ending)
        hosts = [self.follows(present, user) not in ("gift", "swap") for user in present.users]
        yield from moves_left(present, ending.users, hosts)

    def unrestrained(self, scenario: Barter) -> Barter:
        return replace(scenario, rules=replace(scenario.rules, reshuffle=True))

    def soak_scenario(self, random: Random) -> Barter:
        options = {
            "goods": random.randint(2, 10),
            "zeros": random.choice([0.0, 0.3]),
            "contacts": random.choice(["complete", "complete", "ring", "tree"]),
        }
        scenario = self.generate(random.randint(2, 5), Options(options, random.getrandbits(31)))
        if (dice := random.random()) < 0.5:
            return with_limits(scenario, random)
        return replace(scenario, rules=replace(scenario.rules, discreet=dice > 0.85))

    def _visitors(
        self, scenario: Barter, contacts: Mapping[str, Mapping[str, None]]
    ) -> dict[str, tuple[str, ...]]:
        """Of two users, only one need go to the other. By their places in the list, each goes to half.

        With fewer goods than users it is cheaper that only those who hold goods go anywhere.
        """
        if len(scenario.goods) < len(scenario.users):
            return {}
        names = [user.name for user in scenario.users]
        rank = {name: index for index, name in enumerate(names)}
        return {
            name: tuple(
                other
                for other in (names if isinstance(scenario.contacts, str) else contacts[name])
                if rank.get(other, own) != own and (rank[other] < own) == (rank[other] + own) % 2
            )
            for name, own in rank.items()
        }


def _with_newcomers(scenario: Barter, joined: list[Slice]) -> Barter:
    """The scenario with the contacts that there are once these users have joined."""
    named = {slice.name: slice.contacts for slice in joined if "user" not in slice.open_to}
    if isinstance(scenario.contacts, str) and not named:
        return scenario
    newcomers, given = {slice.name for slice in joined}, named_contacts(scenario)

    def accepts(one: str, other: str) -> bool:
        if one in newcomers:
            return one not in named or other in named[one] or other in newcomers
        return isinstance(scenario.contacts, str) or other in newcomers or other in given[one]

    pairs = itertools.combinations((user.name for user in scenario.users), 2)
    return replace(scenario, contacts=tuple((a, b) for a, b in pairs if accepts(a, b) and accepts(b, a)))


ECONOMY = BarterEconomy()
