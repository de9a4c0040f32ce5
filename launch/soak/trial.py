"""What the simulated and the live soak share: a trial's scenario, and what counts as a failure."""

from collections import Counter
from dataclasses import dataclass, field
from random import Random

from msgspec.structs import replace

from ...economy.errors import InputError
from ...economy.scenario import Activation, Scenario
from ..catalogue import mechanisms

SILENCE_SECONDS = 12.0
ACTIVATIONS: tuple[Activation, ...] = ("async", "uniform", "round-robin")


class Violation(Exception):
    """Something that must always hold did not."""


@dataclass(frozen=True)
class Trial:
    """One run of a soak. The mechanism, the seed and `standing` decide everything about it."""

    mechanism: str
    seed: int
    # The length of the soak, if this is the run that lasts all through it.
    minutes: float = 0.0
    # It is a standing market, whose figures change among the faults.
    standing: bool = False

    @property
    def guests(self) -> bool:
        """Some of its parties are guests."""
        return self.standing and self.random("guests").random() < 1 / 3

    def random(self, purpose: str) -> Random:
        return Random(f"{self.mechanism} {self.seed} {purpose}")

    def scenario(self, activation: Activation) -> Scenario:
        economy = mechanisms.economy_of(self.mechanism)
        drawn = economy.soak_scenario(self.random("scenario"))
        rules = replace(
            drawn.rules, activation=activation, silence_seconds=SILENCE_SECONDS, reference_seconds=0.0
        )
        try:
            scenario: Scenario = economy.complete(replace(drawn, rules=rules, seed=self.seed))
        except InputError:
            if activation == "async":
                raise
            # Not every mechanism plays under every lock-step rule.
            return self.scenario("async")
        return scenario


@dataclass
class Report:
    trial: Trial
    # Faults injected and work done, by name.
    counts: Counter[str] = field(default_factory=Counter)
    # The highest value seen of each measure.
    peaks: dict[str, float] = field(default_factory=dict)
    failure: str | None = None
