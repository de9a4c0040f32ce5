"""The plan of a broker started by hand, which need never see a scenario."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...economy.errors import InputError
from ...economy.scenario import Scenario
from ...economy.slices import Plan
from ..catalogue import mechanisms
from ..storage.folder import read_json
from .keys import Key


def is_plan_file(source: str | None) -> bool:
    if source is None or not source.endswith(".json") or not os.path.isfile(source):
        return False
    try:
        return "roster" in msgspec.json.decode(Path(source).read_bytes(), type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False


def plan_for(source: str | None, admitted: Mapping[str, Key], load: Callable[[int | None], Scenario]) -> Plan:
    """From a plan file, a scenario, or else the admitted agents. `load` takes a number of users."""
    if source is not None and is_plan_file(source):
        return read_json(Path(source), Plan)
    agents = [key for key in admitted.values() if key.role not in ("broker", "collector")]
    if not agents:
        raise InputError("no agent's public key is there", "--admit")
    # The rules of a generated problem of the same size are the mechanism's defaults.
    scenario = load(None if source else max(sum(key.role != "node" for key in agents), 2))
    plan = mechanisms.economy_of(scenario.mechanism).plan(scenario)
    return plan if source else replace(plan, roster=tuple(key.name for key in agents))
