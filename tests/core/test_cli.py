import asyncio
import csv
import json
import shlex
import signal
import subprocess
import sys
import time

import psutil
import pytest
import typer
from typer.testing import CliRunner

import haggler
from haggler.launch.cli import app

HAGGLER = [sys.executable, "-m", "haggler.launch.cli"]
QUICK = ["--set", "reference_seconds=0"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cli(*arguments):
    return subprocess.run([*HAGGLER, *arguments], capture_output=True, text=True, timeout=120)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


def test_json_prints_the_result_alone_and_the_folder_holds_the_same(tmp_path):
    done = cli("run", "trap", "--seed", "1", "--json", "--out", "run", "--set", "reference_seconds=60")
    result = json.loads(done.stdout)
    assert done.returncode == 0
    assert result == json.loads((tmp_path / "run" / "result.json").read_text())
    keys = "version mechanism strategy mode seed status welfare reference gap rounds deals messages seconds"
    assert list(result) == [*keys.split(), "allocation", "agents", "details"]
    assert result["reference"] == {"kind": "optimum", "value": pytest.approx(6.651531)}
    assert (result["mode"], result["seed"], result["status"]) == ("live", 1, "converged")
    assert result["seconds"].keys() == {"startup", "negotiation", "total"}
    assert len({agent["pid"] for agent in result["agents"].values()}) == 5


def test_ctrl_c_prints_the_allocation_so_far_and_leaves_no_process(tmp_path):
    command = [*HAGGLER, "run", "trap", "--pace", "600", "--out", "run", "--json", *QUICK]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        for line in run.stderr:
            if "2 deals" in line:
                break
        listed = json.loads(cli("ps", "run", "--json").stdout)
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
        output, errors = run.communicate(timeout=60)
    result = json.loads(output)
    assert f"To go on: haggler resume {tmp_path / 'run'}\n" in errors
    assert sorted(p["role"] for p in listed) == [
        "broker",
        "collector",
        "node",
        "node",
        "node",
        "user",
        "user",
    ]
    assert {p["state"] for p in listed} == {"running"}
    assert {p["pid"] for p in listed} <= {process.pid for process in family}
    assert (run.returncode, result["status"]) == (130, "interrupted")
    assert result["allocation"] == {"u1": ["c", "d"], "u2": ["c", "d"]}
    assert not [process for process in family if process.is_running()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["run", "trap", "--set", "max_round=3"],
            '--set: unknown key "max_round"; did you mean "max_rounds"?',
        ),
        (["run", "trap", "--set", "penalty=-1"], "--set penalty:"),
        (["run", "trap", "--set", "penalty"], 'expected KEY=VALUE, found "penalty"'),
        (["run", "trap", "--with", "paths=2"], '"paths" is a rule of the run, so give it with --set'),
        (["run", "trap", "--with", "exponent=2"], 'no option "exponent"'),
        (["run", "trap", "--agents", "3"], "--agents applies only where users are generated"),
        (["run", "trap", "--strategy", "myopik"], 'did you mean "myopic"?'),
        (["run", "trapp"], 'did you mean "trap"?'),
        (["convert", "trap", "-o", "trap.yaml"], "must end in .json or .toml"),
        (["convert", "trap", "-o", "nowhere/trap.json"], "nowhere: there is no such folder"),
        (["run", "--agents", "9000000"], "with --simulate, or over several hosts with `haggler compose`"),
        (["ps", "."], "not a run's folder"),
    ],
)
def test_bad_input_exits_with_2_and_a_message_without_a_traceback(arguments, message, tmp_path):
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_earlier_run_is_never_overwritten():
    haggler.run("trap", simulate=True, out="run")
    with pytest.raises(haggler.InputError, match="already holds a run"):
        haggler.run("trap", simulate=True, out="run")


@pytest.mark.parametrize("file", ["problem.json", "problem.toml"])
def test_a_converted_scenario_gives_the_result_of_its_source(file):
    assert (
        cli("convert", "--mechanism", "contracts", "--agents", "6", "--seed", "5", "-o", file).returncode == 0
    )
    direct = haggler.run(mechanism="contracts", agents=6, seed=5, simulate=True)
    assert haggler.run(file, simulate=True).agents == direct.agents


def test_names_stay_text_in_the_terminal_in_files_and_in_spreadsheets(tmp_path):
    names = ["=1+1", "[red]x[/]", "\x1b[2Jwipe", "../../etc", "broker", "Łódź"]
    scenario = {
        "mechanism": "contracts",
        "nodes": [{"name": "@node", "cost": {"kind": "linear", "slope": 1}}],
        "users": [{"name": name, "traffic": 1, "value": 2, "paths": [["@node"]]} for name in names],
    }
    (tmp_path / "odd.json").write_text(json.dumps(scenario))
    done = cli("run", "odd.json", "--out", "run", *QUICK)
    assert "\x1b" not in done.stdout
    assert "[red]x[/]" in done.stdout
    with open(tmp_path / "run" / "allocation.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[:2] for row in rows] == [[name, "'@node"] for name in ["'=1+1", *names[1:]]]


def test_help_imports_nothing_heavy():
    code = "import sys, haggler.launch.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scipy", "dask", "matplotlib", "networkx", "numpy", "zmq"} & set(loaded)


def test_an_agents_process_imports_nothing_heavy():
    code = (
        "import sys; from haggler.launch.local.fork_server import mechanisms;"
        "[mechanisms.conduct_of(name) for name in mechanisms.BUILT_IN]; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scipy", "dask", "matplotlib", "networkx", "fastapi", "httpx", "rich"} & set(loaded)


def test_every_command_has_an_example_in_its_help_that_can_be_copied():
    commands = typer.main.get_command(app).commands
    assert {"run", "convert", "ps", "resume", "report", "broker", "collector", "agent"} <= commands.keys()
    assert {"compose", "soak", "sweep", "reproduce"} <= commands.keys()
    for name, command in commands.items():
        shown = CliRunner().invoke(app, [name, "--help"]).stdout.partition("Example:\n")[2]
        [line] = shown.replace("\\\n", "").splitlines()
        program, called, *words = shlex.split(line.partition(" > ")[0])
        assert (program, called) == ("haggler", name)
        # This raises at an unknown option, or a missing one.
        command.make_context(name, words)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("conv", ["convert"]), ("run --si", ["--simulate"]), ("run --mechanism b", ["barter"])],
)
def test_the_shell_completes_commands_options_and_mechanisms(typed, offered, monkeypatch):
    monkeypatch.setenv("_HAGGLER_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"haggler {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().stdout.split() == offered


def test_the_version_is_shown():
    assert cli("--version").stdout == f"haggler {haggler.__version__}\n"


async def test_runs_go_side_by_side_and_run_works_inside_an_event_loop():
    rules = {"reference_seconds": 0}
    others = asyncio.gather(*(haggler.run_async("trap", seed=seed, rules=rules) for seed in (1, 2)))
    await asyncio.sleep(0)
    results = [haggler.run("trap", rules=rules), *await others]
    assert [result.welfare for result in results] == pytest.approx([6.651531] * 3)


async def test_cancelling_run_async_ends_its_processes(tmp_path):
    before = psutil.Process().children(recursive=True)
    task = asyncio.create_task(haggler.run_async("trap", pace=600, out="run"))
    await asyncio.to_thread(wait_for, (tmp_path / "run" / "processes.json").exists)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert set(psutil.Process().children(recursive=True)) <= set(before)
