"""Key files, compose files, and the page that describes the protocol."""

import json
import re
import stat
from pathlib import Path

import msgspec
import pytest
import yaml
from typer.testing import CliRunner

from haggler.economy.errors import InputError
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.cli import app
from haggler.launch.deploy import compose, keys
from haggler.launch.deploy.services import deployment_of, host_names
from haggler.launch.deploy.state import State
from haggler.launch.drivers.addresses import address_of
from haggler.protocol import messages

ROOT = Path(__file__).resolve().parents[2]
AWKWARD = [
    "broker",
    "no",
    "42",
    "a b",
    "a-b",
    "A B",
    "${HOME}",
    "日本",
    "x" * 300,
    "../up",
    "a: b\n- c",
    "page",
]


def haggler(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


def test_a_secret_key_is_private_and_never_replaced(tmp_path):
    haggler("keys", "ann", "--out", tmp_path)
    first = keys.read_secret(tmp_path / "ann.key")
    assert stat.S_IMODE((tmp_path / "ann.key").stat().st_mode) == 0o600
    assert "secret" not in json.loads((tmp_path / "ann.pub").read_text())
    haggler("keys", "ann", "--host", "ann.example", "--out", tmp_path)
    assert keys.read_secret(tmp_path / "ann.key").secret == first.secret
    assert keys.read_public([tmp_path])["ann"].host == "ann.example"


def test_any_name_gets_a_key_of_its_own_inside_the_folder(tmp_path):
    haggler("keys", *AWKWARD, "--broker", "--out", tmp_path / "keys")
    assert keys.read_public([tmp_path / "keys"]).keys() == {*AWKWARD, messages.BROKER}
    assert [path.name for path in tmp_path.iterdir()] == ["keys"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "bob"}, 'already that of "ann"'),
        ({"public": keys.new_key("agent").public}, 'another key for "ann"'),
        ({"name": messages.LAUNCHER}, "holds a NUL"),
        ({"public": "short"}, "not a key file"),
        ({"public": "#" * 40}, "not a key file"),
        ({"host": "a;b"}, "not a key file"),
        ({"version": 2}, "newer Haggler"),
        ({"secret": keys.new_key("agent").secret}, "hand out only the .pub"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_doubtful_public_key_is_refused_by_its_file(tmp_path, change, cause):
    keys.save_key(tmp_path, "agent", "ann", "")
    (tmp_path / "other.pub").write_text(json.dumps(json.loads((tmp_path / "ann.pub").read_text()) | change))
    with pytest.raises(InputError, match=f"other.pub.*{cause}"):
        keys.read_public([tmp_path])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("agent t.json", "give --key and --broker-key"),
        ("agent t.json --key u1.pub --broker-key broker.pub", "holds no secret key"),
        ("agent t.json --key broker.key --broker-key broker.pub", "key of the broker, not of this agent"),
        ("agent t.json --key u1.key --broker-key u1.pub", "broker's public key .* is missing"),
        ("agent t.json --key u1.key --broker-key broker.pub --name u2", 'this key is for "u1"'),
        ("agent t.json --key u1.key --broker-key broker.pub --bind 0.0.0.0:1", "`advertise`: say at which"),
        ("agent t.json --key u1.key --broker-key broker.pub --broker a:b", "`broker`: expected HOST:PORT"),
        ("broker t.json --key broker.key --admit .", 'no public key for "u2", "b", "c", "d"'),
        ("broker --key broker.key --admit .", "name the --mechanism"),
        ("collector --key collector.key --admit u1.pub", "broker's public key .* is missing"),
        ("compose trap --out . --place u3=node", 'no agent or service is named "u3"'),
    ],
)
def test_a_mistake_in_a_command_is_explained_before_anything_starts(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    haggler("keys", "u1", "--broker", "--collector", "--out", ".")
    haggler("convert", "trap", "-o", "t.json")
    with pytest.raises(InputError, match=cause):
        haggler(*words.split())
    assert not (tmp_path / "haggler-runs").exists()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("a:1", "a:1"), ("tcp://a:1", "a:1"), ("a", "a:9"), (":1", "h:1"), ("1", "h:1"), ("*:0", "0.0.0.0:*")],
)
def test_half_an_address_is_enough(typed, meant):
    assert address_of(typed, "--bind", "h", 9) == f"tcp://{meant}"


def test_a_state_folder_serves_one_process_and_one_run(tmp_path):
    state = State.in_folder(tmp_path, "slice.json")
    state.keep({"value": 1})
    with pytest.raises(InputError, match="another process"):
        State.in_folder(tmp_path, "slice.json")
    state.begun = True
    with pytest.raises(
        InputError, match=r"slice\.json: the run began with other figures: value was 1, and is now 2"
    ):
        state.keep({"value": 2})
    state.keep({"value": 1, "a field of a later release": 3})


@pytest.mark.parametrize("remains", [b"", bytes(100)])
def test_a_state_file_that_a_power_cut_emptied_is_made_anew(tmp_path, remains):
    for name in ("journal", "plan.json", "ended.json"):
        (tmp_path / name).write_bytes(remains)
    state = State.in_folder(tmp_path, "plan.json")
    state.keep({"seed": 1})
    assert state.begun and not state.is_over(resume=False)
    assert json.loads((tmp_path / "plan.json").read_text()) == {"seed": 1}


def test_the_shipped_compose_file_is_in_step_with_its_example():
    scenario = sources.load(compose.SHIPPED_EXAMPLE).scenario
    assert (ROOT / "docker-compose.yml").read_text() == compose.shipped_file(scenario), (
        "make docker-compose.yml"
    )


