"""Values by person and good in nested dicts, with capacities and conflicts under fairpyx's names."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from ...data import Valuations
from ...errors import InputError, suggestion
from ...options import Options
from ..text.entries import placed, shown
from ..text.limits import check_entries
from ..text.numbers import Numbers
from .margins import Known, Limit, Margin, by_name
from .meaning import Answers, interpret
from .reading import Reading

_LIMITS: dict[str, Limit] = {
    "item_capacities": "copies",
    "agent_capacities": "max_goods",
    "agent_entitlements": "weight",
}
_KEYS = ("valuations", *_LIMITS, "agent_conflicts", "item_conflicts", "agents", "items")
# Any of these makes a dict a scenario, a study or a slice, however faulty.
_OTHER_KEYS = {"mechanism", "users", "nodes", "links", "goods", "rules", "grid", "seeds", "private"}


def holds_valuations(content: Mapping[Any, Any]) -> bool:
    if not content or content.keys() & _OTHER_KEYS:
        return False
    rows = list(map(_plain, content.values()))
    return (
        "valuations" in content
        or all(isinstance(row, Mapping) for row in rows)
        or all(isinstance(row, list | tuple) and row and isinstance(row[0], Real) for row in rows)
    )


def of_instance(instance: Any) -> dict[str, Any]:
    """The arguments that would make a fairpyx `Instance` again."""
    agents, items = list(instance.agents), list(instance.items)
    check_entries(len(agents) * len(items), "instance")
    if hasattr(instance, "item_weight") and any(instance.item_weight(item) != 1 for item in items):
        raise InputError(
            "a person's load counts goods, so item_weights other than 1 cannot be kept to", "instance"
        )
    return {
        "valuations": {a: {item: instance.agent_item_value(a, item) for item in items} for a in agents},
        "agent_capacities": {agent: instance.agent_capacity(agent) for agent in agents},
        "agent_entitlements": {agent: instance.agent_entitlement(agent) for agent in agents},
        "agent_conflicts": {agent: instance.agent_conflicts(agent) for agent in agents},
        "item_capacities": {item: instance.item_capacity(item) for item in items},
        "item_conflicts": {item: instance.item_conflicts(item) for item in items},
    }


def read_dicts(content: Mapping[Any, Any], name: str, options: Options) -> Valuations:
    given = {k: _plain(v) for k, v in content.items() if v is not None} if "valuations" in content else None
    given = {"valuations": content} if given is None else given
    for key in given:
        if key not in _KEYS:
            raise InputError(f"unknown key {shown(str(key))}{suggestion(str(key), _KEYS)}", name)
    people = _keyed(given.get("valuations"), name)
    rows = {who: _keyed(row, f"{name}, {shown(who)}") for who, row in people.items()}
    reading = Reading(name, "values by person, then by good", options)
    reading.people_from, reading.goods_from = "the outer keys", "the inner keys"
    seats = given.get("item_capacities")
    offered = _keyed(seats, name) if isinstance(seats, Mapping) else {}
    reading.people = list(rows)
    reading.goods = list(dict.fromkeys([*offered, *(good for row in rows.values() for good in row)]))
    check_entries(len(reading.people) * len(reading.goods), name)

    def locate(person: int, good: int) -> str:
        return f"{name}, {shown(reading.people[person])}, {shown(reading.goods[good])}"

    cells = [[_cell(row.get(good)) for good in reading.goods] for row in rows.values()]
    interpret(reading, Answers(cells, locate, Numbers(options), way="values"))
    _read_limits(reading, given)
    return reading.finish()


def _read_limits(reading: Reading, given: dict[str, Any]) -> None:
    for key, limit in _LIMITS.items():
        if key in given:
            names = reading.goods if limit == "copies" else reading.people
            figures = by_name(limit, given[key], names, f"{reading.source}, {key}", reading.options)
            reading.margins[limit] = Margin(f"from {key}", figures)
    # fairpyx's capacities are upper limits on both sides.
    reading.seats = "item_capacities" in given or "agent_capacities" in given
    for person, goods in _lists(reading, given, "agent_conflicts", "person"):
        for good in goods:
            reading.forbid(person, good)
    clashes = _lists(reading, given, "item_conflicts", "good")
    sets = {tuple(sorted({good, other})) for good, others in clashes for other in others}
    reading.exclusive = list(map(list, sorted(sets)))
    for key, noun, names in (("agents", "person", reading.people), ("items", "good", reading.goods)):
        if key in given and set(map(str, _members(given[key], f"{reading.source}, {key}"))) != set(names):
            cause = f"this must list each {noun} of the valuations; to leave one out, use `options.skip`"
            raise InputError(cause, f"{reading.source}, {key}")


def _lists(reading: Reading, given: dict[str, Any], key: str, noun: str) -> Iterable[tuple[str, list[str]]]:
    place = f"{reading.source}, {key}"
    owners = Known(reading.people if noun == "person" else reading.goods, noun, place)
    goods = Known(reading.goods, "good", place)
    for owner, members in _keyed(given.get(key, {}), place).items():
        yield owners.name(owner), sorted(map(goods.name, _members(members, f"{place}, {shown(owner)}")))


def _members(value: Any, place: str) -> Iterable[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError("expected a list of names", place)
    return value


def _keyed(value: Any, place: str) -> dict[str, Any]:
    """A dict with its keys as names. As in fairpyx, a list's keys count from 0."""
    value = _plain(value)
    if not isinstance(value, Mapping | list | tuple):
        raise InputError("expected a dict or a list", place)
    keyed = {str(k): v for k, v in (value.items() if isinstance(value, Mapping) else enumerate(value))}
    if len(keyed) < len(value) or not all(map(str.strip, keyed)):
        raise InputError("each key needs a name of its own", place)
    return keyed


def _cell(value: object) -> str:
    return "" if value is None else placed(value, "").text


def _plain(value: Any) -> Any:
    """A pandas Series as a dict, and a numpy array as a list."""
    if hasattr(value, "columns"):
        return value.to_dict("index")
    return (
        value.to_dict()
        if hasattr(value, "to_dict")
        else value.tolist()
        if hasattr(value, "tolist")
        else value
    )
