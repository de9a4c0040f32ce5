"""Limiters follow their parties' shares, and together never have more than the capacity."""

import subprocess
import sys
from pathlib import Path
from random import Random

import pytest
from pytest import approx
from serving import LIMIT, until

import haggler
from haggler.launch.service import leases, limiter
from haggler.launch.service.leases import LEASE_SECONDS, Held, Leases


class Follower:
    """What a limiter does with its leases."""

    def __init__(self):
        self.rate = self.safe_rate = self.until = self.asked_at = 0.0
        self.serial = 0

    def using(self, now):
        return self.rate if now < self.until else self.safe_rate


@pytest.mark.parametrize("seed", range(20))
def test_leases_never_add_up_to_more_whatever_is_lost_or_restarted(tmp_path, seed):
    dice, now, names = Random(seed), 0.0, "abcd"
    book, followers = Leases(tmp_path / "leases", now), {name: Follower() for name in names}
    shares = dict.fromkeys(names, 25.0)

    def renew(name, answered):
        follower = followers[name]
        follower.serial += 1
        book.ask(now, Held(name, "only", follower.using(now), follower.safe_rate), follower.serial)
        lease = book.grant(now, shares, 100, [name], name)[name]
        book.end_request(now, name, "only", follower.serial)
        if answered:
            follower.rate, follower.safe_rate, follower.until = (
                lease.rate,
                lease.safe_rate,
                now + lease.seconds,
            )

    for _ in range(600):
        now += dice.choice([0, 0.1, 1, LEASE_SECONDS / 2])
        if dice.random() < 0.2:
            cuts = [0, *sorted(dice.uniform(0, 100) for _ in names[1:]), 100]
            shares = {name: cuts[index + 1] - cuts[index] for index, name in enumerate(names)}
        if dice.random() < 0.05:
            book.close()
            book = Leases(tmp_path / "leases", now)
        renew(dice.choice(names), dice.random() < 0.7)
        assert sum(follower.using(now) for follower in followers.values()) <= 100
    for name in names * 3:
        renew(name, True)
    assert {name: follower.using(now) for name, follower in followers.items()} == approx(shares)
    book.close()


def test_limiters_follow_moving_shares_and_never_overlap(market):
    rates, totals = {}, []

    def noting(name):
        return lambda rate: (rates.update({name: rate}), totals.append(sum(rates.copy().values())))

    limiters = [market.limiter(name, on_change=noting(name)) for name in ("ann", "bob", "cy")]
    for wants, expected in [(2, (2, 4, 4)), (9, (10 / 3,) * 3), (0, (0, 5, 5)), (2, (2, 4, 4))] * 3:
        market.patch("ann", wants=wants)
        until(lambda expected=expected: [each.rate for each in limiters] == approx(expected))
    assert max(totals) == approx(10)
    for each in limiters:
        each.close()


def test_a_limiter_that_loses_the_market_falls_back_and_finds_it_again(tmp_path, monkeypatch):
    monkeypatch.setattr(leases, "LEASE_SECONDS", 3.0)
    with haggler.serve(LIMIT, simulate=True, out=tmp_path) as market:
        bob, cy = market.limiter("bob"), market.limiter("cy", safe_rate=1)
        until(lambda: (bob.rate, cy.rate) == approx((4, 4)))
    until(lambda: (bob.rate, cy.rate) == approx((10 / 3, 1)))
    with haggler.serve(out=tmp_path), bob, cy:
        until(lambda: (bob.rate, cy.rate) == approx((4, 4)))


def test_a_second_limiter_of_a_party_waits_for_the_first(market):
    with market.limiter("bob") as first:
        until(lambda: first.rate)
        second = market.limiter("bob")
        assert not second.acquire(timeout=0.6) and first.rate == approx(4)
    with second:
        until(lambda: second.rate == approx(4))
    with pytest.raises(haggler.RunError, match="closed"):
        first.acquire()


def test_a_limiter_says_why_it_cannot_go_on(market):
    with market.limiter("api") as node, pytest.raises(haggler.InputError, match="a user's amount"):
        node.acquire()
    with haggler.connect(market.url, market.tokens["ann"]) as ann, ann.limiter("ann") as own:
        until(lambda: own.rate)
        market.leave("ann")
        until(lambda: not own.rate)
        with pytest.raises(PermissionError):
            own.acquire()


async def test_calls_are_spaced_at_the_rate_and_a_lull_saves_none_up(market, monkeypatch):
    monkeypatch.setattr(limiter.Limiter, "_follow", lambda self: None)
    now = [0.0]
    monkeypatch.setattr(limiter, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    with market.limiter("bob") as bob:
        bob._set(100.0, 20.0, 10.0)
        made = 0
        for tick in range(1, 20_001):
            now[0] = tick / 1000
            made += bob.acquire(timeout=0)
        assert made == approx(10 * 100 + 10 * 20, abs=1)
        now[0] += 1000
        await bob.acquire_async()
        assert sum(bob.acquire(timeout=0) for _ in range(100)) == 0


def test_the_example_runs_its_workers_through_three_changes():
    example = Path(haggler.__file__).parent / "examples/shared_limit.py"
    done = subprocess.run([sys.executable, "-P", example], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert [line.split(":")[0].split()[-1] for line in done.stdout.splitlines()] == ["40", "500", "0"]
