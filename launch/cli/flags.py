"""Turns the settings that the library's errors and remarks name into the flags of the command line."""

import re

_RENAMED = {"rules": "set", "options": "with", "plugins": "plugin"}
_SAME = "mechanism|strategy|agents|seed|simulate|pace|resume|scheduler|only"
_SAME += "|admit|bind|advertise|host|page|broker|collector|out|port|relay|invite|state"
# Text in double quotes is the user's own, and stays as it is.
_SETTING = re.compile(rf'"(?:[^"\\\n]|\\.)*"|`(rules|options|plugins|{_SAME})(?:[.=]([^`\n]*))?`')


def as_flags(text: str) -> str:
    def flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        return found[0] if name is None else f"--{_RENAMED.get(name, name)} {value or ''}".rstrip()

    return _SETTING.sub(flag, text)
