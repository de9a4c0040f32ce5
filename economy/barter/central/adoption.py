"""Makes a scenario from the valuations in a data file."""

from ...data import Data, Valuations
from ...options import Options
from ..scenario import Barter
from .generator import scenario_of


def adopt(data: Data, options: Options) -> Barter:
    assert isinstance(data, Valuations)
    options.remark("The goods are first dealt out at random (`seed`), and then traded.")
    return scenario_of(data, options)
