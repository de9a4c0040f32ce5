"""A guest's file and code, and how its figures get into its slice without reaching the host."""

from random import Random

import msgspec
import pytest
from visiting import MARKETS, without_figures

from haggler import InputError
from haggler.economy.slices import Slice
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.deploy.entry_file import read_entry
from haggler.launch.service.guests.invitation import Invitation, read_code
from haggler.launch.service.guests.privacy import PrivateFigures, outline
from haggler.launch.soak.true_state import same_slice
from haggler.launch.storage.files import plain_data


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_a_corrected_slice_is_the_one_that_the_true_scenario_gives(mechanism):
    economy, checked = mechanisms.economy_of(mechanism), 0
    for seed in range(12):
        true = economy.complete(economy.soak_scenario(Random(seed)))
        hosted = sources.load(without_figures(sources.to_plain(true))).scenario
        given, wanted = ({s.name: s for s in economy.slices(each)} for each in (hosted, true))
        for _, role, party in true.parties():
            if not getattr(party, "owner", None):
                figures = PrivateFigures(outline(hosted), party.name, role, plain_data(party))
                corrected = figures.corrected(msgspec.msgpack.encode(given[party.name]))
                assert same_slice(msgspec.msgpack.decode(corrected, type=Slice), wanted[party.name]), seed
                checked += 1
    assert checked > 20


@pytest.mark.parametrize(
    ("mechanism", "entry", "error"),
    [
        ("share", {"utility": {"kind": "power", "exponent": 2}}, "^utility: this utility is convex"),
        ("share", {"wnats": 2}, 'did you mean "wants"'),
        ("share", {"name": "bob", "wants": 2}, '^name: the invitation is for "dora"'),
        ("barter", {"values": [1, 2]}, "^values: there are 2 for the market's 4 goods"),
        ("contracts", {"traffic": 1, "value": -1, "paths": [["b"]]}, "^value: -1 is negative"),
    ],
)
def test_a_guest_checks_the_figures_that_the_host_never_sees(mechanism, entry, error):
    with pytest.raises(InputError, match=error):
        PrivateFigures(outline(sources.load(MARKETS[mechanism]).scenario), "dora", "user", entry)


def test_an_outline_has_no_user_and_no_cost_and_shows_up_a_mistyped_good():
    shown = repr(outline(sources.load(MARKETS["contracts"]).scenario))
    assert "'b'" in shown and not any(secret in shown for secret in ("ann", "1.0731", "4.1713"))
    goods = outline(sources.load(MARKETS["barter"]).scenario)
    [remark] = PrivateFigures(goods, "dora", "user", {"values": {"pinao": 3}}).remarks
    assert remark == 'the market has no good named "pinao"; did you mean "piano"?'


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("wants = 2", {"wants": 2}),
        ("\ufeff# mine\r\n[values]\r\npiano = 2\r\n", {"values": {"piano": 2}}),
        ('{"values": {"piano": 2}}', {"values": {"piano": 2}}),
        ('{"goods": ["b", "a"], "users": [{"name": "ann", "values": [1, 2]}]}', {"values": {"b": 1, "a": 2}}),
    ],
)
def test_a_file_is_an_entry_or_a_scenario(text, entry, tmp_path):
    (file := tmp_path / "own").write_text(text)
    assert read_entry(file, "ann").entry | {"name": "ann"} == entry | {"name": "ann"}


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("wants = inf", "own, wants: expected finite"),
        ('users = [{name = "anne"}]', 'the invitation is for "ann", who is not here; did you mean "anne"'),
        ("wants = ", "own.*not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(text, error, tmp_path):
    (file := tmp_path / "own").write_text(text)
    with pytest.raises(InputError, match=error):
        read_entry(file, "ann")


def test_a_code_survives_line_breaks_and_shows_up_any_other_damage():
    invitation = Invitation("Zoë", "tcp://[::1]:7403", b"r" * 32, b"m" * 32, b"s" * 16)
    code = invitation.code()
    assert code.isalnum() and read_code(f" {code[:70]}\n{code[70:].upper()}") == invitation
    for damaged in (code[:-8], code[:50] + code[51:], code.replace("a", "b", 1), "hg1", "hg1é", "token"):
        with pytest.raises(InputError, match="`invite`: "):
            read_code(damaged)
