import json

import pytest
from barter_problems import remarks, simulate

from haggler.launch.cli.agent import read_slice
from haggler.launch.drivers import simulator
from haggler.launch.run import start
from haggler.protocol.machine import Quit

HOUSE = {
    "mechanism": "barter",
    "goods": ["piano", "lamp", "bike"],
    "absent": ["bike"],
    "users": [
        {"name": "Ada", "values": [2, 0, 9], "holds": ["piano"]},
        {"name": "Bo", "values": [0, 5, 0], "holds": ["lamp"]},
    ],
}
CY = {
    "mechanism": "barter",
    "goods": ["bike", "kite", "piano"],
    "users": [{"name": "Cy", "values": [1, 1, 7], "holds": ["bike", "kite"]}],
}


@pytest.fixture
def meanwhile(monkeypatch, tmp_path):
    """Runs a scenario in which, after the first round, a newcomer joins or a user leaves."""

    def run(source, *, joins=None, leaves=None, **settings):
        class Eventful(simulator.Simulator):
            def post(self, sender, recipient, message):
                if getattr(message, "round", 0) and not happened:
                    happened.append(True)
                    if joins:
                        self.at(self.now, lambda: self.join(newcomer))
                    if leaves:
                        self.at(self.now, lambda: self.deliver(leaves, "", Quit()))
                super().post(sender, recipient, message)

        happened, read_final_state = [], start.read_final_state
        if joins:
            (tmp_path / "newcomer.json").write_text(json.dumps(joins))
            newcomer = read_slice(tmp_path / "newcomer.json", None)

            # A live launcher finds the newcomer's slice in the run's folder.
            def with_newcomer(store, plan, slices, *rest):
                slices[newcomer.name] = newcomer
                return read_final_state(store, plan, slices, *rest)

            monkeypatch.setattr(start, "read_final_state", with_newcomer)
        monkeypatch.setattr(simulator, "Simulator", Eventful)
        return simulate(source, reference=True, **settings)

    return run


@pytest.mark.parametrize("activation", ["uniform", "async"])
@pytest.mark.parametrize("contacts", ["complete", [["Ada", "Bo"]]])
def test_a_newcomer_trades_what_it_brings_for_what_it_only_valued(meanwhile, activation, contacts):
    result = meanwhile(HOUSE | {"contacts": contacts}, joins=CY, rules={"activation": activation})
    assert result.allocation == {"Ada": ["bike"], "Bo": ["lamp"], "Cy": ["kite", "piano"]}
    assert result.reference == {"kind": "optimum", "value": pytest.approx((9 * 5 * 8) ** (1 / 3))}
    assert "Not everyone gave a value for lamp, kite;" in remarks(result)


def test_a_newcomer_trades_only_through_the_contacts_that_it_names(meanwhile):
    result = meanwhile(HOUSE | {"contacts": []}, joins=CY | {"contacts": [["Cy", "Bo"]]})
    assert result.allocation["Ada"] == ["piano"]
    assert "in 2 pieces" in remarks(result)


def test_a_second_good_of_one_name_is_a_copy(meanwhile):
    twin = {"mechanism": "barter", "goods": ["lamp"], "users": [{"name": "Cy", "values": [0]}]}
    result = meanwhile(HOUSE, joins=twin)
    assert result.allocation == {"Ada": ["piano"], "Bo": ["lamp", "lamp"], "Cy": []}
    assert result.gap == pytest.approx(0, abs=1e-12)
    assert "another lamp" in remarks(result)


def test_a_newcomer_with_another_objective_is_kept_out(meanwhile):
    result = meanwhile(HOUSE, joins=CY | {"rules": {"objective": "utilitarian"}})
    assert (result.status, result.deals, list(result.agents)) == ("converged", 0, ["Ada", "Bo"])


def test_the_result_covers_those_who_stay_and_says_what_left(meanwhile):
    result = meanwhile(HOUSE, leaves="Bo")
    assert (result.allocation, result.details["left_with"]) == ({"Ada": ["piano"]}, {"Bo": ["lamp"]})
    assert (result.welfare, result.reference["value"]) == (pytest.approx(2), pytest.approx(2))
    assert "Bo took away lamp." in remarks(result)
