"""Writes a deployment for Docker Compose and for Docker Swarm.

No text of the user's reaches a command or a key of these files: services go by their host names.
"""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ...economy.errors import InputError, quoted
from ...economy.scenario import Scenario
from ...economy.slices import Plan
from ..storage.files import read_if_written, write_file
from .addresses import PAGE_PORT, PAGE_URL_VARIABLE
from .keys import Key, read_secret
from .services import DATA, PAGE_HOST, SETUP, Deployment, Service, deployment_of

CHECKOUT = Path(__file__).resolve().parents[2]
COMPOSE_FILE, STACK_FILE = "docker-compose.yml", "stack.yml"
# What the repository's own docker-compose.yml runs.
SHIPPED_EXAMPLE, SHIPPED_PACE = "western-europe", 0.5

_SECRETS = "/run/secrets"
# Where the set-up service sees the volumes, and where in each it leaves the files.
_PARTS, _GIVEN = "/parts", "given"
# In a run that ends. A standing market would use up any number in time.
_RESTARTS = 20
_PORT = f"${{HAGGLER_PORT:-{PAGE_PORT}}}"

_MEMORY = "${HAGGLER_MEMORY:-2g}"

# Swarm's limits. A secret must be smaller than this, and its name begins with the stack's and a `_`.
_SECRET_BYTES, _SECRET_NAME_LENGTH = 500 * 1024, 64
_SECRET_NAME = re.compile(r"[A-Za-z0-9_.-]*[A-Za-z0-9]")
STACK_NAME = "haggler"
# An overlay has 254 addresses by default. Each node takes one, and a part that restarts may take a second.
_PARTS_A_DEFAULT_SUBNET = 200

Block = dict[str, Any]


class _Dumper(yaml.SafeDumper):
    """Writes the block that services share once, and merges it into each with `<<`."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        # Docker's own parser takes a bare y or n for a boolean.
        tag, style = "merge" if data == "<<" else "str", '"' if data in ("y", "n") else None
        return self.represent_scalar(f"tag:yaml.org,2002:{tag}", data, style)

    def generate_anchor(self, node: yaml.Node) -> str:
        return "part"


_Dumper.add_representer(str, _Dumper.represent_str)


def why_no_stack(deployment: Deployment) -> str | None:
    """The first file that Swarm would not take as a secret. Compose has no such limits."""
    longest = _SECRET_NAME_LENGTH - len(STACK_NAME) - 1
    for name, content in deployment.files.items():
        if not 0 < len(content) < _SECRET_BYTES:
            return f"{name} has {len(content):,} bytes, and a Swarm secret holds 1 to {_SECRET_BYTES - 1:,}"
        if len(name) > longest or not _SECRET_NAME.fullmatch(name):
            allowed = f"up to {longest} ASCII letters, digits and `_.-`"
            return f"the file name {quoted(name)} will not do for a Swarm secret, which takes {allowed}"
    return None


def write_deployment(deployment: Deployment, out: Path, places: Mapping[str, str], *, page: bool) -> bool:
    """`places` has the Swarm node of some services. Returns whether Compose can build the image itself.

    There is no stack file if `why_no_stack` gives a cause.
    """
    secrets, obstacle = out / "secrets", why_no_stack(deployment)
    if obstacle and places:
        raise InputError(f"this cannot run on a swarm: {obstacle}", "`place`")
    for taken in (out / COMPOSE_FILE, out / STACK_FILE, secrets):
        if taken.exists():
            raise InputError(f"this would overwrite {taken.name}; choose another folder", str(out))
    out.mkdir(parents=True, exist_ok=True)
    # Compose mounts each file as it is, and the container's user is not ours: the folder keeps others out.
    secrets.mkdir(mode=0o700)
    write_file(secrets / ".gitignore", b"*\n")
    for name, content in deployment.files.items():
        write_file(secrets / name, content)
        os.chmod(secrets / name, 0o444)
    buildable = (CHECKOUT / "Dockerfile").is_file()
    write_file(out / COMPOSE_FILE, _compose_file(deployment, CHECKOUT if buildable else None, page).encode())
    if not obstacle:
        write_file(out / STACK_FILE, _stack_file(deployment, places).encode())
    return buildable


def provision(scenario: Scenario, pace: float, parts: Path, *, standing: bool = False) -> None:
    """Give each service its files, in its own volume under `parts`. Keys from an earlier start stay."""
    plan = parts / "broker" / _GIVEN / "plan.json"
    begun = any(parts.glob("*/state")) or (parts / "collector" / "run").exists()
    if standing and begun and (earlier := read_if_written(plan, Plan)) and earlier.epoch is None:
        # The volumes hold a run that ends. It goes on as that, with the files that it began with.
        write_file(parts / "collector" / _GIVEN / plan.name, plan.read_bytes(), private=True, durable=True)
        return

    def kept_key(service: str) -> Key | None:
        path = parts / service / _GIVEN / f"{service}.key"
        return read_secret(path) if path.exists() else None

    deployment = deployment_of(scenario, pace, kept_key=kept_key, standing=standing)
    for service in deployment.services:
        folder = parts / service.name / _GIVEN
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in service.files:
            write_file(folder / name, deployment.files[name], private=True, durable=True)


def shipped_file(scenario: Scenario) -> str:
    """The repository's docker-compose.yml, which holds no secret: a set-up service makes the keys."""
    deployment = deployment_of(scenario, SHIPPED_PACE, standing=True)
    names = [service.name for service in deployment.services]
    document = _compose_document(deployment, f"{DATA}/{_GIVEN}", page=True)
    document["x-part"]["depends_on"] = {SETUP: {"condition": "service_completed_successfully"}}
    document["services"][SETUP] = _confined() | {
        "build": _build(".", VOLUMES=" ".join(names)),
        "network_mode": "none",
        "command": f"provision {SHIPPED_EXAMPLE} --pace {SHIPPED_PACE} --standing --out {_PARTS}",
        "volumes": [f"{_volume(name)}:{_PARTS}/{name}" for name in names],
    }
    return _text(
        document,
        f"`docker compose up` negotiates examples/{SHIPPED_EXAMPLE}.toml, with a container for each agent.",
        f"Watch it at http://127.0.0.1:{PAGE_PORT}/. It then stays open, and its log says how",
        "to change a figure. For a new market: `docker compose down --volumes`.",
        f"At the first start, `{SETUP}` puts each party's key and slice in that party's volume.",
        "Written by `make docker-compose.yml`; for a scenario of your own, see `haggler compose`.",
    )


