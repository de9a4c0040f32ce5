"""Rankings and bids."""

import pytest

HEAD = "# DATA TYPE: toi\n# NUMBER ALTERNATIVES: 4\n# NUMBER VOTERS: 3\n# ALTERNATIVE NAME 1: Paper: 0\n"
RANKINGS = HEAD + "2: 3,{1, 4},2\n1: 2,1\n"
BIDS = HEAD.replace("toi", "cat") + "# NUMBER CATEGORIES: 3\n2: {},4,{1,2,3}\n1: {1,2},{3},{}\n"


@pytest.mark.parametrize(
    ("content", "scoring", "first", "last"),
    [
        (RANKINGS, "ranks", [1, 0, 2, 1], [1, 2, 0, 0]),
        (RANKINGS, "borda", [1, 0, 3, 1], [2, 3, 0, 0]),
        (RANKINGS, "approval", [0, 0, 1, 0], [0, 1, 0, 0]),
        (RANKINGS, "5, 0.5", [0.5, 0, 5, 0.5], [0.5, 5, 0, 0]),
        (BIDS, "ranks", [0, 0, 0, 1], [2, 2, 1, 0]),
        (BIDS, [9, 3, 1], [1, 1, 1, 3], [9, 9, 3, 0]),
    ],
)
def test_each_voter_is_scored_by_the_stated_rule(desk, content, scoring, first, last):
    found = desk.read(content, scoring=scoring)
    assert found.goods == ["Paper: 0", "good 2", "good 3", "good 4"]
    assert found.values == [first, first, last]
    assert desk.remarked("scoring: ")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("1: 2,1", "1: 2,5", "line 6, column 6: alternative 5 is not between 1 and 4"),
        ("1: 2,1", "1: 2,2", "alternative 2 is listed twice"),
        ("1: 2,1", "1: 2,{1", "line 6, column 6: this brace is not closed"),
        ("1: 2,1", "", "NUMBER VOTERS is 3, but the rows count 2"),
        ("toi", "wmd", "no rankings or bids"),
    ],
)
def test_a_bad_preference_is_refused_with_its_place(desk, old, new, expected):
    assert expected in desk.refusal(RANKINGS.replace(old, new))


def test_an_unknown_scoring_rule_lists_the_known_ones(desk):
    assert "expected ranks, borda, approval" in desk.refusal(RANKINGS, scoring="dowdall")


def bids(*categories, first=1):
    names = "".join(f"# CATEGORY NAME {at}: {name}\n" for at, name in enumerate(categories, first))
    return f"# DATA TYPE: cat\n# NUMBER ALTERNATIVES: 3\n# ALTERNATIVE NAME {first}: a\n{names}"


@pytest.mark.parametrize(
    ("content", "given", "values", "conflicts"),
    [
        (bids("Yes", "Maybe", "No") + "1: 1,{},2", {}, [2, 0, 0], ["good 3"]),
        (bids("Yes", "Maybe", "No") + "1: 1,{},2", {"unlisted": "0"}, [2, 0, 0], []),
        (bids("Yes", "Maybe") + "1: 1,2", {}, [2, 1, 0], []),
        (bids("Yes", "No", "Conflict") + "1: 1,{},2", {}, [1, 0, 0], ["good 2"]),
        (bids("Disapproved", "Neutral", "Approved", first=0) + "1: 0,1,2", {}, [0, 1, 2], []),
        (bids("1 star", "2 stars") + "1: {1,2},3", {"best": "last"}, [0, 0, 1], []),
        ("# NUMBER ALTERNATIVES: 3\n1: 2,1", {"unlisted": "conflict"}, [1, 2, 0], ["good 3"]),
    ],
)
def test_categories_give_values_and_conflicts(desk, content, given, values, conflicts):
    found = desk.read(content, **given)
    assert (found.values, found.conflicts.get("person 1", [])) == ([values], conflicts)
