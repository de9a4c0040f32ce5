"""Turns the settings that the library's errors and remarks name into the flags of the command line."""

import re

_FLAGS = {"rules": "set", "options": "with", "plugins": "plugin"}
_NAMED = "|".join(
    [
        *_FLAGS,
        "mechanism|strategy|agents|seed|simulate|pace|name|key|admit|bind|advertise|host|page|broker|collector|resume|scheduler|only",
    ]
)
# Text in double quotes is the user's own, and stays as it is.
_SETTING = re.compile(rf'"(?:[^"\\\n]|\\.)*"|`({_NAMED})(?:[.=]([^`\n]*))?`')


def as_flags(text: str) -> str:
    def flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        return found[0] if name is None else f"--{_FLAGS.get(name, name)} {value or ''}".rstrip()

    return _SETTING.sub(flag, text)
