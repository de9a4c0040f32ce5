"""One simulated trial: faults, then none, and the demand that the run has converged to a true state."""

import threading
import traceback
from contextlib import closing
from random import Random

from ...broker.register import Register
from ...collector.store import Store
from ...economy.scenario import Scenario
from ...protocol.messages import BROKER, COLLECTOR, LEFT
from ..result import Result
from ..run.ending import end_run
from ..run.final_state import FinalState, read_final_state
from ..run.reference import ReferenceSolver
from ..service.figures import Edits, Figures
from .faulty_market import FaultyMarket
from .faulty_network import FaultMix, FaultyNetwork
from .folder_checks import check_void
from .invariants import Invariants
from .market_invariants import MarketInvariants, check_forgotten
from .relayed_market import RelayedMarket
from .trial import ACTIVATIONS, SILENCE_SECONDS, Report, Trial, Violation
from .true_state import TrueState, alike

# Far more than any small scenario needs; a run that takes them all is stuck.
MOST_STEPS = 400_000
_STEPS_A_LOOK = 20
# The fewest and the most that are tried on a standing market.
_CHANGES = (3, 20)


def run_trial(trial: Trial) -> Report:
    report = Report(trial)
    dice = trial.random("faults")
    activation = dice.choices(ACTIVATIONS, [8, 1, 1])[0]
    if trial.standing:
        activation = dice.choice(ACTIVATIONS)
    faults = FaultMix.draw(dice)
    try:
        scenario = trial.scenario(activation)
        activation = scenario.rules.activation or activation
        with closing(Store(None, writer=True)) as store:
            (_play_market if trial.standing else _play_run)(scenario, store, faults, dice, report)
    except Exception as error:
        cause = str(error) if isinstance(error, Violation) else traceback.format_exc()
        report.failure = f"{cause}\n({activation} activation; {faults})"
    return report


def _play_run(scenario: Scenario, store: Store, faults: FaultMix, dice: Random, report: Report) -> None:
    invariants = Invariants(TrueState(scenario))
    network = FaultyNetwork(invariants, store, faults, dice)
    report.counts = network.counts
    network.run(MOST_STEPS)
    if network.victim and (progress := store.progress()) and progress.lost:
        check_void(_end(network, invariants.state)[1].to_dict(), network.victim)
        network.resume()
        network.run(MOST_STEPS)
    _check_ending(network, invariants)
    report.counts.update(deals=invariants.deals, dropped=len(invariants.state.gone))


def _play_market(scenario: Scenario, store: Store, faults: FaultMix, dice: Random, report: Report) -> None:
    invariants = MarketInvariants(Figures(0, scenario, (), 0.0))
    market = (RelayedMarket if report.trial.guests else FaultyMarket)(invariants, store, faults, dice)
    report.counts = market.counts
    for _ in range(dice.randint(*_CHANGES)):
        # In a burst, in the midst of whatever goes on, or once the market sleeps.
        steps = dice.choice([0, round(1000 ** dice.random()), None])
        if steps is None:
            settle(market)
        market.run(dice.randrange(30) if steps is None else steps)
        market.change()
    market.run(dice.randrange(1000))
    market.heal()
    # The broker may yet drop an agent for what has been.
    market.run(MOST_STEPS, market.healed_at + SILENCE_SECONDS)
    settle(market)
    check_rest(market, invariants)
    dropped = [name for name, reason in invariants.departures if reason != LEFT]
    report.counts.update(deals=invariants.deals, dropped=len(dropped))


def settle(market: FaultyMarket) -> None:
    for _ in range(MOST_STEPS // _STEPS_A_LOOK):
        if market.settled:
            return
        market.run(_STEPS_A_LOOK)
    raise Violation(
        f"the market did not settle at epoch {market.figures.epoch} within {market.now:.0f} s; "
        f"the host has {market.publication}, and the broker says {market.store.progress()}"
    )


def check_rest(market: FaultyMarket, invariants: MarketInvariants) -> None:
    state, figures, view, turns = invariants.state, market.figures, market.publication.view, market.turns
    for name, reason in invariants.departures:
        if reason != LEFT and name not in market.victims:
            raise Violation(f"{name} did no wrong, but was dropped: {reason}")
    if view is None or view.status != "converged" or state.figures is not figures:
        raise Violation(f"the market did not converge at epoch {figures.epoch}: {view and view.status}")
    market.run(MOST_STEPS, market.now + SILENCE_SECONDS)
    if market.turns != turns or not market.settled:
        raise Violation("the market had settled, but does not sleep")
    running = market.machines.keys() - {BROKER, COLLECTOR}
    for name in sorted((running ^ figures.agents.keys()) | (state.present().keys() ^ figures.agents.keys())):
        raise Violation(
            f"the market has settled, but {name} {'is not' if name in figures.agents else 'is still'} there"
        )
    invariants.check_settled()
    invariants.check_history(market.store)
    state.check_final_state(market.store)
    if any(standing.extra.get("held_back") for standing in state.present().values()):
        if all(reason != LEFT for _, reason in invariants.departures):
            raise Violation("moves are held back, although nobody has left")
        # The rules ask for that, so the moves are due only once the rules allow them.
        market.counts["restraints lifted"] += 1
        market.unrestrain()
        settle(market)
        state.check_conserved()
    state.check_no_move_left()
    # One who was forgotten before its turn to leave is let go with the next change.
    market.change(Edits())
    settle(market)
    market.run(MOST_STEPS, market.now + market.timing.linger)
    forgotten = market.changes.known.keys() - market.figures.roles.keys() - figures.roles.keys()
    for name in figures.agents:
        # It may still name the partners of its last deal.
        check_forgotten(forgotten - {*state.standings[name].uses}, name, market.journals[name][-1])
    holders: dict[str, object] = {
        "the broker": market.machines[BROKER],
        "the host": market.machines[COLLECTOR],
    }
    holders["the folder"] = [*market.journals, *market.store.state(2**62)]
    for what, holder in holders.items():
        check_forgotten(forgotten, what, holder)


def _check_ending(network: FaultyNetwork, invariants: Invariants) -> None:
    state, store = invariants.state, network.store
    for name, reason in state.gone.items():
        if name != network.victim:
            raise Violation(f"{name} did no wrong, but was dropped: {reason}")
    ended = Register(network.journals[BROKER], []).tally.ended
    if ended != "converged":
        raise Violation(f"the run did not converge: {ended or 'it was still going'} at {network.now:.0f} s")
    invariants.check_settled()
    # Whatever is still under way must change nothing.
    network.over = False
    network.run(MOST_STEPS, network.now + network.timing.linger)
    invariants.check_history(store)
    state.check_final_state(store)
    state.check_no_move_left()
    final, result = _end(network, state)
    for name, agent in final.agents.items():
        if not alike(agent.standing, state.standings[name]):
            raise Violation(f"the result has {agent.standing} for {name}, not {state.standings[name]}")
    if result.status != "converged" or any("could not be checked" in line for line in final.remarks):
        raise Violation(f"the broker says converged, but the result says {result.details['remarks']}")


def _end(network: FaultyNetwork, state: TrueState) -> tuple[FinalState, Result]:
    final = read_final_state(network.store, state.plan, state.slices, lambda s: network.journals[s.name])
    solver = ReferenceSolver(inline=True)
    return final, end_run(final, state.scenario, solver, threading.Event(), "simulated", vouched=True)
