"""The public parts from which a new mechanism is built."""

from .agents.negotiator import Conduct, Consent, Moves, Negotiator, ask, claim, propose
from .agents.strategy import Strategy
from .economy.base import Economy
from .economy.options import Options
from .economy.outcome import Ending, Reference, Standing, Summary, Table
from .economy.records import NonNegative, Record
from .economy.scenario import Party, Rules, Scenario
from .economy.slices import Plan, Slice, Stage
from .launch.catalogue.mechanisms import Mechanism
from .protocol.messages import Body, Turn

__all__ = [
    "Body",
    "Conduct",
    "Consent",
    "Economy",
    "Ending",
    "Mechanism",
    "Moves",
    "Negotiator",
    "NonNegative",
    "Options",
    "Party",
    "Plan",
    "Record",
    "Reference",
    "Rules",
    "Scenario",
    "Slice",
    "Stage",
    "Standing",
    "Strategy",
    "Summary",
    "Table",
    "Turn",
    "ask",
    "claim",
    "propose",
]
