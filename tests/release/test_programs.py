"""A program written against the release keeps working, and gets the same answers."""

import json
import re
import shlex
from pathlib import Path

import pytest

pytestmark = pytest.mark.release

RUN_EXAMPLES = """
import json, sys, haggler
print(json.dumps({
    f"{name}, {activation}": haggler.run(
        name, simulate=True, rules={"activation": activation, "reference_seconds": 0, **rules}
    ).to_dict()
    for name, rules in json.loads(sys.argv[1]).items() for activation in ("uniform", "round-robin")
}))
"""


def outcome(result):
    return result["status"], result["allocation"]


@pytest.fixture(scope="module")
def interfaces(release, today):
    script = Path(__file__).with_name("public_interface.py")
    return [json.loads(haggler.python(script)) for haggler in (release, today)]


def test_every_public_name_parameter_default_command_and_flag_still_exists(interfaces):
    then, now = (set(interface["offers"]) for interface in interfaces)
    # One of each kind, so that a search that finds nothing cannot pass.
    assert then >= {
        "haggler.run(simulate)",
        "haggler.Result.history",
        "haggler.InputError is a ValueError",
        "haggler.extend.Negotiator.setting",
        "haggler.extend.Consent(terms) = {}",
        "haggler.extend.Slice(seed) = 0",
        "haggler.strategies.ContractsNode.charge(load) is argument 2",
        "haggler convert -o takes a value",
        "haggler resume argument 1 takes a value",
        "haggler run --set may be repeated",
    }
    assert sorted(then - now) == []


def test_no_flag_has_another_default(interfaces):
    then, now = (interface["flag defaults"] for interface in interfaces)
    assert "haggler collector --out" in then
    assert {flag: now.get(flag, default) for flag, default in then.items()} == then


def test_nothing_new_is_required_of_a_caller_or_a_subclass(interfaces):
    then, now = (interface["demands"] for interface in interfaces)
    assert "endowment" in then["haggler.extend.Negotiator"]
    assert [(place, name) for place in then for name in now.get(place, ()) if name not in then[place]] == []


def test_a_lock_step_run_of_each_bundled_example_ends_as_in_the_release(release, today, tmp_path):
    files = (release.package / "examples").iterdir()
    names = sorted(file.stem for file in files if file.suffix in (".toml", ".json", ".csv"))
    assert "trap" in names
    # The upgrade notes name the setting under which price takers move as they did.
    as_before = {name: {"moves": "single"} if name == "braess" else {} for name in names}
    then = json.loads(release.python("-c", RUN_EXAMPLES, json.dumps({name: {} for name in names})))
    now = json.loads(today.python("-c", RUN_EXAMPLES, json.dumps(as_before)))
    for run, result in then.items():
        assert outcome(now[run]) == outcome(result), run
        assert now[run].keys() >= result.keys(), run
    for name in names:
        rules = ("--set", "activation=uniform", "--set", "reference_seconds=0")
        rules += tuple(f"--set={key}={value}" for key, value in as_before[name].items())
        live = today.result("run", name, *rules, folder=tmp_path)
        assert outcome(live) == outcome(then[f"{name}, uniform"]), name


def test_the_releases_example_plug_ins_run_as_they_did(release, release_source, today):
    folder = release_source / "examples" / "plugins"
    commands = [
        re.search(r"^haggler (run .*)", file.read_text("utf-8"), re.M) for file in folder.glob("*.py")
    ]
    assert commands
    for command in commands:
        words = (*shlex.split(command[1]), "--set", "activation=uniform", "--set", "reference_seconds=0")
        then = release.result(*words, "--simulate", folder=folder)
        if then["mechanism"] == "contracts":
            # Among over 30 users the nodes introduce other partners than the release's launcher chose.
            assert today.result(*words, "--simulate", folder=folder)["welfare"] >= then["welfare"]
            words += ("--set", "partners=0")
            then = release.result(*words, "--simulate", folder=folder)
        assert then["deals"] > 0
        for mode in (["--simulate"], []):
            now = today.result(*words, *mode, folder=folder)
            assert outcome(now) == outcome(then), words
            assert now["welfare"] == pytest.approx(then["welfare"]) and "departed" not in now["details"]