def _compose_file(deployment: Deployment, checkout: Path | None, page: bool) -> str:
    document = _with_secrets(_compose_document(deployment, _SECRETS, page=page), deployment)
    if checkout is not None:
        document["services"]["broker"]["build"] = _build(_literal(str(checkout)))
    return _text(document, "Written by `haggler compose`. Start it with `docker compose up`.")


def _stack_file(deployment: Deployment, places: Mapping[str, str]) -> str:
    """A swarm publishes a port on every interface, so it gets no page."""
    document = _with_secrets({"version": "3.8", **_document(deployment.services, _SECRETS)}, deployment)
    document["networks"]["parties"]["driver"] = "overlay"
    if (parts := len(deployment.services)) > _PARTS_A_DEFAULT_SUBNET:
        subnet = f"${{HAGGLER_SUBNET:-10.224.0.0/{32 - (2 * parts + 256).bit_length()}}}"
        document["networks"]["parties"]["ipam"] = {"config": [{"subnet": subnet}]}
    document["x-part"]["deploy"] = _deploy(deployment)
    for name, node in places.items():
        placement = {"constraints": [f"node.hostname == {_literal(node)}"]}
        document["services"][name]["deploy"] = _deploy(deployment) | {"placement": placement}
    room = _SECRET_NAME_LENGTH - 1 - max(map(len, deployment.files))
    return _text(
        document,
        f"Written by `haggler compose`. Start it with `docker stack deploy -c {STACK_FILE} NAME`.",
        f"NAME may have up to {room} characters.",
    )


def _document(services: Sequence[Service], folder: str) -> Block:
    """What Compose and Swarm share. `folder` is where a container finds its files."""
    part = _confined() | {"networks": ["parties"]}
    return {
        "x-part": part,
        "services": {
            service.name: {
                "<<": part,
                "command": " ".join(service.command).replace("{}", folder),
                "volumes": [f"{_volume(service.name)}:{DATA}"],
            }
            for service in services
        },
        "networks": {"parties": {"internal": True}},
        "volumes": {_volume(service.name): {} for service in services},
    }


def _compose_document(deployment: Deployment, folder: str, *, page: bool) -> Block:
    document = _document(deployment.services, folder)
    document["x-part"].update(
        pull_policy="never",
        security_opt=["no-new-privileges:true"],
        mem_limit=_MEMORY,
        restart="on-failure" if deployment.standing else f"on-failure:{_RESTARTS}",
    )
    if deployment.standing:
        document["x-part"]["logging"] = {
            "driver": "json-file",
            "options": {"max-size": "10m", "max-file": "2"},
        }
    if page:
        # The page shows everyone's standing, so it listens on a network that no agent is on.
        document["networks"]["outside"] = {}
        collector = document["services"]["collector"]
        collector["command"] += f" --page {PAGE_HOST}:{PAGE_PORT}"
        collector["networks"] = {"parties": {}, "outside": {"aliases": [PAGE_HOST]}}
        collector["ports"] = [f"127.0.0.1:{_PORT}:{PAGE_PORT}"]
        collector["environment"] = {PAGE_URL_VARIABLE: f"http://127.0.0.1:{_PORT}/"}
    return document


def _with_secrets(document: Block, deployment: Deployment) -> Block:
    for service in deployment.services:
        document["services"][service.name]["secrets"] = service.files
    return document | {"secrets": {name: {"file": f"./secrets/{name}"} for name in deployment.files}}


def _confined() -> Block:
    return {"image": "${HAGGLER_IMAGE:-haggler}", "read_only": True, "cap_drop": ["ALL"]}


def _deploy(deployment: Deployment) -> Block:
    attempts = {} if deployment.standing else {"max_attempts": _RESTARTS}
    return {
        "endpoint_mode": "dnsrr",
        "restart_policy": {"condition": "on-failure", "delay": "1s", **attempts},
        "resources": {"limits": {"memory": _MEMORY}},
    }


def _build(context: str, **arguments: str) -> Block:
    return {"context": context, "args": {"BASE": "${HAGGLER_BASE:-python:3.11-slim}", **arguments}}


def _volume(service: str) -> str:
    """Docker would take a name of one letter for a Windows drive."""
    return f"{service}-data"


def _literal(text: str) -> str:
    """Compose would put a variable's value in place of a dollar sign."""
    return text.replace("$", "$$")


def _text(document: Block, *comments: str) -> str:
    body = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)
    return "".join(f"# {comment}\n" for comment in comments) + body


if __name__ == "__main__":
    from ..catalogue.sources import load

    print(shipped_file(load(SHIPPED_EXAMPLE).scenario), end="")
