"""The frames that the page is given."""

from itertools import pairwise

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from haggler.collector.page import replay
from haggler.collector.page.feed import Feed
from haggler.collector.page.replay import describe
from haggler.economy.outcome import Reference


def caught_up(story, feed=None):
    feed = feed or Feed()
    while feed.read(story.store):
        pass
    return feed


def utilities(update):
    """Every agent's utility after each frame, by the deals made."""
    names, now, found = [actor.name for actor in update.scene.agents], {}, {}
    for frame in update.frames:
        now |= {names[row.agent]: row.utility for row in frame.rows}
        found[frame.curve[-1][0]] = dict(now)
    return found


def test_half_a_deal_is_never_shown(story):
    story.begin(["ann", "bob"])
    story.deal({"ann": {"utility": 1.0}, "bob": {"utility": 2.0}})
    story.deal({"ann": {"utility": 9.0}}, consistent=False)
    assert utilities(caught_up(story).update()) == {0: {"ann": 0, "bob": 0}, 1: {"ann": 1, "bob": 2}}


def test_a_page_is_sent_only_what_it_lacks(story):
    story.begin(["ann"]).deal({"ann": {"utility": 1.0}})
    feed = caught_up(story)
    first = feed.update()
    story.deal({"ann": {"utility": 2.0}})
    second = caught_up(story, feed).update(first.scene_id, first.replay_id, len(first.frames))
    assert (second.scene, second.keep, [frame.curve for frame in second.frames]) == (None, 2, [[(2, 2.0)]])


def test_a_page_from_another_server_is_sent_everything(story):
    story.begin(["ann"]).deal({"ann": {"utility": 1.0}})
    before = caught_up(story).update()
    after = caught_up(story).update(before.scene_id, before.replay_id, 2)
    assert (after.keep, len(after.frames), after.scene) == (0, 2, before.scene)


def test_arrivals_and_departures_are_not_counted_as_deals(story):
    story.begin(["ann", "bob"]).deal({"ann": {"utility": 1.0}})
    story.join("cy")
    story.depart("bob", "left")
    story.deal({"cy": {"utility": 5.0}})
    frames = caught_up(story).update().frames
    assert [frame.curve[-1] for frame in frames] == [(0, 0), (1, 1), (1, 1), (1, 1), (2, 6)]


def test_a_run_is_not_called_converged_before_its_last_state_is_stored(story):
    story.begin(["ann"]).report("converged")
    assert caught_up(story).update().status.state == "negotiating"


@pytest.mark.parametrize(("limit", "value"), [("MOST_FRAMES", 16), ("MOST_BYTES", 3000)])
def test_a_long_run_is_thinned_to_evenly_spread_true_states(story, monkeypatch, limit, value):
    monkeypatch.setattr(replay, limit, value)
    monkeypatch.setattr(replay, "CURVE_POINTS", 50)
    monkeypatch.setattr(replay, "SNAPSHOTS_A_READ", 7)
    story.begin(["0", "1", "2"])
    for deal in range(1, 501):
        story.deal({str(deal % 3): {"utility": float(deal)}})
    update = caught_up(story).update()
    size = (
        len(update.frames)
        if limit == "MOST_FRAMES"
        else sum(len(msgspec.json.encode(f)) for f in update.frames)
    )
    assert update.thinned and size <= value
    shown = utilities(update)
    for deals, state in shown.items():
        assert state == {str(agent): max(deals - (deals - agent) % 3, 0) for agent in range(3)}
    places = list(shown)
    assert (places[0], places[-1]) == (0, 500)
    assert max(b - a for a, b in pairwise(places)) <= 128
    curve = [point for frame in update.frames for point in frame.curve]
    assert 25 <= len(curve) <= 100
    assert all(welfare == 3 * deals - 3 for deals, welfare in curve if deals >= 2)


@pytest.mark.slow
def test_a_thousand_bidders_in_five_hundred_rounds_fit_the_budget(story):
    bidders = [f"u{number}" for number in range(1000)]
    story.begin(bidders, ["link"])
    for deal in range(1, 501):
        lot = {"utility": deal / 7, "paid": 1 / 3, "load": 1 / 7, "allocation": 1 / 7, "uses": ("link",)}
        story.deal(dict.fromkeys(bidders, lot))
    update = caught_up(story).update()
    size = len(msgspec.json.encode(update.frames))
    print(f"500,000 snapshots: {len(update.frames)} frames, {size / 1e6:.1f} MB")
    assert size <= replay.MOST_BYTES
    assert sum(len(frame.curve) for frame in update.frames) == 501


def test_the_page_learns_no_address_and_no_by_product(story):
    story.begin(["ann"]).deal({"ann": {"extra": {"bid": "private-bid"}}})
    feed = caught_up(story)
    feed.reference = Reference("optimum", 1.0, {"values": "private-values"})
    assert b"private" not in msgspec.json.encode(feed.update())


@pytest.mark.parametrize(
    ("holding", "uses", "words"),
    [
        (None, [], ""),
        (["b", "d"], ["b", "d"], "b → d"),
        (["piano", "lamp"], ["bob"], "piano, lamp"),
        (1 / 3, ["link"], "0.33333"),
        (
            [{"links": ["a", "b"], "rate": 2.0}, {"links": ["c"], "rate": 0.5}],
            "abc",
            "a → b, rate 2; c, rate 0.5",
        ),
    ],
)
def test_each_kind_of_allocation_reads_as_a_line(holding, uses, words):
    assert describe(holding, set(uses)) == words


@given(
    st.recursive(
        st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.binary(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(), inner),
    )
)
def test_any_plug_ins_allocation_fits_a_line(holding):
    assert len(describe(holding)) <= replay.LONGEST_HOLDING
