"""What a mechanism tells the rest of the system about its scenarios."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from random import Random
from typing import Any, ClassVar, Generic, TypeVar

from .data import Data
from .errors import InputError
from .options import Options
from .outcome import Ending, Reference, Standing, Summary
from .scenario import Activation, Party, Role, Scenario
from .slices import Layout, Plan, Slice

S = TypeVar("S", bound=Scenario)

# The default limit on how often each user acts.
DEFAULT_TURNS = 1000


class Economy(ABC, Generic[S]):
    """The side of a mechanism that sees the whole scenario: it makes problems, splits them and judges runs.

    Nothing here runs inside an agent, and nothing reaches one but its slice. A new mechanism sets `name`,
    `scenario_type` and `strategies`, and writes `generate`, `slices` and `summarise`. The rest is optional.
    """

    name: ClassVar[str]
    """What a scenario gives as its `mechanism`."""
    scenario_type: type[S]
    """The subclass of `Scenario` that scenario files are read as."""
    strategies: ClassVar[tuple[str, ...]]
    """The names of the built-in strategies, the default first."""
    adopts: ClassVar[tuple[type[Data], ...]] = ()
    """The kinds of data file that `adopt` takes."""
    run_wide_rules: ClassVar[tuple[str, ...]] = ()
    """The keys of `rules` on which a whole run must agree. The broker refuses an agent whose private
    record has a field of such a name, if the agent's scenario gave it another value than the broker's."""
    former_defaults: ClassVar[tuple[tuple[str, object], ...]] = ()
    """Those of the `run_wide_rules` that came with a new default, each with the value that gives the old
    results. A stored run whose plan does not name such a rule goes on under that value."""
    reworked: ClassVar[tuple[str, ...]] = ()
    """Fields of a slice, its private record or the plan that earlier releases worked out in another way.
    A stored run goes on although they differ."""
    stand_ins: ClassVar[Mapping[str, object]] = {
        "value": 1.0,
        "values": {},
        "wants": 1e50,
        "bid": 1.0,
        "utility": {"kind": "log"},
        "demand": {"kind": "power", "max_price": 1.0},
        "belief": {"mean": 1.0, "deviation": 1.0},
        "cost": {"kind": "linear", "slope": 1.0},
        "price": {"kind": "affine", "slope": 1.0},
    }
    """The keys of an entry that a guest keeps to itself, each with what the market's host has in its place.
    A stand-in must pass `complete`, and `infeasible` must find no fault that the true figure would not."""

    def complete(self, scenario: S) -> S:
        """Check what types cannot, and write out what was left implicit. Raises InputError.

        The parties' names are known to be sound. Completing twice changes nothing.
        """
        return scenario

    @abstractmethod
    def generate(self, users: int | None, options: Options) -> S:
        """A random problem with so many users (None for the usual number), drawn from `options.seed`."""

    def adopt(self, data: Data, options: Options) -> S:
        """A scenario from a data file's content. Tell `options.remark` of each default that was chosen."""
        raise InputError(f"the {self.name} mechanism reads no data files")

    def as_newcomer(self, scenario: S) -> S:
        """Adjust a scenario of one party, when that party is to join a run that is under way."""
        return scenario

    def amended(self, before: S, after: S, remark: Callable[[str], None]) -> S:
        """Adjust or refuse a change in a standing market, before `complete` checks it. Raises InputError.

        `before` is complete. `after` has parties' entries replaced, added or removed, and nothing else.
        Both also hold parties that have left. Tell `remark` of whatever in an entry is not used.
        """
        return after

    def check_present(self, scenario: S, absent: Collection[str]) -> None:
        """In a standing market: raise InputError if the parties not `absent` cannot keep their limits.

        A change that brings this about is refused, unless someone leaves with it.
        """
        return

    @abstractmethod
    def slices(self, scenario: S) -> list[Slice]:
        """Split a complete scenario into what each agent may know. Make each part with `slice_of`."""

    def owners(self, scenario: S) -> Mapping[str, str]:
        """For each party that has no agent of its own, the name of the agent that speaks for it."""
        return {}

    def plan(self, scenario: S) -> Plan:
        """What the broker may know: the names, and how turns are given out. Make it with `base_plan`."""
        return self.base_plan(scenario)

    def dense_connections(self, scenario: S) -> int:
        """How many connections a live run opens, if an agent talks to over a few dozen others; else 0."""
        return 0

    def references(self, scenario: S, seconds: float) -> Iterator[Reference]:
        """Yield ever better references, a cheap one first. The last within `seconds` of CPU time counts."""
        return iter(())

    def tighten(self, scenario: S, ending: Ending) -> Reference | None:
        """The best reference, given the agents' final state. It must be quick: it also runs after Ctrl-C.

        `ending.reference` is the last that `references` yielded, or None if none came in time.
        """
        return ending.reference

    def problem(self, scenario: S) -> object:
        """The part of a scenario that references depend on. A study solves it once for all its runs."""
        return scenario

    @abstractmethod
    def summarise(self, scenario: S | None, ending: Ending) -> Summary:
        """Say who got what. `scenario` is None where the parties kept their figures to themselves."""

    def regroup(self, scenario: S, ending: Ending, joined: list[Slice]) -> S | None:
        """The scenario of those present at the end, if some left or `joined`. None means no reference."""
        return None

    def layout(self, scenario: S) -> Layout:
        """The map on which the live page and the report draw the agents."""
        return Layout()

    def audit(self, scenario: S, standings: Mapping[str, Standing], whole: bool) -> Iterable[str]:
        """A sentence for each thing that is wrong with a state between deals. `haggler soak` asks often.

        `standings` includes departed agents as they last stood; `whole` says that there are none.
        That payments add up to zero is checked already.
        """
        return ()

    def infeasible(self, scenario: S, ending: Ending) -> Iterable[str]:
        """A plain sentence for each limit of the problem that the final state breaks; any fails the run.

        `scenario` is that of those present at the end. The default is what `audit` says, if nobody departed.
        """
        return () if ending.departed else self.audit(scenario, ending.users | ending.nodes, True)

    def moves_left(self, scenario: S, ending: Ending) -> Iterable[str]:
        """For `haggler soak`: a sentence for each move that agents missed in a run that `converged`."""
        return ()

    def unrestrained(self, scenario: S) -> S:
        """For `haggler soak`: the same under rules that hold no move back after a party has left.

        An agent that is holding moves back has `held_back` in the `extra` of its standing.
        """
        return scenario

    def soak_scenario(self, random: Random) -> S:
        """A small random problem for `haggler soak`, which runs it under crashes and network faults."""
        return self.generate(random.randint(2, 5), Options(seed=random.getrandbits(31)))

    def rules_begun_with(self, plan: Plan) -> dict[str, object]:
        """The rules of a stored run for which today's default may be the wrong one."""
        return {key: plan.rules.get(key, former) for key, former in self.former_defaults}

    def follows(self, scenario: S, party: Party | None = None) -> str:
        """The built-in strategy whose messages a party speaks; a plug-in speaks those of its run."""
        for name in (party and party.strategy, scenario.strategy):
            if name in self.strategies:
                return name
        return self.strategies[0]

    def slice_of(
        self,
        scenario: S,
        party: Party,
        role: Role,
        private: object,
        contacts: Iterable[str] = (),
        open_to: Iterable[str] = (),
    ) -> Slice:
        """One party's slice, with `private` as the record of its own figures.

        It accepts as neighbours the agents named in `contacts`, and all whose role is in `open_to`.
        """
        follows = self.follows(scenario, party)
        rules = {key: getattr(scenario.rules, key) for key in self.run_wide_rules if hasattr(private, key)}
        return Slice(
            mechanism=self.name,
            name=party.name,
            role=role,
            follows=follows,
            strategy=party.strategy or scenario.strategy or follows,
            seed=scenario.seed,
            contacts=tuple(contacts),
            open_to=tuple(open_to),
            private=private,
            rules=rules if party.strategy in self.strategies else {"strategy": follows, **rules},
            durable=scenario.rules.durable,
        )

    def base_plan(
        self,
        scenario: S,
        *,
        activation: Activation = "uniform",
        concurrency: float = 1.0,
        max_rounds: int | None = None,
        **rest: Any,
    ) -> Plan:
        """A plan from the scenario's rules, with defaults for those left out. `rest` sets `Plan` fields."""
        rules, owners = scenario.rules, self.owners(scenario)
        roles = {owners.get(party.name, party.name): role for _, role, party in scenario.parties()}
        activation = rules.activation or activation
        concurrency = rules.concurrency or concurrency
        users = sum(role == "user" for role in roles.values())
        rounds_a_turn = {"uniform": 1 / concurrency, "round-robin": max(users, 1), "async": 1}[activation]
        return Plan(
            mechanism=self.name,
            strategy=scenario.strategy or self.strategies[0],
            seed=scenario.seed,
            roster=tuple(roles),
            activation=activation,
            concurrency=concurrency,
            max_rounds=rules.max_rounds or max_rounds or min(round(DEFAULT_TURNS * rounds_a_turn), 2**31),
            max_seconds=rules.max_seconds,
            silence_seconds=rules.silence_seconds,
            fruitless_turns=rules.fruitless_turns,
            durable=rules.durable,
            latency=rules.latency,
            rules={"strategy": self.follows(scenario)} | {k: getattr(rules, k) for k in self.run_wide_rules},
            endless=rules.tolerance == 0,
            **rest,
        )
