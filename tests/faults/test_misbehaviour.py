"""One agent or part misbehaves in a chosen way, in the simulator."""

import threading

import pytest
from msgspec.structs import replace

from haggler.broker.register import Register
from haggler.collector.store import Store
from haggler.launch.catalogue import sources
from haggler.launch.drivers.simulator import Simulator
from haggler.launch.run.ending import end_run
from haggler.launch.run.final_state import read_final_state
from haggler.launch.run.reference import ReferenceSolver
from haggler.launch.soak.invariants import Invariants
from haggler.launch.soak.simulated import run_trial
from haggler.launch.soak.trial import Trial
from haggler.launch.soak.true_state import TrueState
from haggler.protocol import messages as m

SILENCE = 6.0
# Two users on b and d: 20 − 3·√6 − 6. One user alone on c and d: 10 − 4.5 − 3.
BOTH, ALONE = 20 - 3 * 6**0.5 - 6, 2.5


class Meddled(Simulator):
    """`meddle` gets each message, and returns the one to deliver or None."""

    def __init__(self, meddle, source="trap", **rules):
        rules = {"silence_seconds": SILENCE, "activation": "async"} | rules
        self.state = TrueState(sources.load(source, rules=rules).scenario)
        self.invariants, self.meddle = Invariants(self.state), meddle
        super().__init__(self.state.plan, self.state.slices.values(), Store(None, writer=True))

    def post(self, sender, recipient, message):
        if message := self.meddle(sender, recipient, message):
            super().post(sender, recipient, message)

    def write(self, name, records):
        for record in records:
            self.invariants.written(name, record)
        super().write(name, records)

    def result(self, stopped=False):
        assert self.run(until=20 * SILENCE)
        final = read_final_state(self.store, self.plan, self.slices, lambda s: self.journals[s.name], stopped)
        scenario, solver = None if self.state.gone else self.state.scenario, ReferenceSolver(inline=True)
        return end_run(final, scenario, solver, threading.Event(), "simulated", vouched=False)


def withholding(name, kind):
    return lambda sender, _, message: None if sender == name and isinstance(message, kind) else message


@pytest.mark.parametrize("activation", ["async", "uniform", "round-robin"])
@pytest.mark.parametrize(
    ("name", "kind", "reason", "welfare"),
    [
        ("u1", m.Done, "did not finish its turn", ALONE),
        ("u1", m.Claim, "did not finish its turn", ALONE),
        ("u1", m.Vote, "did not finish its turn", ALONE),
        ("u1", m.Snapshots, "did not report its final state", ALONE),
        ("u1", m.Ask, "could not reach several of its neighbours", ALONE),
        # Without b both go by c, for 20 − 9 − 6.
        ("b", m.Answer, "did not answer", 5.0),
        ("b", m.Vote, "did not answer", 5.0),
    ],
)
def test_an_agent_that_beats_but_stalls_is_named_and_the_others_finish(
    name, kind, reason, welfare, activation
):
    run = Meddled(withholding(name, kind), activation=activation)
    result = run.result()
    assert list(result.details["departed"]) == [name]
    assert reason in result.details["departed"][name]
    assert (result.status, result.welfare) == ("converged", pytest.approx(welfare))
    assert run.now < 5 * SILENCE


def test_an_agent_that_sits_on_a_claim_is_dropped():
    def no_grant(sender, recipient, message):
        return None if recipient == "u1" and isinstance(message, m.Granted) else message

    result = Meddled(no_grant).result()
    assert (result.status, list(result.details["departed"])) == ("converged", ["u1"])


def test_an_agent_that_never_confirms_its_neighbours_does_not_keep_the_run_from_starting():
    def wrong_edition(sender, _, message):
        return replace(message, edition=1) if sender == "u1" and isinstance(message, m.Heartbeat) else message

    result = Meddled(wrong_edition).result()
    assert "did not confirm its neighbours" in result.details["departed"]["u1"]
    assert result.welfare == pytest.approx(ALONE)


def test_restarting_buys_a_stalling_agent_no_time():
    run = Meddled(withholding("u1", (m.Done, m.Claim)))
    for second in range(1, 100):
        run.at(second, lambda: run.start("u1"))
    assert list(run.result().details["departed"]) == ["u1"]
    assert run.now < 5 * SILENCE


def test_an_agent_that_starts_again_and_again_is_dropped_and_its_neighbours_are_not():
    run = Meddled(lambda sender, recipient, message: message)
    for step in range(1, 200):
        run.at(step * 0.0005, lambda: "u1" in run.state.gone or run.start("u1"))
    result = run.result()
    assert result.details["departed"] == {"u1": "it kept starting again"}
    assert (result.status, result.welfare) == ("converged", pytest.approx(ALONE))


def test_a_false_accuser_can_have_only_one_neighbour_dropped():
    def accuse(sender, _, message):
        if sender == "u1" and isinstance(message, m.Heartbeat):
            return replace(message, waiting_for=("c",) if "b" in run.state.gone else ("b",))
        return withholding("u1", (m.Done, m.Claim))(sender, _, message)

    run = Meddled(accuse)
    assert set(run.result().details["departed"]) == {"b", "u1"}


@pytest.mark.parametrize("party", ["u1", "c"])
def test_a_party_that_dies_in_doubt_blocks_nobody_past_the_time_out(party):
    def die_at_the_vote(sender, _, message):
        if sender == party and isinstance(message, m.Vote):
            run.at(run.now, lambda: run.crash(party))
            return None
        return message

    run = Meddled(die_at_the_vote)
    result = run.result()
    assert (result.status, list(result.details["departed"])) == ("converged", [party])
    assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-9)
    assert run.now < SILENCE + 2


