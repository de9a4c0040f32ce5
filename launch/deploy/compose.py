"""Writes a deployment for Docker Compose and for Docker Swarm.

No text of the user's reaches a command or a key of these files: services go by their host names.
"""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...economy.errors import InputError
from ...economy.scenario import Scenario
from ..storage.folder import write_file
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
_RESTARTS = 20
_PORT = f"${{HAGGLER_PORT:-{PAGE_PORT}}}"

_CONFINED = """\
  image: ${HAGGLER_IMAGE:-haggler}
  read_only: true
  cap_drop: [ALL]"""
_COMPOSE_PART = f"""\
x-part: &part
{_CONFINED}
  pull_policy: never
  security_opt: ["no-new-privileges:true"]
  mem_limit: ${{HAGGLER_MEMORY:-2g}}
  restart: on-failure:{_RESTARTS}
  networks: [parties]"""
_STACK_PART = f"""\
x-part: &part
{_CONFINED}
  networks: [parties]

x-deploy: &deploy
  endpoint_mode: dnsrr
  restart_policy: {{condition: on-failure, delay: 1s, max_attempts: {_RESTARTS}}}
  resources: {{limits: {{memory: "${{HAGGLER_MEMORY:-2g}}"}}}}"""


def write_deployment(deployment: Deployment, out: Path, places: Mapping[str, str], *, page: bool) -> bool:
    """`places` has the Swarm node of some services. Returns whether Compose can build the image itself."""
    secrets = out / "secrets"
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
    write_file(out / STACK_FILE, _stack_file(deployment, places).encode())
    return buildable


def provision(scenario: Scenario, pace: float, parts: Path) -> None:
    """Give each service its files, in its own volume under `parts`. Keys from an earlier start stay."""

    def kept_key(service: str) -> Key | None:
        path = parts / service / _GIVEN / f"{service}.key"
        return read_secret(path) if path.exists() else None

    deployment = deployment_of(scenario, pace, kept_key=kept_key)
    for service in deployment.services:
        folder = parts / service.name / _GIVEN
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in service.files:
            write_file(folder / name, deployment.files[name], private=True)


def shipped_file(scenario: Scenario) -> str:
    """The repository's docker-compose.yml, which holds no secret: a set-up service makes the keys."""
    services = deployment_of(scenario, SHIPPED_PACE).services
    names = [service.name for service in services]
    lines = [
        f"# `docker compose up` negotiates examples/{SHIPPED_EXAMPLE}.toml, with a container for each agent.",
        f"# Watch it at http://127.0.0.1:{PAGE_PORT}/. For a new run: `docker compose down --volumes`.",
        "# Written by `make docker-compose.yml`; for a scenario of your own, see `haggler compose`.",
        _COMPOSE_PART,
        f"  depends_on: {{{SETUP}: {{condition: service_completed_successfully}}}}",
        "",
        "services:",
        "  # Makes the keys at the first start, and puts each party's key and slice in that party's volume.",
        f"  {SETUP}:",
        *(f"  {line}" for line in _CONFINED.splitlines()),
        *_build(".", f"VOLUMES: {' '.join(names)}"),
        "    network_mode: none",
        f"    command: provision {SHIPPED_EXAMPLE} --pace {SHIPPED_PACE} --out {_PARTS}",
        "    volumes:",
        *(f"      - {_volume(name)}:{_PARTS}/{name}" for name in names),
    ]
    for service in services:
        lines += _service(service, f"{DATA}/{_GIVEN}", page=True)
    return _text([*lines, *_compose_networks(page=True), *_volumes(services)])


def _compose_file(deployment: Deployment, checkout: Path | None, page: bool) -> str:
    lines = [
        "# Written by `haggler compose`. Start it with `docker compose up`.",
        _COMPOSE_PART,
        "",
        "services:",
    ]
    for service in deployment.services:
        lines += [*_service(service, _SECRETS, page=page), _secrets_of(service)]
        if service.name == "broker" and checkout is not None:
            lines += _build(str(checkout))
    return _text([*lines, *_compose_networks(page), *_volumes(deployment.services), *_secrets(deployment)])


def _stack_file(deployment: Deployment, places: Mapping[str, str]) -> str:
    lines = [
        f"# Written by `haggler compose`. Start it with `docker stack deploy -c {STACK_FILE} NAME`.",
        'version: "3.8"',
        "",
        _STACK_PART,
        "",
        "services:",
    ]
    for service in deployment.services:
        # A swarm publishes a port on every interface, so it gets no page.
        lines += [
            *_service(service, _SECRETS, page=False),
            _secrets_of(service),
            "    deploy:",
            "      <<: *deploy",
        ]
        if service.name in places:
            lines += [
                f"      placement: {{constraints: [{_quoted(f'node.hostname == {places[service.name]}')}]}}"
            ]
    lines += ["", "networks:", "  parties: {driver: overlay, internal: true}"]
    return _text([*lines, *_volumes(deployment.services), *_secrets(deployment)])


def _service(service: Service, folder: str, *, page: bool) -> list[str]:
    command = " ".join(service.command).replace("{}", folder)
    shows_page = page and service.name == "collector"
    lines = [
        "",
        f"  {_key(service.name)}:",
        "    <<: *part",
        f"    command: {command}" + (f" --page {PAGE_HOST}:{PAGE_PORT}" if shows_page else ""),
        f'    volumes: ["{_volume(service.name)}:{DATA}"]',
    ]
    if shows_page:
        lines += [
            "    # The page shows everyone's standing, so it listens on a network that no agent is on.",
            f"    networks: {{parties: {{}}, outside: {{aliases: [{PAGE_HOST}]}}}}",
            f'    ports: ["127.0.0.1:{_PORT}:{PAGE_PORT}"]',
            f'    environment: {{{PAGE_URL_VARIABLE}: "http://127.0.0.1:{_PORT}/"}}',
        ]
    return lines


def _build(context: str, *arguments: str) -> list[str]:
    return [
        "    build:",
        f"      context: {_quoted(context)}",
        "      args:",
        *(f"        {argument}" for argument in ("BASE: ${HAGGLER_BASE:-python:3.11-slim}", *arguments)),
    ]


def _compose_networks(page: bool) -> list[str]:
    return ["", "networks:", "  parties: {internal: true}", *(["  outside: {}"] if page else [])]


def _volume(service: str) -> str:
    """Docker would take a name of one letter for a Windows drive."""
    return f"{service}-data"


def _volumes(services: Iterable[Service]) -> list[str]:
    return ["", "volumes:", *(f"  {_volume(service.name)}: {{}}" for service in services)]


def _secrets_of(service: Service) -> str:
    return f"    secrets: [{', '.join(service.files)}]"


def _secrets(deployment: Deployment) -> list[str]:
    return ["", "secrets:", *(f"  {name}: {{file: ./secrets/{name}}}" for name in deployment.files)]


def _key(name: str) -> str:
    """YAML would take an agent named `no` or `null` for something else."""
    return f'"{name}"' if name in ("y", "n", "yes", "no", "on", "off", "true", "false", "null") else name


def _quoted(text: str) -> str:
    return json.dumps(text.replace("$", "$$"), ensure_ascii=False)


def _text(lines: Iterable[str]) -> str:
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    from ..catalogue.sources import load

    print(shipped_file(load(SHIPPED_EXAMPLE).scenario), end="")
