"""What one agent does with a message that is unknown, out of place or repeated. Each crosses the wire."""

from collections import Counter

import msgspec
import pytest

from haggler.agents.agent import Agent
from haggler.extend import Consent, propose
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.soak.campaign import Campaign
from haggler.launch.soak.true_state import TrueState
from haggler.protocol import messages as m
from haggler.protocol.contracts import Quote, Reroute
from haggler.protocol.limits import Timing
from haggler.protocol.machine import Tick
from haggler.protocol.wire import Codec, WireError, agent_codec

CODEC = agent_codec(mechanisms.conduct_of("contracts").bodies)
NOVELTY = {"type": "novelty", "size": [1, {"a": None}]}
PEERS = {name: m.Peer("user" if name[0] == "u" else "node", "") for name in ("u1", "u2", "b", "c", "d")}
TURN = m.Turn(ticket=5, stage="move", round=1, edition=1)


def frame(message, sender="u1", version=1):
    return msgspec.msgpack.encode([version, sender, "b", message])


class Joined:
    """An agent of `trap` that knows its neighbours."""

    def __init__(self, name, standing=False):
        slice = TrueState(sources.load("trap").scenario).slices[name]
        build, slice = mechanisms.negotiator_for, msgspec.structs.replace(slice, standing=standing)
        self.agent = Agent(build(slice), None, "", timing=Timing(), strict=True, build=build)
        self.rejected = self.agent.effects.rejected
        self.agent.handle(0, "", Tick())
        self.hears(m.BROKER, m.Neighbours(1, 1, PEERS, m.Stamp(), m.Peer("collector", ""), 30))

    def hears(self, sender, message):
        """What it sends in reply."""
        self.agent.effects.sends.clear()
        return list(self.agent.handle(0, sender, CODEC.decode(frame(message, sender))[2]).sends)

    def claims(self):
        """Plays a user's turn up to its claim."""
        for name, ask in self.hears(m.BROKER, TURN):
            sent = self.hears(name, m.Answer(ask.id, Quote((1.0,) * len(ask.body.changes))))
        assert [type(message) for _, message in sent] == [m.Claim]
        return sent


def test_an_unknown_question_is_answered_with_nil():
    node = Joined("b")
    assert node.hears("u1", {"type": "ask", "id": 7, "body": NOVELTY}) == [("u1", m.Answer(7, None))]
    assert node.rejected == {"unknown type": 1}


def test_unknown_terms_get_a_no():
    node = Joined("b")
    assert node.hears("u1", {"type": "prepare", "deal": 7, "terms": NOVELTY}) == [
        (m.BROKER, m.Vote(7, False))
    ]
    assert node.rejected == {"unknown type": 1}


def test_an_unknown_answer_counts_as_nil():
    user = Joined("u1")
    for name, ask in user.hears(m.BROKER, TURN):
        sent = user.hears(name, {"type": "answer", "id": ask.id, "body": NOVELTY})
    # No node gave a price, so there is no move. It took a question and an answer for each of the three.
    assert sent == [(m.BROKER, m.Done(5, False, 6))]
    assert user.rejected == {"unknown type": 3}


def test_in_doubt_an_unknown_question_waits_for_the_outcome_like_any_other():
    node = Joined("b")
    assert node.hears("u1", m.Prepare(7, Reroute({"u1": 1}, 100)))[0][1].yes
    assert node.hears("u2", {"type": "ask", "id": 1, "body": NOVELTY}) == []
    assert node.hears("u2", {"type": "prepare", "deal": 7, "terms": NOVELTY}) == []
    assert node.hears(m.BROKER, m.Outcome(7)) == [("u2", m.Answer(1, None))]


def test_a_flood_in_doubt_does_not_keep_a_turn_waiting_for_neighbours_who_have_gone(monkeypatch):
    monkeypatch.setattr("haggler.protocol.limits.DEFERRED_MESSAGES", 0)
    user = Joined("u1")
    user.hears(m.BROKER, TURN)
    monkeypatch.setattr(user.agent.negotiator, "consider", lambda *_: Consent(user.agent.negotiator.holdings))
    assert user.hears("b", m.Prepare(7, Reroute({}, 0)))[0][1].yes
    assert user.hears("b", m.Answer(1)) == [] and user.rejected == {"flood": 1}
    user.hears(m.BROKER, m.Neighbours(2, 1, {}, m.Stamp(), m.Peer("collector", ""), 30, ("b", "c", "d")))
    assert user.hears(m.BROKER, m.Outcome(7)) == [(m.BROKER, m.Done(5, False, 6))]


def test_two_new_slices_that_wait_for_one_outcome_each_begin_with_a_claim():
    node = Joined("b", standing=True)
    slice = msgspec.msgpack.encode(node.agent.negotiator.setting)
    assert node.hears("u1", m.Prepare(7, Reroute({"u1": 1}, 100)))[0][1].yes
    for ticket in (5, 6):
        node.hears(m.BROKER, m.Turn(ticket, m.AMEND, round=1, edition=1))
        node.agent.handle(0, m.COLLECTOR, m.Amendment(ticket, slice))
    assert node.hears(m.BROKER, m.Outcome(7)) == [(m.BROKER, m.Claim(5, ())), (m.BROKER, m.Claim(6, ()))]


