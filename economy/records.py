"""Typed records, and their conversion from plain data with errors that name the place."""

import re
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, inspect

from .errors import InputError, quoted, suggestion

# Sums and products of a few such numbers stay finite.
LARGEST = 1e100

Finite = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Meta(ge=0, le=LARGEST)]
"""The type of a record's field that takes a number from 0 to 1e100, and refuses any other."""
Positive = Annotated[float, Meta(gt=0, le=LARGEST)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=1, le=2**31)]
Seed = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
Position = tuple[Finite, Finite]

T = TypeVar("T")
R = TypeVar("R", bound="Record")


class Record(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """Typed fields, checked when read from a file or a message. An unknown key is an error.

    It is a `msgspec.Struct`. Subclasses repeat `frozen=True, kw_only=True`.
    """


def copied(kind: type[R], *sources: object, **given: object) -> R:
    """A record of the `given` fields, and of each other one from the first source that has its name."""
    for key in kind.__struct_fields__:
        if key not in given:
            given[key] = next(getattr(source, key) for source in sources if hasattr(source, key))
    return kind(**given)


def convert(data: object, kind: type[T], place: str = "", *, from_text: bool = False) -> T:
    """Check plain data against a type. With `from_text`, "5" may stand for 5."""
    try:
        return msgspec.convert(data, kind, strict=not from_text)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `")
        path = path.rstrip("`").rpartition("$")[2]
        value, expected = _follow(data, inspect.type_info(kind), path)
        raise InputError(_explain(cause, value, expected), (place + path).lstrip(".")) from None


def _follow(value: Any, kind: inspect.Type, path: str) -> tuple[Any, list[inspect.Type]]:
    """The value at a path such as `.users[2].cost`, and the types allowed there."""
    kinds = alternatives(kind)
    for key, index in re.findall(r"\.(\w+)|\[(\d+|\.\.\.)\]", path):
        if index == "...":
            return None, []
        structs = _structs(kinds, value)
        value = value[key] if key else value[int(index)]
        if key and any(key == struct.tag_field for struct in structs):
            return value, [inspect.LiteralType(tuple(str(struct.tag) for struct in structs))]
        inner = [field.type for struct in structs for field in struct.fields if field.encode_name == key]
        inner += [kind.item_type for kind in kinds if isinstance(kind, inspect.CollectionType)]
        kinds = [choice for kind in inner for choice in alternatives(kind)]
    return value, kinds


def alternatives(kind: inspect.Type) -> list[inspect.Type]:
    """The plain types that a field of this type takes."""
    if isinstance(kind, inspect.Metadata):
        return alternatives(kind.type)
    if isinstance(kind, inspect.UnionType):
        return [choice for member in kind.types for choice in alternatives(member)]
    return [kind]


def _structs(kinds: list[inspect.Type], value: object) -> list[inspect.StructType]:
    structs = [kind for kind in kinds if isinstance(kind, inspect.StructType)]
    named = [
        s for s in structs if isinstance(value, dict) and s.tag_field and value.get(s.tag_field) == s.tag
    ]
    return named or structs


_PLAIN = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table of keys",
    "null": "nothing",
}


def _explain(cause: str, value: Any, expected: list[inspect.Type]) -> str:
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
        known = [field.encode_name for struct in _structs(expected, value) for field in struct.fields]
        return f"unknown key {quoted(found[1])}{suggestion(found[1], known)}"
    if found := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f"the key {quoted(found[1])} is missing"
    shown = quoted(value[:60]) if isinstance(value, str) else repr(value)[:60]
    if cause.startswith(("Invalid enum value", "Invalid value")):
        known = [str(v) for kind in expected if isinstance(kind, inspect.LiteralType) for v in kind.values]
        return f"{shown} is not allowed here{suggestion(str(value), known)}"
    if found := re.fullmatch(r"Expected `\w+` ([<>]=?) (\S+)", cause):
        if isinstance(value, float) and value - value != 0:
            return f"{shown} is not a finite number"
        if isinstance(value, int | float) and value < 0 <= float(found[2]):
            return f"{shown} is negative"
        relation = {">=": "at least", ">": "above", "<=": "at most", "<": "below"}[found[1]]
        return f"{shown} must be {relation} {float(found[2]):g}"
    if found := re.fullmatch(r"Expected `(.*)`, got `.*`", cause):
        wanted = " or ".join(_PLAIN.get(word, word) for word in found[1].split(" | ") if word != "null")
        return f"expected {wanted}, found {shown}"
    return cause[0].lower() + cause[1:].replace("`", "")
