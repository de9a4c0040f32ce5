"""`rules.latency`, and the count of sequential round trips that it gives."""

import pytest

import haggler


def trips(result, latency):
    return result.details["virtual_seconds"] / latency


@pytest.mark.parametrize("mechanism", ["contracts", "rates", "barter", "share", "auction"])
def test_a_latency_changes_no_result_and_a_long_one_no_count(mechanism):
    def run(**rules):
        rules |= {"reference_seconds": 0, "max_seconds": 600}
        return haggler.run(mechanism=mechanism, agents=4, seed=1, simulate=True, rules=rules)

    plain, near, far = run(), run(latency=0.1), run(latency=1000)
    assert plain.status == near.status == far.status
    assert plain.allocation == near.allocation == far.allocation
    assert trips(near, 0.1) == pytest.approx(trips(far, 1000))
    # Every message takes half a round trip, and nothing waits for a timer.
    assert 2 * trips(near, 0.1) == pytest.approx(round(2 * trips(near, 0.1)))
    assert "rejected" not in far.details


def test_users_who_share_nothing_take_no_longer_for_being_many():
    def run(count):
        links = [{"name": f"l{n}", "price": {"kind": "affine", "slope": 1}} for n in range(count)]
        users = [{"name": f"u{n}", "traffic": 1, "paths": [[f"l{n}"]]} for n in range(count)]
        rules = {"latency": 0.1, "moves": "single", "reference_seconds": 0}
        scenario = {"mechanism": "rates", "links": links, "users": users, "rules": rules}
        return trips(haggler.run(scenario, simulate=True), 0.1)

    # The first 32 turns, of two round trips, show the broker how far away the parties are.
    assert run(150) <= run(1) + 2


def test_a_standing_market_counts_no_time_while_it_sleeps():
    def counts(latency):
        with haggler.serve("braess", simulate=True, rules={"latency": latency, "moves": "single"}) as market:
            before = trips(market.state(after=0), latency)
            epoch = market.patch("drivers", traffic=8)
            return before, trips(market.state(after=epoch), latency)

    before, after = counts(0.01)
    assert before < after
    assert counts(2) == pytest.approx((before, after))
