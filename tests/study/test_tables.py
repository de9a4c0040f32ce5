"""From a run to its row, the logbook and the intervals, without Dask."""

import csv
import math
from contextlib import closing

import msgspec
import pytest

from haggler import InputError
from haggler.economy.contracts.central import ECONOMY
from haggler.launch.study import definition, trial
from haggler.launch.study.findings import Findings
from haggler.launch.study.intervals import estimate, relative_deviation
from haggler.launch.study.logbook import Logbook
from haggler.launch.study.runs import list_runs
from haggler.launch.study.trial import Outcome

# Proposition 17's trap: both users take b and d, for 20 − 3√6 − 6.
TRAP_OPTIMUM = 14 - 3 * math.sqrt(6)


def tables(folder, **content):
    study = definition.parse(content, "study", folder)
    runs = list_runs(study, ())[0]
    outcomes = {
        run.key: msgspec.json.decode(trial.perform(msgspec.json.encode(run.trial(()))), type=Outcome)
        for run in runs
    }
    Findings(study, runs, outcomes).write(folder)
    return {
        path.stem: list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        for path in folder.glob("*.csv")
    }


def test_a_row_has_the_runs_measures_and_no_clock_time(tmp_path):
    found = tables(
        tmp_path, source="trap", grid={"rules.partners": [0, 1]}, rules={"activation": "round-robin"}
    )
    alone, jointly = found["runs"]
    assert float(alone["welfare"]) == pytest.approx(5)
    assert float(alone["gap"]) == pytest.approx(1 - 5 / TRAP_OPTIMUM)
    assert float(jointly["welfare"]) == float(jointly["reference"]) == pytest.approx(TRAP_OPTIMUM)
    assert (alone["strategy"], alone["users"], alone["error"]) == ("buyback", "2", "")
    assert "details.equilibrium.nash" in alone
    # The simulator's own clock is the same on every machine.
    assert [c for c in alone if "seconds" in c or "loads" in c] == ["details.virtual_seconds"]
    assert float(found["timed"][0]["seconds"]) > 0


def test_a_bound_stays_out_of_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "_references", {})
    monkeypatch.setattr(ECONOMY, "references", lambda *_: iter([trial.Reference("bound", 2 * TRAP_OPTIMUM)]))
    monkeypatch.setattr(ECONOMY, "tighten", lambda _, ending: ending.reference)
    found = tables(tmp_path, source="trap")
    assert (found["runs"][0]["reference"], found["runs"][0]["gap"]) == ("", "")
    assert float(found["timed"][0]["gap_to_bound"]) == pytest.approx(0.5)


def test_points_that_share_a_problem_share_its_reference(tmp_path, monkeypatch):
    solved, solve = [], ECONOMY.references
    monkeypatch.setattr(trial, "_references", {})
    monkeypatch.setattr(ECONOMY, "references", lambda *given: solved.append(1) or solve(*given))
    rows = tables(tmp_path, agents=2, seeds=2, grid={"rules.concurrency": [0.2, 0.5, 1]})["runs"]
    assert len(solved) == len({row["reference"] for row in rows}) == 2


def test_a_history_has_the_state_at_the_end_of_each_round(tmp_path):
    # Alone, a user pays 4.5 + 3 for a value of 10.
    settings = {"source": "trap", "rules": {"activation": "round-robin", "partners": 0}}
    steps = tables(tmp_path, history="welfare", **settings)["history"]
    assert [(step["round"], float(step["welfare"])) for step in steps] == [("0", 0), ("1", 2.5), ("2", 5)]
    # Nodes are paid just their costs, so the users have all of it.
    assert [float(step["user_utility"]) for step in steps] == [0, 2.5, 5]
    steps = tables(tmp_path, history="agents", **settings)["history"]
    assert [(s["round"], float(s["load"])) for s in steps if s["agent"] == "d"] == [
        ("0", 0),
        ("1", 3),
        ("2", 6),
    ]
    assert "history" not in tables(tmp_path, **settings)


