"""What a run's one ending lets pass as a success, and what it does with its reference."""

import csv
import json
import os
import re
import signal
import threading
from pathlib import Path

import pytest

import haggler
from haggler.economy.outcome import Table
from haggler.launch.cli.flags import as_flags
from haggler.launch.output.export import write_csv
from haggler.strategies import ContractsUser

RESALE = (Path(__file__).resolve().parents[2] / "examples/plugins/resale.py").read_text()
modes = pytest.mark.parametrize("simulate", [True, False], ids=["simulated", "live"])


@pytest.fixture
def resale(tmp_path):
    """Runs the example mechanism on fans who value the ticket at 3 and 8, with one method replaced."""

    def run(method, body, **settings):
        (tmp_path / "changed.py").write_text(
            f"{RESALE}\ndef changed(*_):\n    {body}\n\nResaleEconomy.{method} = changed"
        )
        scenario = {"mechanism": "resale", "users": [{"name": "a", "value": 3}, {"name": "b", "value": 8}]}
        return haggler.run(scenario, plugins=[tmp_path / "changed.py"], **{"simulate": True} | settings)

    return run


@modes
@pytest.mark.parametrize("kind", ["optimum", "bound"])
def test_a_welfare_above_the_reference_is_a_failure(resale, simulate, kind):
    result = resale("references", f"yield x.Reference({kind!r}, 7.999)", simulate=simulate)
    assert (result.status, result.welfare) == ("failed", 8)
    assert f"its welfare is above the {kind}" in result.details["remarks"][-1]


@pytest.mark.parametrize("reference", ["'optimum', 8 - 1e-9", "'equilibrium', 5.0"])
def test_rounding_and_an_equilibrium_may_lie_below_the_welfare(resale, reference):
    assert resale("references", f"yield x.Reference({reference})").status == "converged"


def test_a_state_that_breaks_a_limit_is_a_failure_even_without_a_reference(resale):
    result = resale("audit", "yield 'there are two tickets'", rules={"reference_seconds": 0})
    assert result.status == "failed"
    assert result.details["remarks"] == ["This is no valid result: there are two tickets."]


@modes
def test_a_reference_that_raises_leaves_a_result_without_one(resale, simulate):
    result = resale("references", "raise KeyError('no solver')", simulate=simulate)
    assert (result.status, result.welfare, result.reference, result.gap) == ("converged", 8, None, None)
    assert result.details["remarks"] == ["Computing the reference failed: KeyError: 'no solver'"]


@modes
def test_a_bound_that_ran_out_of_time_says_so(resale, simulate):
    result = resale(
        "references",
        "while True: yield x.Reference('bound', 9.0)",
        simulate=simulate,
        rules={"reference_seconds": 0.05},
    )
    assert (result.status, result.reference) == ("converged", {"kind": "bound", "value": 9})
    assert "The bound ran out of time" in result.details["remarks"][0]


def test_time_without_a_core_does_not_count_against_the_reference(resale):
    """It is stopped for longer than its budget and its allowance for starting."""
    wake = "subprocess.Popen(['sh', '-c', f'sleep 4.5; kill -CONT {os.getpid()}'])"
    sleep = f"os.kill(os.getpid(), {signal.SIGSTOP:d})"
    body = f"import os, subprocess; {wake}; {sleep}; yield x.Reference('optimum', 8.0)"
    result = resale("references", body, simulate=False, rules={"reference_seconds": 0.5})
    assert result.reference == {"kind": "optimum", "value": 8}


def test_there_is_no_gap_without_a_reference_even_where_traffic_is_unsent():
    rules = {"activation": "round-robin", "max_rounds": 1, "reference_seconds": 0}
    users = [{"name": name, "traffic": 1, "paths": [["l"]]} for name in "ab"]
    links = [{"name": "l", "price": {"kind": "affine", "slope": 1, "base": 0}}]
    result = haggler.run({"mechanism": "rates", "links": links, "users": users}, rules=rules, simulate=True)
    assert "1 of 2 users have traffic that is not routed." in result.details["remarks"]
    assert (result.status, result.reference, result.gap) == ("limit", None, None)


@pytest.mark.parametrize("raising", [False, True])
def test_ctrl_c_ends_a_loop_of_runs_only_if_asked_to(tmp_path, raising):
    class Impatient(ContractsUser):
        name = "impatient"

        def declare(self, value):
            if not pressed.is_set():
                pressed.set()
                os.kill(os.getpid(), signal.SIGINT)
            return value

    pressed, rules = threading.Event(), {"tolerance": 0, "max_rounds": 10**6}
    settings = {
        "strategy": "impatient",
        "plugins": [Impatient],
        "simulate": True,
        "rules": rules,
        "out": tmp_path,
    }
    if raising:
        with pytest.raises(KeyboardInterrupt):
            haggler.run("trap", raise_on_interrupt=True, **settings)
    else:
        assert haggler.run("trap", **settings).status == "interrupted"
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "interrupted"


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("name", ["x;=1+1;", "x\t+1", "a; @b", 'x;"=1+1"', "x\n-2+3", "=1", " =1;;=2"])
def test_no_piece_of_a_name_is_a_formula_wherever_a_spreadsheet_splits(tmp_path, name, delimiter):
    write_csv(tmp_path / "out.csv", Table(["user", name], [[name, name], ["plain; text", name]]))
    with (tmp_path / "out.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "-", "@"))]
    assert "plain; text" in (tmp_path / "out.csv").read_text()


def test_the_library_s_errors_and_remarks_name_no_flag():
    root = Path(haggler.__file__).parent
    # These write or describe whole commands.
    commands = (
        "cli",
        "soak",
        "compose.py",
        "services.py",
        "report.py",
        "plugins.py",
        "state.py",
        "validation.py",
    )
    for folder in ("agents", "broker", "collector", "economy", "launch", "protocol"):
        for file in (root / folder).rglob("*.py"):
            if not set(commands) & set(file.relative_to(root).parts):
                code = re.sub(r'(?s)""".*?"""', "", file.read_text())
                assert not re.findall(r"(?<![\w-])--[a-z]{2,}", code), file


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("`rules.max_rounds`: too low", "--set max_rounds: too low"),
        ("(else: `options.decimal=,`), or `plugins`", "(else: --with decimal=,), or --plugin"),
        ('no node is named "`seed`"; see `haggler keys`', 'no node is named "`seed`"; see `haggler keys`'),
        ("rules.toml, rules.activation: wrong", "rules.toml, rules.activation: wrong"),
    ],
)
def test_the_command_line_turns_settings_into_flags_and_leaves_the_user_s_text(text, shown):
    assert as_flags(text) == shown
