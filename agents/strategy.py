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

    name: ClassVar[str]
    """What scenarios and `--strategy` call it. A plug-in's class is loaded only if it sets this."""
    mechanism: ClassVar[str]
    """The name of the mechanism that it is for."""
    role: ClassVar[Role]
    """Whom it is for: "user" or "node"."""

    def __init__(self, agent: str, random: Random) -> None:
        self.agent = agent
        """The name of the agent that it chooses for."""
        self.random = random
        """Random numbers that depend only on the scenario's seed and the agent's name."""


class StrategyError(Exception):
    """A strategy returned something unusable."""


class _FailedStrategy:
    """Stands in for a strategy whose constructor raised, so that the agent fails as on any other error."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __getattr__(self, name: str) -> Any:
        raise StrategyError("the strategy could not be created") from self._error


def instantiate(kind: type[Strategy], agent: str, random: Random) -> Any:
    try:
        return kind(agent, random)
    except Exception as error:
        return _FailedStrategy(error)


def checked(value: object, method: str, lowest: float = -math.inf) -> float:
    """What a strategy's method returned, as a finite float."""
    if not (
        isinstance(value, (float, Real)) and lowest <= (number := float(value)) and math.isfinite(number)
    ):
        bound = "" if lowest == -math.inf else f" of at least {lowest:g}"
        raise StrategyError(f"{method}() returned {value!r}, not a finite number{bound}")
    return number
