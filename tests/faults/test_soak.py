"""The simulated soak passes on the real code, and fails on code with a planted bug."""

import json
import shlex

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from haggler.agents.deal import Participant
from haggler.broker.activation import Activation
from haggler.broker.deals import Deals
from haggler.collector.cuts import Cuts
from haggler.launch.catalogue import mechanisms
from haggler.launch.cli import app
from haggler.launch.soak.campaign import Campaign
from haggler.launch.soak.leak_run import check_flat
from haggler.launch.soak.simulated import run_trial
from haggler.launch.soak.trial import Trial, Violation
from haggler.protocol.messages import Outcome


def failures(campaign):
    return [(shlex.join(campaign.replay(report.trial)), report.failure) for report in campaign.failures]


def first_failure(mechanism="contracts"):
    reports = Campaign(True, mechanism, standing=False).run(0, 200)
    return next((report for report in reports if report.failure), None)


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_every_run_converges_after_its_faults_with_nothing_lost_or_doubled(mechanism):
    campaign = Campaign(True, mechanism, standing=False)
    list(campaign.run(0, 60))
    assert failures(campaign) == []
    for fault in ("lost", "duplicated", "delayed", "partitions", "crashes", "deaths", "deals"):
        assert campaign.counts[fault] > 0


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_every_standing_market_settles_after_its_changes_and_faults(mechanism):
    campaign = Campaign(True, mechanism, standing=True)
    list(campaign.run(0, 8))
    assert failures(campaign) == []
    for count in ("lost", "crashes", "changes", "joins", "leaves", "states published", "deals"):
        assert campaign.counts[count] > 0


@pytest.mark.parametrize("standing", [False, True])
def test_a_seed_replays_its_run_exactly(standing):
    one, again, other = (run_trial(Trial("barter", seed, standing=standing)).counts for seed in (7, 7, 8))
    assert one == again != other


def plant_a_commit_applied_twice(monkeypatch):
    receive = Participant.receive

    def settle_again(party, now, sender, message):
        ledger = party.ledger
        if isinstance(message, Outcome):
            if ledger.promise is None and message.stamp and message.deal == ledger.deal:
                party.ledger = replace(ledger, promise=party.last_promise)
                party.state = "in doubt" if party.last_promise else "free"
            party.last_promise = party.ledger.promise or party.last_promise
        receive(party, now, sender, message)

    monkeypatch.setattr(Participant, "last_promise", None, raising=False)
    monkeypatch.setattr(Participant, "receive", settle_again)


def test_the_soak_finds_a_commit_applied_twice(monkeypatch):
    plant_a_commit_applied_twice(monkeypatch)
    assert "but was a party to" in first_failure().failure


def test_the_soak_finds_a_promise_sent_before_it_is_journalled(monkeypatch):
    promise = Participant.promise

    def journal_only_with_the_outcome(party, *arguments):
        promise(party, *arguments)
        party._effects.records.pop()

    monkeypatch.setattr(Participant, "promise", journal_only_with_the_outcome)
    assert "before journalling its promise" in first_failure().failure


def test_the_soak_finds_a_deal_that_leaves_out_a_party(monkeypatch):
    require = Deals._require
    monkeypatch.setattr(Deals, "_require", lambda deals, deal, needs: require(deals, deal, needs[:1]))
    assert "but not for" in first_failure().failure


def test_the_soak_finds_a_false_converged(monkeypatch):
    def idle_for_good(activation, turn, moved):
        activation._idle.add((turn.agent, turn.message.stage))

    monkeypatch.setattr(Activation, "_note_if_idle", idle_for_good)
    monkeypatch.setattr("haggler.broker.asynchronous.Asynchronous.changed", lambda *_: None)
    assert "ended as converged, but" in first_failure("rates").failure


def test_the_soak_finds_half_a_deal_in_the_history(monkeypatch):
    def every_arrival_is_a_state(cuts, until):
        for number in sorted(cuts._pending):
            changes = dict(cuts._pending[number])
            stamp = next(iter(changes.values())).stamp
            cuts._accept(stamp, changes, [number])
            yield stamp

    monkeypatch.setattr(Cuts, "advance", every_arrival_is_a_state)
    assert "a state that never was" in first_failure().failure


@pytest.mark.parametrize(
    ("target", "bug", "finding"),
    [
        ("haggler.agents.share.seller.Seller.shed", lambda *_: None, "over its capacity"),
        ("haggler.agents.amendments._mends_alone", lambda *_: False, "money was made or lost"),
        ("haggler.broker.membership.Membership.erase", lambda *_: None, "the broker still has"),
        ("haggler.collector.collector.Collector.in_force", lambda *_: True, "never was"),
    ],
)
def test_the_soak_finds_a_bug_in_a_standing_market(monkeypatch, target, bug, finding):
    monkeypatch.setattr(target, bug)
    reports = Campaign(True, "share", standing=True).run(0, 100)
    assert any(finding in report.failure for report in reports if report.failure)


def test_a_failure_prints_the_command_that_replays_it(monkeypatch):
    plant_a_commit_applied_twice(monkeypatch)
    found = CliRunner().invoke(app, ["soak", "--simulate", "--runs", "8", "--no-standing", "--json"])
    failure = json.loads(found.stdout)["failures"][0]
    assert found.exit_code == 1
    assert f"Replay it: {failure['replay']}" in found.stderr
    replayed = CliRunner().invoke(app, [*shlex.split(failure["replay"])[1:], "--json"])
    assert json.loads(replayed.stdout)["failures"] == [failure]


@pytest.mark.parametrize(
    ("sample", "unit"), [(lambda i: (30 + i, 12), "megabytes"), (lambda i: (30, 12 + i), "descriptors")]
)
def test_steady_growth_is_a_leak_but_warming_up_is_not(sample, unit):
    check_flat("u1", [sample(min(i, 9)) for i in range(40)], {})
    with pytest.raises(Violation, match=f"u1 leaks: it grew by 20 {unit}"):
        check_flat("u1", [sample(i) for i in range(40)], {})


@pytest.mark.slow
@pytest.mark.timeout(7200)
def test_ten_thousand_simulated_runs():
    campaign = Campaign(True)
    list(campaign.run(0, 10_000))
    print(*campaign.account(), sep="\n")
    assert failures(campaign) == []


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_twenty_minutes_live():
    campaign = Campaign(False)
    list(campaign.run(0, None, minutes=20))
    print(*campaign.account(), sep="\n")
    assert failures(campaign) == []
    assert campaign.counts["kills"] + campaign.counts["kills in the long run"] >= 200


def test_a_scheduled_change_that_moves_no_share_still_shows_in_the_state():
    # A user of this market reaches its round of leaving without ever having held a share.
    assert not run_trial(Trial("share", 1491, standing=True)).failure
