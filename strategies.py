"""The public classes that your own strategy extends. docs/extending.md shows their use."""

from .agents.contracts.strategy import ContractsNode, ContractsUser

__all__ = ["ContractsNode", "ContractsUser"]
