"""The JSON Schema of scenarios, derived from the types that check them."""

from typing import Any

import msgspec

from . import mechanisms


def scenario_schema() -> dict[str, Any]:
    names = mechanisms.names()
    kinds = [mechanisms.economy_of(name).scenario_type for name in names]
    references, definitions = msgspec.json.schema_components(kinds)
    for reference in references:
        definitions[reference["$ref"].rpartition("/")[2]]["properties"]["$schema"] = {"type": "string"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Haggler scenario",
        "type": "object",
        "required": ["mechanism"],
        "properties": {"mechanism": {"enum": names}},
        "allOf": [
            {"if": {"properties": {"mechanism": {"const": name}}}, "then": reference}
            for name, reference in zip(names, references, strict=True)
        ],
        "$defs": definitions,
    }