def test_a_late_turn_and_grant_from_an_earlier_life_do_not_repeat_a_deal():
    old, votes = [], []

    def record(sender, recipient, message):
        if recipient == "u1" and isinstance(message, m.Turn | m.Granted):
            old.append(message)
        if sender == "u1" and isinstance(message, m.Ask | m.Claim | m.Done):
            votes.append(message)
        # Keeps the run open, and the restarted agent without a new turn.
        return None if hold and isinstance(message, m.Turn) else message

    hold = False
    run = Meddled(record)
    while run.state.versions["u1"] < 2:
        run.run(1)
    hold, late = True, list(old)
    run.start("u1")
    run.run(until=run.now + 1)
    votes.clear()
    for message in late:
        run.deliver("u1", m.BROKER, message)
    assert any(isinstance(message, m.Granted) for message in late)
    assert votes == []
    hold = False
    assert run.result().welfare == pytest.approx(BOTH)


def test_a_claim_outlasts_the_restart_of_a_party():
    grants = []

    def hold_grants(sender, recipient, message):
        if isinstance(message, m.Granted):
            grants.append(recipient)
            return None
        return message

    run = Meddled(hold_grants)
    run.run(until=1)
    run.start("d")
    run.run(until=2)
    assert len(set(grants)) == 1


LIES = {
    "a future": lambda s: replace(s, stamp=replace(s.stamp, number=2**62)),
    "a past": lambda s: replace(s, stamp=m.Stamp(1, 1)),
    "a high version": lambda s: replace(s, version=s.version + 2),
    "a wrong total": lambda s: replace(s, stamp=replace(s.stamp, total=s.stamp.total - 1)),
    "a huge worth": lambda s: replace(s, worth=1e300, paid=-1e300, utility=None),
    "nonsense": lambda s: replace(s, allocation={"a": [1]}, extra={"prices": 7}),
    "a strange path": lambda s: replace(s, allocation=["nowhere"], extra={}),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_lie_in_snapshots_spoils_neither_the_run_nor_the_others_final_states(lie):
    def tell(sender, _, message):
        if sender == "u1" and isinstance(message, m.Snapshots):
            return m.Snapshots(tuple(map(LIES[lie], message.snapshots)))
        return message

    run = Meddled(tell)
    result = run.result()
    assert run.store.progress().state == "converged"
    impossible = any(remark.startswith("This is no valid result") for remark in result.details["remarks"])
    assert result.status == ("failed" if impossible else "converged")
    assert impossible or lie not in ("a huge worth", "a strange path")
    assert set(result.details.get("departed", ())) <= {"u1"}
    for name in ("u2", "b", "c", "d"):
        assert result.agents[name]["paid"] == run.state.standings[name].paid


def test_negotiation_goes_on_while_the_collector_is_down_and_no_final_state_is_lost():
    run = Meddled(lambda sender, recipient, message: message)
    run.crash(m.COLLECTOR)
    run.run(until=2 * SILENCE)
    assert run.state.welfare() == pytest.approx(BOTH)
    run.start(m.COLLECTOR)
    result = run.result()
    assert (result.status, result.welfare) == ("converged", pytest.approx(BOTH))


def test_a_restart_after_the_store_is_complete_does_not_make_it_incomplete():
    late = []

    def delay(sender, recipient, message):
        if isinstance(message, m.Noted) and message.complete and not late:
            late.append(message)
            run.at(run.now, lambda: run.start("u1"))
            run.schedule(run.now + 1, recipient, sender, message)
        return None if late and isinstance(message, m.Noted | m.Roster) else message

    run = Meddled(delay)
    assert run.result().status == "converged"


def test_a_run_whose_store_never_got_its_final_state_has_failed():
    def collector_dies(sender, recipient, message):
        if isinstance(message, m.Progress) and message.state == "converged":
            run.crash(m.COLLECTOR)
        return message

    run = Meddled(collector_dies)
    result = run.result()
    assert Register(run.journals[m.BROKER], []).tally.ended == "converged"
    assert result.status == "failed"
    assert "Not every final state reached the collector" in result.details["remarks"][0]


def test_a_stop_that_meets_a_broker_just_restarted_loses_no_deal():
    run = Meddled(lambda sender, recipient, message: message)
    while run.invariants.deals < 1:
        run.run(1)
    run.start(m.BROKER)
    run.deliver(m.BROKER, m.LAUNCHER, m.Stop())
    result = run.result(stopped=True)
    assert (result.status, result.welfare) == ("interrupted", pytest.approx(ALONE))


def test_a_stop_at_any_step_gives_the_valid_allocation_reached_so_far():
    for steps in range(0, 200, 3):
        run = Meddled(lambda sender, recipient, message: message)
        run.run(steps)
        run.deliver(m.BROKER, m.LAUNCHER, m.Stop())
        result = run.result(stopped=True)
        assert result.status in ("interrupted", "converged")
        assert result.welfare == pytest.approx(run.state.welfare())
        assert {n: a["paid"] for n, a in result.agents.items()} == {
            n: standing.paid for n, standing in run.state.standings.items()
        }


def test_one_who_withholds_its_vote_cannot_blame_those_who_wait_for_it():
    # The agent that stalls here also has a question open to the deal's proposer, which is in doubt.
    assert not run_trial(Trial("barter", 1189)).failure
