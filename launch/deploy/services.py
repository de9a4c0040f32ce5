"""A scenario as containers: what each one runs, and the files that it alone is given."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from ...economy.errors import InputError
from ...economy.scenario import Scenario
from ..catalogue import mechanisms, plugins
from ..catalogue.sources import to_plain
from ..service.figures import Figures
from ..storage.files import json_bytes
from ..storage.folder import slug
from .addresses import AGENT_PORT, BROKER_PORT, COLLECTOR_PORT
from .keys import Key, KeyRole, new_key

# Each container's own volume.
DATA = "/data"
SETUP, PAGE_HOST = "setup", "page"
_RESERVED = ("broker", "collector", SETUP, PAGE_HOST, "localhost")
# Swarm puts the stack's name in front, and allows 63 characters in all.
_LONGEST_NAME = 24
# Containers on a busy host, or on several, start minutes apart.
GATHERING_SECONDS = 240.0


@dataclass(frozen=True)
class Service:
    # Also its host name.
    name: str
    # The agent that it plays, if any.
    agent: str | None
    # `{}` stands for the folder of its files.
    command: list[str]
    files: list[str]


@dataclass(frozen=True)
class Deployment:
    services: list[Service]
    files: dict[str, bytes]
    standing: bool


def host_names(names: Iterable[str]) -> dict[str, str]:
    """A distinct host name for each agent: its own name where that will do."""
    readable = {}
    for name in names:
        text = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
        readable[name] = (text if text[:1].isalpha() else f"agent-{text}")[:_LONGEST_NAME].strip("-")
    uses = Counter([*readable.values(), *_RESERVED])
    # No readable name holds two hyphens in a row.
    return {
        name: text if uses[text] == 1 else f"{text}--{slug(name)[-10:]}" for name, text in readable.items()
    }


def deployment_of(
    scenario: Scenario,
    pace: float,
    plugin_files: Sequence[Path] = (),
    kept_key: Callable[[str], Key | None] = lambda service: None,
    *,
    standing: bool = False,
) -> Deployment:
    """`kept_key` gives the key that a service already has; the others get new ones."""
    if standing:
        figures = Figures(0, scenario, (), pace)
        plan, slices = figures.plan, list(figures.slices.values())
    else:
        economy = mechanisms.economy_of(scenario.mechanism)
        plan, slices = economy.plan(scenario), economy.slices(scenario)
    hosts = host_names(slice.name for slice in slices)
    owners: dict[str, tuple[KeyRole, str]] = {"broker": ("broker", ""), "collector": ("collector", "")}
    owners |= {hosts[slice.name]: (slice.role, slice.name) for slice in slices}
    keys = {host: kept_key(host) or new_key(role, name, host) for host, (role, name) in owners.items()}
    sources = {f"plugin_{index}.py": path.read_bytes() for index, path in enumerate(plugin_files, 1)}
    for path in plugin_files:
        beside = plugins.modules_in(str(path.resolve().parent)).items()
        if package := next((name for name, file in beside if file.stem != name), None):
            raise InputError(
                f"a container gets only single files, but it imports the package {package}", str(path)
            )
        sources |= {file.name: file.read_bytes() for _, file in beside}
    plan = replace(plan, pace=pace, gathering_seconds=GATHERING_SECONDS)
    files = {
        "broker.pub": keys["broker"].line(),
        "admitted.pub": b"".join(key.line() for key in keys.values()),
        "plan.json": json_bytes(plan),
        "scenario.json": json_bytes(to_plain(scenario)),
        **sources,
        **{f"{host}.key": key.line(with_secret=True) for host, key in keys.items()},
        **{f"{hosts[slice.name]}.slice.json": json_bytes(slice) for slice in slices},
    }

    def service(host: str, agent: str | None, words: str, code: Iterable[str] = sources) -> Service:
        command = f"{words} --key {{}}/{host}.key".split()
        command += plugins.flags(f"{{}}/{name}" for name in code if name.startswith("plugin_"))
        named = [word[3:] for word in command if word.startswith("{}/")]
        return Service(host, agent, command, list(dict.fromkeys([*named, *code])))

    state, admit = f"--state {DATA}/state", "--admit {}/admitted.pub"
    out = f"--out {DATA}/run" + " --plan {}/plan.json" * standing
    services = [
        service("broker", None, f"broker {{}}/plan.json {admit} --bind 0.0.0.0:{BROKER_PORT} {state}", ()),
        service(
            "collector",
            None,
            f"collector {{}}/scenario.json {admit} --bind 0.0.0.0:{COLLECTOR_PORT} {out}",
        ),
    ]
    agent = f"--broker-key {{}}/broker.pub --bind 0.0.0.0:{AGENT_PORT} {state}"
    services += [service(host, name, f"agent {{}}/{host}.slice.json {agent}") for name, host in hosts.items()]
    return Deployment(services, files, standing)
