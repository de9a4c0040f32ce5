"""What a `rates` scenario may say, and what each agent is told of it."""

import msgspec
import pytest
from pytest import approx
from rate_problems import generated, linear, link, network, rates, simulate

from haggler import InputError
from haggler.economy.rates.central import ECONOMY
from haggler.launch.catalogue import sources


def road(**changes):
    return {"name": "l", "price": {"kind": "bpr", "free_time": 1, "capacity": 1, **changes}}


def driver(source, target):
    return {"name": "u", "traffic": 1, "source": source, "target": target}


def test_given_and_found_paths_mix_in_one_scenario():
    price = {"kind": "bpr", "free_time": 6, "capacity": 25900, "b": 0.15, "power": 4}
    links = [link("l1"), {"name": "l2", "source": "a", "target": "b", "price": price}]
    users = [linear("u1", 1.5, ["l1"]), {"name": "u2", "traffic": 100, "source": "a", "target": "b"}]
    result = simulate(network(links, users, strategy="anticipating"))
    assert rates(result) == approx({"u1": 0.75, "u2": 100})
    assert result.allocation["u2"] == [{"links": ["l2"], "rate": 100}]
    assert result.welfare == approx(1.5 * 0.75 - 0.75**2 / 2 - 600)


USER, STREET = linear("u", 1), link("l", ends="ab")
CONVEX = {**USER, "utility": {"kind": "power", "exponent": 2}}


@pytest.mark.parametrize(
    ("links", "user", "message"),
    [
        ([link("l", -1)], USER, r"links\[0\].price: this price falls"),
        ([road(b=-1)], USER, "this price falls"),
        ([road(power=-1)], USER, "this price falls"),
        ([road(power=0.5)], USER, "concave"),
        ([link("l")], CONVEX, r"users\[0\].utility: this utility is convex"),
        ([link("l", 0, 0.5)], USER, 'without limit on "l"'),
        ([link("l", 0, 0.5, "ab")], {**USER, "paths": None, "source": "a", "target": "b"}, "without limit"),
        ([link("l")], {**USER, "traffic": 1}, 'either "utility"'),
        ([link("l")], {"name": "u", "paths": [["l"]]}, 'either "utility"'),
        ([link("l")], {"name": "u", "traffic": 1}, 'give "paths", or "source" and "target"'),
        (
            [link("left")],
            linear("u", 1, ["lefd"]),
            r'paths\[0\]: no link is named "lefd"; did you mean "left"',
        ),
        ([link("l")], linear("u", 1, []), "at least one link"),
        ([link("l")], {**USER, "paths": []}, "at least one path"),
        ([link("l")], linear("u", 1, ["l", "l"]), "only once"),
        ([{**link("l"), "source": "a"}], USER, 'both "source" and "target"'),
        ([STREET], driver("b", "a"), 'no path leads from "b" to "a"'),
        ([STREET], driver("a", "a"), "the same junction"),
        ([STREET], driver("a", "c"), r'users\[0\].target: no junction is named "c"'),
        ([], USER, "at least one link"),
    ],
)
def test_a_faulty_scenario_is_refused_with_the_place_and_the_reason(links, user, message):
    with pytest.raises(InputError, match=message):
        sources.load(network(links, [user]))


def test_no_slice_holds_another_agents_curve():
    scenario = sources.load(generated(0, paths=0)).scenario
    secrets = {u.name: u.utility for u in scenario.users} | {k.name: k.price for k in scenario.links}
    for slice in ECONOMY.slices(scenario):
        told = msgspec.json.encode(slice)
        assert [name for name, curve in secrets.items() if msgspec.json.encode(curve) in told] == [slice.name]
