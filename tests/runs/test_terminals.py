"""A run's result is saved whatever becomes of its terminal, and `--json` prints nothing else."""

import json
import os
import signal
import subprocess
import sys

import pytest
import yaml

import haggler
from haggler.launch.soak.processes import send, until

HAGGLER = f"{sys.executable} -P -m haggler.launch.cli"
modes = pytest.mark.parametrize("mode", ["", "--simulate"], ids=["live", "simulated"])


def shell(command, folder, **environment):
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
    )


def status_in(folder):
    return json.loads((folder / "result.json").read_text())["status"]


@modes
@pytest.mark.parametrize("ending", ["2>&1 | true", ">&-", ">&- 2>&- <&-", "2>/dev/full"])
def test_a_run_outlives_its_output(tmp_path, mode, ending):
    done = shell(f"{HAGGLER} run wishes --out run {mode} {ending}", tmp_path)
    assert (done.returncode, status_in(tmp_path / "run")) == (0, "converged")
    assert b"Traceback" not in done.stderr


def test_results_that_do_not_fit_the_disk_are_an_error_after_the_run_is_saved(tmp_path):
    done = shell(f"{HAGGLER} run trap --out run --simulate --json >/dev/full", tmp_path)
    assert (done.returncode, status_in(tmp_path / "run")) == (1, "converged")
    assert b"No space left" in done.stderr and b"Traceback" not in done.stderr


def test_a_latin_1_terminal_shows_what_it_can(tmp_path):
    (tmp_path / "s.json").write_text(
        json.dumps(
            {
                "mechanism": "contracts",
                "nodes": [
                    {"name": name, "cost": {"kind": "linear", "slope": 1}} for name in ("Köln", "Łódź")
                ],
                "users": [{"name": "u", "traffic": 1, "value": 9, "paths": [["Köln", "Łódź"]]}],
            }
        )
    )
    done = shell(f"{HAGGLER} run s.json --simulate", tmp_path, PYTHONIOENCODING="latin-1")
    assert done.returncode == 0 and "Köln > \\u0141ód\\u017a" in done.stdout.decode("latin-1")


@modes
def test_a_folder_s_name_need_not_be_text(tmp_path, mode):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    folder.mkdir()
    (folder / "wishes.csv").write_bytes("name;piano;vase\nZoë;5;1\nBo;1;2\n".encode("cp1252"))
    (folder / "own.py").write_text(
        "from haggler.strategies import BarterUser\nclass Own(BarterUser): name = 'own'"
    )
    run = f"{HAGGLER} run $PWD/wishes.csv --plugin own.py --strategy own --out run {mode}"
    done = shell(f"{run} && {HAGGLER} report run && {HAGGLER} resume run && {HAGGLER} ps run", folder)
    assert (done.returncode, status_in(folder / "run")) == (0, "converged"), done.stderr


@pytest.mark.parametrize("mode", [(), ("--simulate",)], ids=["live", "simulated"])
async def test_a_terminal_that_hangs_up_ends_the_run_with_its_result(run, mode):
    run.start("run", "trap", "--pace", 30, "--out", run.folder.path, *mode)
    await until(lambda: (progress := run.progress()) and progress.deals, "a deal")
    for _ in range(2):
        send(run.launcher, signal.SIGHUP)
    await run.ended()
    assert status_in(run.folder.path) == "interrupted"


NOISY = """
import os
from haggler.strategies import ContractsNode
import margins

print("loading")
os.write(1, b"as a C library would")

class Dear(ContractsNode):
    name = "dear"

    def charge(self, marginal_cost, load):
        import rounding
        print("charging")
        return rounding.up(margins.MARGIN + marginal_cost)
"""


@pytest.fixture
def plugin(tmp_path):
    folder = tmp_path / "code"
    folder.mkdir()
    (folder / "margins.py").write_text("MARGIN = 0.25")
    (folder / "rounding.py").write_text("from math import ceil as up")
    (folder / "dear.py").write_text(NOISY)
    return folder / "dear.py"


# The user pays the node's cost of 1 and the margin, rounded up.
ONE_NODE = {
    "mechanism": "contracts",
    "nodes": [{"name": "n", "cost": {"kind": "linear", "slope": 1}, "strategy": "dear"}],
    "users": [{"name": "u", "traffic": 1, "value": 20, "paths": [["n"]]}],
}


@modes
def test_a_plug_in_may_print_and_import_what_lies_beside_it(tmp_path, plugin, mode):
    (tmp_path / "s.json").write_text(json.dumps(ONE_NODE))
    done = shell(f"{HAGGLER} run s.json --plugin {plugin} --json {mode}", tmp_path)
    assert json.loads(done.stdout)["agents"]["u"]["paid"] == 2
    assert b"loading" in done.stderr


@pytest.mark.parametrize("simulate", [True, False])
def test_a_run_has_its_own_plug_ins_as_they_are_now(plugin, simulate):
    assert haggler.run(ONE_NODE, plugins=[plugin], simulate=simulate).agents["u"]["paid"] == 2
    plugin.with_name("margins.py").write_text("MARGIN = 3.5 + 0")
    assert haggler.run(ONE_NODE, plugins=[plugin], simulate=simulate).agents["u"]["paid"] == 5
    with pytest.raises(haggler.InputError, match='no strategy "dear"'):
        haggler.run(ONE_NODE, simulate=simulate)


def test_containers_get_what_a_plug_in_imports_from_beside_it(tmp_path, plugin):
    (tmp_path / "s.json").write_text(json.dumps(ONE_NODE))
    assert shell(f"{HAGGLER} compose s.json --plugin {plugin} --out out", tmp_path).returncode == 0
    services = yaml.safe_load((tmp_path / "out/docker-compose.yml").read_text())["services"]
    assert {"plugin_1.py", "margins.py"} <= set(services["n"]["secrets"])