def test_names_that_look_like_formulas_stay_text(tmp_path):
    (tmp_path / "=one.json").write_text(
        '{"mechanism": "contracts", "nodes": [{"name": "@n", "cost": {"kind": "linear", "slope": 1}}],'
        ' "users": [{"name": "=1+1", "traffic": 1, "value": 5, "paths": [["@n"]]}]}'
    )
    found = tables(tmp_path, history="agents", grid={"source": ["=one.json"]})
    assert {rows[0]["source"] for rows in found.values()} == {"'=one.json"}
    assert {step["agent"] for step in found["history"]} == {"'=1+1", "'@n"}


def test_a_run_that_raises_is_a_row_with_its_error(tmp_path, monkeypatch):
    summarise = ECONOMY.summarise
    monkeypatch.setattr(
        ECONOMY, "summarise", lambda s, ending: 1 / 0 if s.seed == 2 else summarise(s, ending)
    )
    found = tables(tmp_path, source="trap", seeds=3)
    assert [row["error"] for row in found["runs"]] == ["", "ZeroDivisionError: division by zero", ""]
    summary = {row["measure"]: (row["runs"], float(row["mean"])) for row in found["summary"]}
    assert summary["converged"] == ("3", pytest.approx(2 / 3))
    assert summary["welfare"] == ("2", pytest.approx(TRAP_OPTIMUM))


def test_a_logbook_cut_at_any_byte_keeps_its_whole_lines_and_takes_more(tmp_path):
    with closing(Logbook(tmp_path, ())) as logbook:
        logbook.add("a", Outcome({"name": "Kraków"}))
        logbook.add("b", Outcome({"welfare": 0.1}))
    path = tmp_path / "logbook.jsonl"
    whole = path.read_bytes()
    heading, first, _ = (index for index, byte in enumerate(whole) if byte == ord("\n"))
    for size in range(heading, len(whole) - 1):
        path.write_bytes(whole[:size])
        with closing(Logbook(tmp_path, ())) as logbook:
            logbook.add("c", Outcome({}))
        with closing(Logbook(tmp_path, ())) as logbook:
            assert list(logbook.outcomes) == (["a", "c"] if size >= first else ["c"])


def test_a_folder_is_refused_while_in_use_or_if_it_holds_somebody_elses_files(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite runs\.csv"):
        Logbook(tmp_path, ["runs.csv"])
    with closing(Logbook(tmp_path, ())), pytest.raises(InputError, match="another sweep"):
        Logbook(tmp_path, ())
    (tmp_path / "logbook.jsonl").write_text('{"format": "haggler logbook", "version": 2}\n')
    with pytest.raises(InputError, match="newer Haggler"):
        Logbook(tmp_path, ())


def test_a_mean_has_students_interval():
    # The deviation of 1 to 5 is √2.5, and the tables give 2.776 for four degrees of freedom.
    reach = 2.776 * math.sqrt(2.5 / 5)
    assert estimate([1, 2, None, 3, "text", 4, 5.0]) == pytest.approx((5, 3, 3 - reach, 3 + reach), abs=1e-3)
    assert estimate([4]) == (1, 4, None, None)
    assert estimate([None]) == (0, None, None, None)


@pytest.mark.parametrize(("yes", "of", "low", "high"), [(81, 263, 0.2553, 0.3662), (0, 20, 0, 0.1611)])
def test_a_share_has_wilsons_interval(yes, of, low, high):
    # Newcombe, "Two-sided confidence intervals for the single proportion" (1998), Table I.
    assert estimate([True] * yes + [False] * (of - yes)) == pytest.approx((of, yes / of, low, high), abs=1e-4)


def test_the_relative_deviation_is_the_deviation_over_the_mean():
    found = relative_deviation([1, 2, 3, 4, 5])
    assert found.low < found.mean == pytest.approx(math.sqrt(2.5) / 3) and found.mean < found.high
    assert relative_deviation([0, 2]).mean == pytest.approx(math.sqrt(2))
