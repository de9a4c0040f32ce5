"""The papers' experiments: that each yields its figure, and that the figures say what the runs did."""

from dataclasses import replace
from pathlib import Path

import msgspec
import pytest

import haggler
from haggler.launch.catalogue.mechanisms import BUILT_IN
from haggler.launch.study import charts, definition, trial
from haggler.launch.study.findings import Findings
from haggler.launch.study.reproduction import experiments_of, study_file
from haggler.launch.study.runs import list_runs

EVERY = [(mechanism, name) for mechanism in BUILT_IN for name in experiments_of(mechanism)]
PNG = b"\x89PNG"


def panels_of(mechanism, name, runs=1, users=5, settings=()):
    """An experiment's panels from this process, with only the points that have few users."""
    experiment = experiments_of(mechanism)[name]
    study = definition.parse(study_file(mechanism, experiment, runs, False), name, Path())
    if "agents" in study.axes:
        points = [point.settings for point in study.points if point.settings["agents"] <= users]
    else:
        size = {} if "source" in experiment.study else {"agents": users}
        points = [point.settings | size for point in study.points]
    study = replace(study, points=[definition.GridPoint(point | dict(settings)) for point in points])
    listed = list_runs(study, ())[0]
    outcomes = {
        run.key: msgspec.json.decode(trial.perform(msgspec.json.encode(run.trial(()))), type=trial.Outcome)
        for run in listed
    }
    assert not [outcome.row["error"] for outcome in outcomes.values() if outcome.failed]
    return experiment.panels(Findings(study, listed, outcomes))


@pytest.mark.parametrize(("mechanism", "name"), EVERY)
def test_every_panel_of_every_experiment_has_measured_points(mechanism, name):
    few = {"barter": {"options.goods": 12}}.get(mechanism, {})
    panels = panels_of(mechanism, name, 2 if name == "spread" else 1, 5 if mechanism == "barter" else 2, few)
    assert panels
    for panel in panels:
        means = [found.mean for points in panel.series.values() for found in points.values()]
        assert len(panel.series) >= 2 and None not in means


def test_the_nodes_of_proposition_8s_counterexample_need_more_than_the_users_have():
    (panel,) = panels_of("contracts", "proposition8")
    paid, needed = ({x: found.mean for x, found in points.items()} for points in panel.series.values())
    assert needed == pytest.approx({"convex": 6, "concave": 8**0.5, "both": 6 + 8**0.5})
    assert paid["both"] == pytest.approx(8) == panel.marks["the users' values"]


def test_the_welfare_of_the_settled_runs_leaves_the_others_out():
    rates, every, settled = panels_of("contracts", "figure3", 3, 3, {"rules.max_rounds": 70})
    counts = {x: round(3 * found.mean) for x, found in rates.series["myopic"].items()}
    assert {x: found.runs for x, found in settled.series["myopic"].items()} == {
        x: n for x, n in counts.items() if n
    }
    assert min(counts.values()) < 3 == every.series["myopic"][0].runs


def test_the_worst_case_loses_what_equation_25_says():
    (panel,) = panels_of("rates", "theorem3")
    means = {label: [found.mean for found in points.values()] for label, points in panel.series.items()}
    # (3/2 + 1/2) / (9/4) for two users, and (3/2 + 1/6) / (9/4) for four.
    assert means["anticipating"] == pytest.approx([8 / 9, 20 / 27], abs=1e-5)
    assert means["equation 25"] == pytest.approx([8 / 9, 20 / 27])
    assert means["taking"] == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("deadline", [0, 3, 40])
def test_an_auctions_point_at_a_deadline_is_the_outcome_of_a_run_that_ends_there(deadline):
    panels = panels_of("auction", "figure2", users=4)
    study = experiments_of("auction")["figure2"].study
    settings = {"rules": study["rules"] | {"max_rounds": 1 + deadline}, "options": study["options"]}
    ended = haggler.run(mechanism="auction", strategy="bayes", agents=4, seed=1, simulate=True, **settings)
    utility, valuation, absolute = (panel.series["bayes"][deadline].mean for panel in panels)
    total = sum(ended.agents[user]["utility"] for user in ended.allocation)
    assert absolute == pytest.approx(total)
    assert utility == pytest.approx(total / ended.details["informed_total_utility"])
    assert valuation == pytest.approx(ended.welfare / ended.reference["value"])


def test_lines_bands_and_categories_are_drawn_even_without_intervals(tmp_path):
    panels = [
        *panels_of("contracts", "figure3", 1, 2, {"rules.max_rounds": 5}),
        *panels_of("share", "section6", users=2),
    ]
    charts.draw(tmp_path / "figure.png", "title", panels)
    assert (tmp_path / "figure.png").read_bytes().startswith(PNG)


def test_reproduce_writes_a_figure_its_points_and_a_study_that_sweep_accepts(bench):
    bench.haggler("reproduce", "share", "--only", "figure5", "--out", "out", "--workers", 1)
    assert (bench.folder / "out" / "share-figure5.png").read_bytes().startswith(PNG)
    shares = {}
    for row in bench.rows("out/share-figure5.csv"):
        if row["series"] == "u1":
            shares.setdefault(row["panel"], []).append(float(row["mean"]))
    # With two square-root demands the unrelaxed update has the eigenvalue −1, so it swings for ever.
    swinging = shares["projection, relaxation 1"]
    assert swinging[-1] == pytest.approx(swinging[-3]) and abs(swinging[-1] - swinging[-2]) > 0.01
    assert shares["projection, relaxation 0.5"][-1] == pytest.approx(shares["probe"][-1], abs=1e-5)
    assert "3 of 3 runs are in the logbook already" in bench.haggler(
        "sweep", "out/share-figure5/study.toml", "--out", "out"
    )


def test_an_unknown_paper_is_refused_with_the_nearest_name():
    with pytest.raises(haggler.InputError, match='did you mean "barter"'):
        experiments_of("bartr")


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("mechanism", BUILT_IN)
def test_a_whole_reproduction_ends_with_no_failed_run(bench, mechanism):
    print(bench.haggler("reproduce", mechanism, "--runs", 2, "--out", "out"))
    figures = {path.stem for path in (bench.folder / "out").glob("*.png")}
    assert figures == {f"{mechanism}-{name}" for name in experiments_of(mechanism)}


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_fraction_of_runs_that_settle_jumps_between_a_penalty_of_nine_tenths_and_one(bench):
    bench.haggler("reproduce", "contracts", "--only", "figure3", "--out", "out")
    rows = bench.rows("out/contracts-figure3.csv")
    settled = {r["x"]: r for r in rows if r["series"] == "myopic" and r["measure"].startswith("fraction")}
    assert {int(row["runs"]) for row in settled.values()} == {300}
    assert float(settled["0.9"]["mean"]) == pytest.approx(0.62, abs=0.06)
    assert float(settled["1"]["mean"]) == 1
