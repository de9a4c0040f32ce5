"""Scenario files, JSON or TOML, as plain data."""

import json
import re
import tomllib
from typing import Any

from .decoding import Text
from .entries import shown
from .limits import MOST_LEVELS, TOO_DEEP

# These are for text that has been through `_masked`.
_STRING = r'"[^"\n]*+"?'
_JSON_TOKEN = re.compile(rf"({_STRING})(\s*+:)?|[\[\]{{}}]")
_LONG_STRING = r'""".*?(?:"{3,5}|\Z)' + r"|'''.*?(?:'{3,5}|\Z)"
_TOML_TOKEN = re.compile(rf"{_LONG_STRING}|{_STRING}|'[^'\n]*+'?|#[^\n]*|[\[\]{{}}.,=\n]", re.DOTALL)
_LONG_NUMBER = "a number has too many digits"


def read_json(text: Text) -> dict[str, Any] | list[Any]:
    _check_json(text)
    try:
        content: dict[str, Any] | list[Any] = json.loads(text.content)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise text.error(
            f"this is not valid JSON: {cause[0].lower()}{cause[1:]}{_hint(text, error.pos)}", error.pos
        ) from None
    except ValueError:
        raise text.error(_LONG_NUMBER) from None
    if isinstance(content, list) and not any(isinstance(row, list) for row in content):
        raise text.error('a scenario in JSON is an object, such as {"mechanism": "barter", ...}')
    return content


def read_toml(text: Text) -> dict[str, Any]:
    _check_toml(text)
    try:
        return tomllib.loads(text.content)
    except tomllib.TOMLDecodeError as error:
        cause, _, where = str(error).rpartition(" (at ")
        at = len(text.content)
        if found := re.match(r"line (\d+), column (\d+)", where):
            above = text.content.split("\n")[: int(found[1]) - 1]
            at = sum(len(line) + 1 for line in above) + int(found[2]) - 1
        raise text.error(
            f"this is not valid TOML: {cause[:1].lower()}{cause[1:200]}{_hint(text, at)}", at
        ) from None
    except ValueError:
        raise text.error(_LONG_NUMBER) from None


def _hint(text: Text, at: int) -> str:
    found = text.content[at : at + 1]
    if found and found in "“”„‘’":
        return f"; replace {found} with a straight quote"
    if found and found in "]}" and text.content[:at].rstrip().endswith(","):
        return "; remove the comma before this bracket"
    if found.isspace() and not found.isascii():
        return "; replace the non-breaking space with a plain one"
    return ""


def _masked(text: Text) -> str:
    """The text with escaped quotes blanked out: a pattern would take memory for each that it skips."""
    return text.content.replace("\\\\", "__").replace('\\"', "__")


def _check_json(text: Text) -> None:
    """Refuse deep nesting, and what `json` lets pass: repeated keys and halves of surrogate pairs."""
    keys: list[set[str]] = []
    for found in _JSON_TOKEN.finditer(_masked(text)):
        if found[0] in "[{":
            keys.append(set())
            if len(keys) > MOST_LEVELS:
                raise text.error(TOO_DEEP, found.start())
        elif found[0] in "]}":
            del keys[-1:]
        else:
            written = text.content[found.start() : found.end(1)]
            string = _unescaped(written, text, found.start()) if "\\" in written else written[1:-1]
            if found[2] and keys:
                if string in keys[-1]:
                    raise text.error(f"the key {shown(string)} is given twice", found.start())
                keys[-1].add(string)


def _unescaped(written: str, text: Text, at: int) -> str:
    try:
        string: str = json.loads(written)
        string.encode()
    except json.JSONDecodeError:
        return written
    except UnicodeEncodeError:
        raise text.error("this text holds half of a surrogate pair", at) from None
    return string


def _check_toml(text: Text) -> None:
    """Refuse deep nesting, by brackets or by a dotted key."""
    depth = dots = 0
    for found in _TOML_TOKEN.finditer(_masked(text)):
        mark = found[0][0]
        depth += (mark in "[{") - (mark in "]}")
        dots = 0 if mark in ",=\n" else dots + (mark == ".")
        if depth + dots > MOST_LEVELS:
            raise text.error(TOO_DEEP, found.start())
