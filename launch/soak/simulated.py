"""One simulated trial: a storm, then calm, and the demand that the run has converged to a true state."""

import traceback
from contextlib import closing

from ...broker.register import Register
from ...collector.store import Store
from ...economy.scenario import Activation
from ...protocol.messages import BROKER
from ..conclusion import conclude, read_closing
from .auditor import Auditor
from .books import Books, alike
from .storm import SILENCE_SECONDS, Storm, Weather
from .trial import Report, Trial, Violation

# Far more than any small scenario needs; a run that takes them all is stuck.
MOST_STEPS = 400_000
_ACTIVATIONS: dict[Activation, int] = {"async": 8, "uniform": 1, "round-robin": 1}


def run_trial(trial: Trial) -> Report:
    report = Report(trial)
    dice = trial.random("faults")
    activation = dice.choices(list(_ACTIVATIONS), list(_ACTIVATIONS.values()))[0]
    weather = Weather.draw(dice)
    try:
        auditor = Auditor(Books(trial.scenario(activation, SILENCE_SECONDS)))
        activation = auditor.books.plan.activation
        with closing(Store(None, writer=True)) as store:
            storm = Storm(auditor, store, weather, dice)
            report.counts = storm.counts
            storm.run(MOST_STEPS)
            _check_ending(storm, auditor)
        report.counts.update(deals=auditor.deals, dropped=len(auditor.books.gone))
    except Violation as violation:
        report.failure = str(violation)
    except Exception:
        report.failure = traceback.format_exc()
    if report.failure is not None:
        report.failure += f"\n({activation} activation; {weather})"
    return report


def _check_ending(storm: Storm, auditor: Auditor) -> None:
    books, store = auditor.books, storm.store
    for name, reason in books.gone.items():
        if name != storm.doomed:
            raise Violation(f"{name} did no wrong, but was dropped: {reason}")
    ended = Register(storm.journals[BROKER], []).tally.ended
    if ended != "converged":
        raise Violation(f"the run did not converge: {ended or 'it was still going'} at {storm.now:.0f} s")
    auditor.check_settled()
    # Whatever is still under way must change nothing.
    storm.over = False
    storm.run(MOST_STEPS, storm.now + storm.timing.linger)
    auditor.check_history(store)
    books.check_final_state(store)
    books.check_no_move_left()
    end = read_closing(store, books.plan, books.slices, lambda agent: storm.journals[agent.name][-1])
    for name, member in end.members.items():
        if not alike(member.standing, books.standings[name]):
            raise Violation(f"the result has {member.standing} for {name}, not {books.standings[name]}")
    end.vouched = True
    scenario = books.economy.regroup(books.scenario, end.ending(), []) if books.gone else books.scenario
    if conclude(end, scenario, None, store, "simulated", {}).status != "converged":
        raise Violation(f"the broker says converged, but the result says {end.status}")
