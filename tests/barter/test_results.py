import csv

import networkx as nx
import pytest
from barter_problems import OBJECTIVES, STRATEGIES, problem, remarks, simulate
from overhearing import Overheard, printed_transcript

from haggler import InputError
from haggler.economy.barter.central import ECONOMY
from haggler.economy.outcome import Ending, Standing
from haggler.launch.catalogue import sources

PAIR = {
    "mechanism": "barter",
    "goods": ["piano", "lamp"],
    "contacts": [["a1", "a2"]],
    "users": [
        {"name": "a1", "values": [10, 7], "holds": ["lamp"]},
        {"name": "a2", "values": [6, 10], "holds": ["piano"]},
    ],
}
FROZEN = {"strategy": "gift", "rules": {"acceptance": "rational"}}


def test_a_spreadsheet_is_divided_and_saved(tmp_path):
    wishes = tmp_path / "wishes.csv"
    wishes.write_text("name,piano,lamp,rug\nAda,10,1,1\nBo,8,3,1\n")
    result = simulate(wishes, out=tmp_path / "run", reference=True)
    assert (result.details["product"], result.gap) == (40, pytest.approx(0, abs=1e-12))
    with open(tmp_path / "run" / "allocation.csv", newline="") as file:
        ada, bo = csv.DictReader(file)
    assert (ada["user"], ada["goods"], float(ada["utility"]), ada["envies"]) == ("Ada", "piano", 10, "")
    assert (set(bo["goods"].split("; ")), float(bo["utility"]), bo["envies"]) == ({"lamp", "rug"}, 4, "Ada")
    assert (result.details["envy_free"], result.details["envy_free_up_to_one"]) == (False, True)


def test_envy_that_outlasts_the_loss_of_one_good_is_named():
    result = simulate(problem([[1, 1, 1], [2, 2, 1]], [[0, 1], [2]], **FROZEN))
    assert result.details["envy"] == {"a0": [], "a1": ["a0"]}
    assert not result.details["envy_free_up_to_one"]
    assert "not envy-free up to one good: a1 envies a0" in remarks(result)


def test_the_gain_from_deviating_depends_on_what_a_partner_accepts():
    # a1 could talk a social a0 out of g0. A rational one wants g2 for g1, and more than that for g0.
    values, holds = [[9, 2, 3], [8, 6, 5]], [[0, 1], [2]]
    assert simulate(problem(values, holds, **FROZEN)).details["deviation"]["gain"] == 1
    social = simulate(problem([[9, 9, 0], [4, 3, 50]], holds))
    assert (social.deals, social.details["deviation"]) == (0, {"agent": "a1", "gain": 4})


@pytest.mark.parametrize(
    "source, remark, welfare",
    [
        (problem([[3, 4]]), "only one user", 7),
        (problem([[3, 4]], [[0]]), "only one user", 7),
        (problem([[3, 4], [0, 0]]), "a1 wants nothing", 7),
        (problem([[3, 0, 0], [0, 12, 0]]), "Nobody wants g2", 6),
        (problem([[1, 2], [8, 1], [1, 2]]), "more users (3) than goods (2)", 4),
        (problem([[0, 0], [0, 0]]), "a0, a1 want nothing", 0),
        (problem([[], []]), "more users (2) than goods (0)", 0),
        (problem([[1, 9], [9, 1]], [[0], [1]], contacts=[]), "in 2 pieces", 1),
    ],
)
def test_odd_problems_end_sensibly_with_a_remark(source, remark, welfare):
    result = simulate(source, reference=True)
    assert (result.status, result.welfare) == ("converged", pytest.approx(welfare))
    assert remark in remarks(result)
    assert result.reference["value"] >= welfare - 1e-9
    for strategy, objective in zip(STRATEGIES, OBJECTIVES * 2, strict=False):
        assert simulate(source, strategy=strategy, rules={"objective": objective}, reference=True).gap > -1e-9


def test_serving_fewer_users_than_possible_is_no_small_gap():
    result = simulate(problem([[5, 5], [1, 1]], [[0, 1], []], **FROZEN), reference=True)
    assert (result.details["positive"], result.gap) == (1, 1)


def test_without_the_scenario_there_is_still_a_table():
    users = {"a": Standing(utility=3, worth=3, allocation=["x", "y"])}
    summary = ECONOMY.summarise(
        None, Ending(status="converged", welfare=3, reference=None, users=users, nodes={})
    )
    assert summary.table.rows == [["a", "x; y", 3]]


@pytest.mark.parametrize(
    "source, message",
    [
        (problem([[1, 2], [3, -4]]), r"users\[1\].values\[1\]: -4 is negative"),
        (problem([[1, 2], [3]]), r"users\[1\].values: expected one value for each good, 2 in all, found 1"),
        (problem([[1], [1]], [[0], [0]]), r'users\[1\].holds\[0\]: "g0" is already held by "a0"'),
        (problem([[1], [1]], [[7]]), r'users\[0\].holds\[0\]: no good is named "g7"'),
        (problem([[1], [1]], [[0]], absent=["g0"]), "already listed as absent"),
        (problem([[1], [1]], contacts=[["a0", "b"]]), r'contacts\[0\]\[1\]: no user is named "b"'),
        (problem([[1], [1]], contacts=[["a0", "a0"]]), "cannot be its own contact"),
        (problem([[1], [1]], contacts="rink"), 'did you mean "ring"'),
        (problem([[1, 1]], goods=["x", "x"]), r"goods\[1\]: .* already used"),
    ],
)
def test_a_mistake_is_named_with_its_place(source, message):
    with pytest.raises(InputError, match=message):
        sources.load(source)


def test_a_negative_cell_is_named(tmp_path):
    (tmp_path / "wishes.csv").write_text("name,piano,lamp\nAda,1,2\nBo,-3,4\n")
    with pytest.raises(InputError, match=r'3, column "piano".*negative'):
        sources.load(tmp_path / "wishes.csv")


@pytest.mark.parametrize("shape", ["erdos-renyi", "ring", "tree", "grid", "small-world"])
@pytest.mark.parametrize("users", [1, 2, 3, 7, 16])
def test_every_drawn_graph_connects_all_users(shape, users):
    scenario = sources.load(problem([[1]] * users, contacts=shape)).scenario
    graph = nx.Graph(list(scenario.contacts))
    graph.add_nodes_from(user.name for user in scenario.users)
    assert len(graph) == users
    assert nx.is_connected(graph)
    if users == 16 and shape != "erdos-renyi":
        assert len(scenario.contacts) == {"ring": 16, "tree": 15, "grid": 24, "small-world": 32}[shape]
    assert ECONOMY.complete(scenario) == scenario


def test_a_slice_holds_only_its_own_values():
    first, _ = ECONOMY.slices(sources.load(PAIR).scenario)
    assert (first.private.values, first.private.holds) == ({"piano": 10, "lamp": 7}, ("lamp",))


def test_the_transcript_in_the_manual_is_what_the_agents_say():
    run = Overheard(PAIR, strategy="swap", rules={"activation": "round-robin", "max_rounds": 1})
    assert run.transcript("a1") == printed_transcript("barter.md")
