"""docs/protocol.md lists every field that can cross the wire, with its default."""

import ast
import inspect
import re
from importlib import import_module

import msgspec
from overhearing import DOCS

from haggler.launch.catalogue import mechanisms
from haggler.protocol import messages

CORE, _, BODIES = (DOCS / "protocol.md").read_text("utf-8").partition("## The mechanisms' bodies")


def listed(text):
    """The fields in each table row's last cell, by the type in its first. Brackets hold remarks."""
    rows = re.findall(r"^\| `(\w+)` .*\|(.*)\|$", text, re.MULTILINE)
    return {name: set(re.findall(r"`(.+?)`", re.sub(r"\(.*?\)", "", fields))) for name, fields in rows}


def declared(kinds):
    def spelled(field):
        if field.required:
            return field.name
        default = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
        return f"{field.name}={'nil' if default is None else msgspec.json.encode(default).decode()}"

    return {
        kind.__struct_config__.tag or kind.__name__.lower(): {
            spelled(field).removesuffix(".0") for field in msgspec.structs.fields(kind)
        }
        for kind in kinds
    }


def test_every_message_and_record_is_listed():
    structs = {kind for kind in vars(messages).values() if isinstance(kind, type(messages.Message))}
    assert listed(CORE) == declared(structs - {messages.Message, messages.Body})


def test_every_body_is_listed_under_the_first_mechanism_that_sends_it():
    seen = set()
    for mechanism in mechanisms.BUILT_IN:
        bodies = set(mechanisms.conduct_of(mechanism).bodies)
        hints = [field.type for body in bodies for field in msgspec.structs.fields(body)]
        bodies |= {hint for hint in hints if isinstance(hint, type(messages.Body))}
        section = BODIES.partition(f"### [{mechanism}]")[2].partition("\n#")[0]
        assert listed(section) == declared(bodies - seen), mechanism
        seen |= bodies


def test_no_built_in_message_takes_its_wire_type_from_its_class_name():
    modules = [messages, *(import_module(f"haggler.protocol.{name}") for name in mechanisms.BUILT_IN)]
    for module in modules:
        for node in ast.parse(inspect.getsource(module)).body:
            kind = getattr(module, node.name) if isinstance(node, ast.ClassDef) else object
            if issubclass(kind, messages.Message) and kind not in (messages.Message, messages.Body):
                assert "tag" in [keyword.arg for keyword in node.keywords], node.name
