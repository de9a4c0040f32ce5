"""A guest's file: its entry alone, or a scenario that has it."""

from pathlib import Path
from typing import Any, NamedTuple

from ...economy import formats
from ...economy.errors import InputError, quoted, suggestion
from ...economy.formats.tables.workbook import ZIP_MARK
from ...economy.formats.text.decoding import decode, load
from ...economy.formats.text.scenarios import read_json
from ...economy.options import Options
from ...economy.records import convert
from ...economy.scenario import GROUPS
from ..catalogue import sources
from ..storage.files import plain_data


class EntryFile(NamedTuple):
    entry: dict[str, Any]
    # What a scenario says beyond that, for the market to agree with.
    mechanism: str | None = None
    role: str | None = None


def read_entry(file: Path, name: str) -> EntryFile:
    try:
        return _entry_in(file, name)
    except InputError as error:
        raise (error if error.place.startswith(str(file)) else error.within(str(file))) from None


def _entry_in(file: Path, name: str) -> EntryFile:
    text = decode(raw, str(file), Options()) if not (raw := load(file)).startswith(ZIP_MARK) else None
    # As a data file, an entry in JSON would pass for people's values.
    is_json = text is not None and text.content.lstrip().startswith("{")
    content = read_json(text) if text and is_json else formats.read_bytes(raw, file, Options())
    if not isinstance(content, dict):
        content = sources.to_plain(sources.load(file).scenario)
    if "private" in content:
        raise InputError("this is a slice; a guest needs its entry, as a scenario has it")
    content = {key: value for key, value in content.items() if key not in ("$schema", "version")}
    mechanism = content.pop("mechanism", None)
    if content.keys().isdisjoint(GROUPS):
        return EntryFile(_checked(content), mechanism)
    parties = {
        str(entry.get("name")): (role, entry)
        for key, role in GROUPS.items()
        for entry in convert(content.get(key, []), list[dict[str, Any]], key)
    }
    if name not in parties:
        raise InputError(f"the invitation is for {quoted(name)}, who is not here{suggestion(name, parties)}")
    role, entry = parties[name]
    if isinstance(values := entry.get("values"), list) and "goods" in content:
        # The market may list its goods in another order.
        goods = convert(content["goods"], list[str], "goods")
        if len(goods) != len(values):
            raise InputError(
                f"there are {len(values)} values for {len(goods)} goods", f"{quoted(name)}.values"
            )
        entry = entry | {"values": dict(zip(goods, values, strict=True))}
    return EntryFile(_checked(entry), mechanism, role)


def _checked(entry: dict[str, Any]) -> dict[str, Any]:
    """As JSON would give it back, in which infinity would pass for a key that is left out."""
    plain: dict[str, Any] = plain_data(entry)
    for key in (key for key in entry if plain[key] != entry[key]):
        raise InputError("expected finite numbers and text", key)
    return plain