def test_set_up_gives_each_volume_one_secret_and_keeps_it(tmp_path):
    haggler("provision", "trap", "--out", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*/*")}
    haggler("provision", "trap", "--out", tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("*/*/*")}
    holders = sorted(path.parts[-3] for path, content in before.items() if b'"secret"' in content)
    assert holders == ["b", "broker", "c", "collector", "d", "u1", "u2"]
    assert sorted(path.name for path in (tmp_path / "u1" / "given").iterdir()) == [
        "broker.pub",
        "u1.key",
        "u1.slice.json",
    ]


@pytest.mark.parametrize("file", [compose.COMPOSE_FILE, compose.STACK_FILE])
def test_each_container_mounts_only_its_own_key_and_slice_whatever_its_name(tmp_path, file):
    users = [{"name": name, "traffic": 1, "value": 5, "paths": [["hub"]]} for name in AWKWARD]
    nodes = [{"name": "hub", "cost": {"kind": "linear", "slope": 1}}]
    (tmp_path / "s.json").write_text(json.dumps({"mechanism": "contracts", "nodes": nodes, "users": users}))
    out = tmp_path / "out"
    haggler("compose", tmp_path / "s.json", "--place", "no=far$away", "--out", out)
    document = yaml.safe_load((out / file).read_text())
    assert stat.S_IMODE((out / "secrets").stat().st_mode) == 0o700

    played = []
    for host, service in document["services"].items():
        assert re.fullmatch(r"[a-z][a-z0-9-]{0,35}", host) and service["volumes"] == [f"{host}-data:/data"]
        paths = [out / document["secrets"][name]["file"] for name in service["secrets"]]
        (key,) = [keys.read_secret(path) for path in paths if '"secret"' in path.read_text()]
        slices = [json.loads(path.read_text())["name"] for path in paths if '"private"' in path.read_text()]
        assert key.host == host and slices == ([key.name] if key.name else [])
        assert any('"value"' in path.read_text() for path in paths) == (key.role in ("user", "collector"))
        played += slices
    assert sorted(played) == sorted([*AWKWARD, "hub"])
    if file == compose.STACK_FILE:
        deploy = document["services"]["no"]["deploy"]
        assert deploy["placement"] == {"constraints": ["node.hostname == far$$away"]}
        assert deploy["restart_policy"]["condition"] == "on-failure"
    with pytest.raises(InputError, match="would overwrite"):
        haggler("compose", "trap", "--out", out)


def test_a_stack_of_many_parts_gets_a_subnet_with_room_for_twice_as_many(tmp_path):
    for users, subnet in ((20, None), (260, "${HAGGLER_SUBNET:-10.224.0.0/22}")):
        out = tmp_path / str(users)
        deployment = deployment_of(sources.load(None, mechanism="share", agents=users).scenario, 0.0)
        compose.write_deployment(deployment, out, {}, page=False)
        network = yaml.load((out / "stack.yml").read_text(), yaml.CSafeLoader)["networks"]["parties"]
        assert network.get("ipam") == (subnet and {"config": [{"subnet": subnet}]})


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [
        ("scenario.json", 511_999, None),
        ("scenario.json", 512_000, "scenario.json has 512,000 bytes"),
        ("helper.py", 0, "helper.py has 0 bytes"),
        ("prix_élevé.py", 1, "will not do for a Swarm secret"),
        ("x" * 53 + ".py", 1, None),
        ("x" * 54 + ".py", 1, "up to 56 ASCII"),
    ],
)
def test_no_stack_file_is_written_with_a_secret_that_swarm_would_refuse(tmp_path, name, size, cause):
    deployment = deployment_of(sources.load("trap").scenario, 0.0)
    deployment.files[name] = bytes(size)
    if cause:
        with pytest.raises(InputError, match=cause):
            compose.write_deployment(deployment, tmp_path / "out", {"u1": "node"}, page=False)
        assert not (tmp_path / "out").exists()
    compose.write_deployment(deployment, tmp_path / "out", {}, page=False)
    assert (tmp_path / "out/docker-compose.yml").exists()
    assert (tmp_path / "out/stack.yml").exists() == (not cause)


def test_host_names_stay_readable_where_they_can():
    assert host_names(["Warsaw", "Gdansk→Lodz", "7"]) == {
        "Warsaw": "warsaw",
        "Gdansk→Lodz": "gdansk-lodz",
        "7": "agent-7",
    }


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_every_mechanism_can_be_deployed(mechanism):
    scenario = sources.load(mechanism=mechanism, agents=3).scenario
    agents = [service.agent for service in deployment_of(scenario, 0).services if service.agent]
    assert sorted(agents) == sorted(party.name for _, _, party in scenario.parties())


def test_the_protocol_page_names_every_field_that_an_agent_meets():
    rows = [line for line in (ROOT / "docs/protocol.md").read_text().splitlines() if line.startswith("|")]
    internal = (messages.Noted, messages.Stop, messages.Drop)
    kinds = [*messages.TO_AGENT, *messages.TO_BROKER, messages.Ask, messages.Answer, messages.Prepare]
    kinds += [body for name in mechanisms.BUILT_IN for body in mechanisms.conduct_of(name).bodies]
    for kind in (kind for kind in kinds if kind not in internal):
        tag = kind.__struct_config__.tag
        described = " ".join(row for row in rows if f"| `{tag}`" in row)
        assert described, tag
        for field in msgspec.structs.fields(kind):
            assert f"`{field.name}{'`' if field.required else '='}" in described, (tag, field.name)