def test_a_turn_that_proposes_without_a_claim_is_the_mechanisms_error(monkeypatch):
    user = Joined("u1")
    monkeypatch.setattr(user.agent.negotiator, "turn", lambda _: propose(user.agent.negotiator.holdings, {}))
    with pytest.raises(TypeError, match="cannot propose here"):
        user.hears(m.BROKER, TURN)


def test_a_strangers_unknown_question_gets_no_answer():
    node = Joined("b")
    assert node.hears("nobody", {"type": "ask", "id": 7, "body": NOVELTY}) == []
    assert node.rejected == {"not a neighbour": 1}


def test_unknown_fields_are_ignored_in_messages_bodies_and_records():
    body = {"type": "quote", "prices": [1], "more": NOVELTY}
    assert CODEC.decode(frame({"type": "answer", "id": 1, "body": body, "more": 1}))[2] == m.Answer(
        1, Quote((1.0,))
    )
    outcome = {"type": "outcome", "deal": 1, "stamp": [1, 2, 0, 3, 4, "more"]}
    assert CODEC.decode(frame(outcome))[2] == m.Outcome(1, m.Stamp(1, 2, 0, 3, 4.0))


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_no_record_on_the_wire_forbids_unknown_fields(mechanism):
    kinds = [*m.TO_AGENT, *m.TO_BROKER, *m.TO_COLLECTOR, *mechanisms.conduct_of(mechanism).bodies]
    for kind in kinds:
        assert b'"additionalProperties":false' not in msgspec.json.encode(msgspec.json.schema(kind)), kind


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (frame({"type": "ask", "id": 1, "body": {"type": "quote_request", "changes": "all"}}), "malformed"),
        (frame({"type": "ask", "id": -1, "body": NOVELTY}), "malformed"),
        (frame({"type": "ask", "id": 1, "body": {"size": 1}}), "malformed"),
        (frame({"type": "answer", "id": 1, "messages": -1}), "malformed"),
        (frame({"type": "unknown_body", "carrier": {"type": "ask", "id": 1, "body": 1}}), "malformed"),
        (frame(NOVELTY), "malformed"),
        (frame({"type": "ask", "id": 1, "body": NOVELTY}, version=2), "unknown protocol version"),
    ],
)
def test_whatever_else_is_wrong_with_a_message_still_drops_it(payload, cause):
    with pytest.raises(WireError, match=cause):
        CODEC.decode(payload)


def test_the_broker_takes_no_question_known_or_not():
    with pytest.raises(WireError, match="malformed"):
        Codec(m.TO_BROKER).decode(frame({"type": "ask", "id": 1, "body": NOVELTY}))


@pytest.mark.parametrize(
    ("sender", "message"),
    [
        (m.BROKER, m.Granted(ticket=5, deal=9)),
        (m.BROKER, m.Granted(ticket=6, deal=9)),
        (m.BROKER, m.Stored(1)),
        ("b", m.Answer(2**40)),
    ],
    ids=["a grant with no claim", "a grant with no turn", "the collector's word", "an answer to nothing"],
)
def test_a_message_out_of_place_is_counted_and_changes_nothing(sender, message):
    user = Joined("u1")
    asked = user.hears(m.BROKER, TURN)
    assert user.hears(sender, message) == []
    assert user.rejected == {"unexpected": 1}
    for name, ask in asked:
        sent = user.hears(name, m.Answer(ask.id))
    assert sent == [(m.BROKER, m.Done(5, False, 6))]


def test_repeats_and_stale_copies_are_not_unexpected():
    user = Joined("u1")
    claim = user.claims()
    assert user.hears(m.BROKER, TURN) == claim
    stale = [m.Granted(4, 8), m.Turn(4, "move", 1, 1), m.Outcome(8), m.Alive()]
    assert [user.hears(m.BROKER, message) for message in stale] == [[]] * 4
    assert user.hears(m.BROKER, m.Granted(5, 9)) != []
    assert [user.hears(m.BROKER, message) for message in (m.Granted(5, 9), *stale)] == [[]] * 5
    assert user.rejected == {}


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_honest_parts_send_nothing_unexpected_or_unknown_whatever_the_network_does(mechanism, monkeypatch):
    counters, create = [], Agent.__init__

    def create_and_note(agent, *arguments, **keywords):
        create(agent, *arguments, **keywords)
        counters.append(agent.effects.rejected)

    monkeypatch.setattr(Agent, "__init__", create_and_note)
    list(Campaign(True, mechanism, standing=False).run(0, 20))
    assert counters
    assert sum(counters, Counter()).keys() <= {"repeated", "not a neighbour"}
