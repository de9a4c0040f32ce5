"""The base of the small classes that hold an agent's choices."""

import math
from numbers import Real
from random import Random
from typing import Any, ClassVar

from ..economy.scenario import Role


class Strategy:
    """The choices of a user or a node. Each mechanism has a subclass with honest defaults to override.

    A strategy does no I/O. Its attributes do not survive a crash, and a method may be called twice
    for one decision, so a choice should follow from the arguments.
    """

    # What scenarios call it.
    name: ClassVar[str]
    mechanism: ClassVar[str]
    role: ClassVar[Role]

    def __init__(self, agent: str, random: Random) -> None:
        self.agent = agent
        # Seeded by the scenario and the agent's name.
        self.random = random


class StrategyError(Exception):
    """A strategy returned something unusable."""


class _Stillborn:
    """Stands in for a strategy whose constructor raised, so that the agent fails as on any other error."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __getattr__(self, name: str) -> Any:
        raise StrategyError("the strategy could not be created") from self._error


def instantiate(kind: type[Strategy], agent: str, random: Random) -> Any:
    try:
        return kind(agent, random)
    except Exception as error:
        return _Stillborn(error)


def checked(value: object, method: str, lowest: float = -math.inf) -> float:
    """What a strategy's method returned, as a finite float."""
    if not (
        isinstance(value, (float, Real)) and lowest <= (number := float(value)) and math.isfinite(number)
    ):
        bound = "" if lowest == -math.inf else f" of at least {lowest:g}"
        raise StrategyError(f"{method}() returned {value!r}, not a finite number{bound}")
    return number
