"""Turns whatever the user names into a checked, complete scenario."""

import os
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from ...economy import formats
from ...economy.data import Data
from ...economy.errors import InputError, quoted, setting, suggestion
from ...economy.options import Options
from ...economy.records import Seed, convert
from ...economy.scenario import SCENARIO_VERSION, Scenario, check_names
from ...economy.slices import Plan, Slice
from ..storage.files import plain_data, read_json
from . import mechanisms

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@dataclass(frozen=True)
class Loaded:
    scenario: Scenario
    # What was guessed, skipped or chosen by default.
    remarks: list[str]


def examples() -> dict[str, Path]:
    return {
        path.stem: path for path in sorted(EXAMPLES.iterdir()) if path.suffix in (".toml", ".json", ".csv")
    }


def load(
    source: object = None,
    *,
    mechanism: str | None = None,
    strategy: str | None = None,
    agents: int | None = None,
    seed: int | None = None,
    rules: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
) -> Loaded:
    """`source` is a path, an example's name, `topohub:...`, a scenario, data in Python, or None."""
    if agents is not None and agents < 1:
        raise InputError("there must be at least one user", "`agents`")
    wants_users = {} if source is None or agents is None else {"users": agents}
    given = Options({**wants_users, **(options or {})}, convert(seed or 0, Seed, "`seed`"))
    content = _read(source, given)
    try:
        if content is None:
            scenario = mechanisms.economy_of(mechanism or mechanisms.BUILT_IN[0]).generate(agents, given)
        elif isinstance(content, dict):
            scenario = _parse(content, mechanism)
        else:
            scenario = _adopt(content, mechanism, given)
        if wants_users and not given.knows("users"):
            raise InputError("`agents` applies only where users are generated, and this source has its own")
        _check_not_swapped(given, rules or {}, type(scenario.rules).__struct_fields__)
        if not isinstance(content, dict):
            # What a generator or a data file gives must pass the checks that a scenario file does.
            scenario = _parse(to_plain(scenario), None)
        scenario = _override(scenario, strategy, seed, rules or {})
        return Loaded(check(scenario), given.remarks)
    except InputError as error:
        named = isinstance(source, str | os.PathLike) and not error.place.startswith("`")
        raise (error.within(str(source)) if named else error) from None


def slices_in(file: Path) -> list[Slice]:
    """That of a slice file, or those of a scenario. A scenario of one party is its part in a larger run."""
    content = formats.read(file, Options())
    if isinstance(content, dict) and "private" in content:
        try:
            return [convert(content, Slice)]
        except InputError as error:
            raise error.within(str(file)) from None
    scenario = load(file).scenario
    economy = mechanisms.economy_of(scenario.mechanism)
    return economy.slices(economy.as_newcomer(scenario) if len(list(scenario.parties())) == 1 else scenario)


def plan_in(source: str | None) -> Plan | None:
    """None unless the source is a plan's file."""
    try:
        keys = read_json(source, dict[str, msgspec.Raw]) if source and source.endswith(".json") else {}
    except (ValueError, RecursionError):
        return None
    return read_json(source, Plan) if source and "roster" in keys else None


def to_plain(scenario: Scenario) -> dict[str, Any]:
    """A scenario as the data of its file."""
    return {"version": SCENARIO_VERSION, "mechanism": scenario.mechanism, **plain_data(scenario)}


def _read(source: object, options: Options) -> Data | dict[str, Any] | None:
    if source is None:
        return None
    if isinstance(source, Scenario):
        return to_plain(source)
    if not isinstance(source, str | os.PathLike):
        return formats.from_object(source, options)
    name = os.fspath(source)
    if not os.path.isfile(name) and name in examples():
        return formats.read(examples()[name], options)
    if not os.path.exists(name) and not set(name) & set(":./"):
        raise InputError(f"there is no such file or bundled example{suggestion(name, examples())}", name)
    return formats.read(name, options)


def _parse(plain: dict[str, Any], mechanism: str | None) -> Scenario:
    if plain.keys() & {"grid", "seeds"} and "users" not in plain:
        raise InputError("this is a study, not a scenario; run it with `haggler sweep`")
    # Editors read this key.
    plain = {key: value for key, value in plain.items() if key != "$schema"}
    name, version = plain.get("mechanism", mechanism), plain.get("version", SCENARIO_VERSION)
    if isinstance(version, int) and version > SCENARIO_VERSION:
        raise InputError(f"version {version} needs a newer Haggler", "version")
    if not isinstance(name, str):
        raise InputError(f'the key "mechanism" must name one of {", ".join(mechanisms.names())}')
    if mechanism not in (None, name):
        raise InputError(f"this scenario is for {name}, but `mechanism` says {mechanism}", "mechanism")
    scenario: Scenario = convert({**plain, "mechanism": name}, mechanisms.economy_of(name).scenario_type)
    return scenario


def _adopt(data: Data, mechanism: str | None, options: Options) -> Scenario:
    if mechanism is not None:
        mechanisms.economy_of(mechanism)
    able = (name for name in mechanisms.names() if isinstance(data, mechanisms.economy_of(name).adopts))
    if mechanism is None or not isinstance(data, mechanisms.economy_of(mechanism).adopts):
        if mechanism is not None:
            raise InputError(f"this kind of data suits {' or '.join(able)}, not {mechanism}")
        # A mechanism's first kind of data is its own.
        mechanism = min(able, key=lambda name: not isinstance(data, mechanisms.economy_of(name).adopts[0]))
    scenario: Scenario = mechanisms.economy_of(mechanism).adopt(data, options)
    return scenario


def _check_not_swapped(options: Options, rules: Iterable[str], known_rules: Container[str]) -> None:
    """Options and rules are easily taken for each other."""
    for key in options.untaken():
        if key in known_rules:
            raise InputError(f"{quoted(key)} is a rule of the run, so give it with `rules`", "`options`")
    options.check_all_taken()
    for key in (key.replace("-", "_") for key in rules):
        if options.knows(key) and key not in known_rules:
            raise InputError(f"{quoted(key)} shapes the problem, so give it with `options`", "`rules`")


def _override(
    scenario: Scenario, strategy: str | None, seed: int | None, rules: Mapping[str, object]
) -> Scenario:
    merged = {**msgspec.to_builtins(scenario.rules), **{key.replace("-", "_"): rules[key] for key in rules}}
    try:
        checked = convert(merged, type(scenario.rules), from_text=True)
    except InputError as error:
        raise InputError(error.cause, setting("rules", error.place)) from None
    if strategy is not None:
        mechanisms.check_strategy(scenario.mechanism, strategy, None, "`strategy`")
    seed = scenario.seed if seed is None else seed
    return replace(scenario, rules=checked, strategy=strategy or scenario.strategy, seed=seed)


def check(scenario: Scenario) -> Scenario:
    parties = list(scenario.parties())
    if not any(role == "user" for _, role, _ in parties):
        raise InputError("there must be at least one user", "users")
    check_names((f"{place}.name", party.name) for place, _, party in parties)
    if scenario.strategy is not None:
        mechanisms.check_strategy(scenario.mechanism, scenario.strategy, None, "strategy")
    for place, role, party in parties:
        if party.strategy is not None:
            mechanisms.check_strategy(scenario.mechanism, party.strategy, role, f"{place}.strategy")
    complete: Scenario = mechanisms.economy_of(scenario.mechanism).complete(scenario)
    return complete
