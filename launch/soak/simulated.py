"""One simulated trial: faults, then none, and the demand that the run has converged to a true state."""

import threading
import traceback
from contextlib import closing

from ...broker.register import Register
from ...collector.store import Store
from ...economy.scenario import Activation
from ...protocol.messages import BROKER
from ..result import Result
from ..run.ending import end_run
from ..run.final_state import FinalState, read_final_state
from ..run.reference import ReferenceSolver
from .faulty_network import FaultMix, FaultyNetwork
from .folder_checks import check_void
from .invariants import Invariants
from .trial import Report, Trial, Violation
from .true_state import TrueState, alike

# Far more than any small scenario needs; a run that takes them all is stuck.
MOST_STEPS = 400_000
_ACTIVATIONS: dict[Activation, int] = {"async": 8, "uniform": 1, "round-robin": 1}


def run_trial(trial: Trial) -> Report:
    report = Report(trial)
    dice = trial.random("faults")
    activation = dice.choices(list(_ACTIVATIONS), list(_ACTIVATIONS.values()))[0]
    faults = FaultMix.draw(dice)
    try:
        invariants = Invariants(TrueState(trial.scenario(activation)))
        activation = invariants.state.plan.activation
        with closing(Store(None, writer=True)) as store:
            network = FaultyNetwork(invariants, store, faults, dice)
            report.counts = network.counts
            network.run(MOST_STEPS)
            if network.victim and (progress := store.progress()) and progress.lost:
                check_void(_end(network, invariants.state)[1].to_dict(), network.victim)
                network.resume()
                network.run(MOST_STEPS)
            _check_ending(network, invariants)
        report.counts.update(deals=invariants.deals, dropped=len(invariants.state.gone))
    except Exception as error:
        cause = str(error) if isinstance(error, Violation) else traceback.format_exc()
        report.failure = f"{cause}\n({activation} activation; {faults})"
    return report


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
