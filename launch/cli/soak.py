"""`haggler soak --simulate --runs 500`"""

import shlex
import signal
from contextlib import closing
from typing import Annotated

import typer

from ..drivers.signals import FAILURE, INTERRUPTED
from ..output.log import log
from . import options as o
from . import stdout

_LOG_SECONDS = 30.0


def soak(
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use a simulated network, not processes and signals.")
    ] = False,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many; by default 200 simulated or 5 live.")
    ] = None,
    minutes: Annotated[
        float | None, typer.Option(metavar="M", min=0, help="Go on for so long; live, also watch for leaks.")
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**31, help="The first run's seed; the others count up.")
    ] = 0,
    mechanism: Annotated[
        str | None,
        typer.Option(
            metavar="M", help="Only this one, not all in turn.", autocompletion=o.complete_mechanism
        ),
    ] = None,
    standing: Annotated[
        bool | None,
        typer.Option(help="Only standing markets, whose figures change among the faults; or none of them."),
    ] = None,
    plugin_files: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Run random scenarios under random faults.

    It checks that nothing is lost, and that every run converges.
    """
    from ..catalogue import plugins
    from ..output.progress import ProgressLine
    from ..soak.campaign import Campaign

    campaign = Campaign(simulate, mechanism, plugins.load(plugin_files), standing)
    if runs is None and minutes is None:
        runs = 200 if simulate else 5
    status = 0
    # So that a live soak still ends its processes.
    on_sigterm = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with closing(ProgressLine(_LOG_SECONDS)) as progress:
            for report in campaign.run(seed, runs, minutes):
                progress.show(lambda: f"Soaking: {campaign.runs:,} runs, {len(campaign.failures)} failed")
                if report.failure is not None:
                    log.info(
                        f"FAILED: {report.failure}\nReplay it: {shlex.join(campaign.replay(report.trial))}"
                    )
    except KeyboardInterrupt:
        status = INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
    if as_json:
        stdout.write_json(campaign.figures())
    else:
        stdout.write("\n".join(campaign.account()))
    raise typer.Exit(FAILURE if campaign.failures else status)
