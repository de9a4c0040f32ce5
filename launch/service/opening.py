"""Opens a standing market in its folder: a new one, or one that was stopped or killed."""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, Unpack

from msgspec.structs import replace

from ...collector.store import Store
from ...economy.errors import InputError, quoted
from ...economy.scenario import Scenario
from ...economy.slices import Plan, Slice
from ...protocol.machine import Machine
from ...protocol.relay import RELAYED
from ..api import RunOptions, prepare
from ..catalogue import mechanisms, sources
from ..drivers.job import Job
from ..local import capacity
from ..output.log import log
from ..run import resume
from ..run.reference import ReferenceSolver
from ..storage import lock
from ..storage.files import change_since, read_if_written, write_json
from ..storage.folder import RunFolder, RunInfo
from .figures import Figures
from .guests.book import GuestBook
from .live import LiveRunner
from .registry import Registry
from .service import Runner, Service
from .simulated import SimulatedRunner

_PROBLEM = ("mechanism", "strategy", "agents", "seed", "rules", "options")


def open_market(
    stack: ExitStack, source: object, relay: str | None = None, **settings: Unpack[RunOptions]
) -> Service:
    """A market with its parts on this machine, yet to be started. The `stack` closes it.

    `relay` is the address at which guests call, as HOST:PORT.
    """
    given: dict[str, Any] = dict(settings)
    out = given.get("out") or stack.enter_context(tempfile.TemporaryDirectory(prefix="haggler-"))
    folder = RunFolder(out)
    info = folder.open() if folder.info.exists() else None
    if info is not None and info.standing:
        if info.apart or (given.get("simulate") and info.mode == "live"):
            raise InputError("this market was served in another way; start it as before", str(folder.path))
        given["simulate"] = info.mode == "simulated"
        if source is None and all(given.get(key) in (None, {}) for key in _PROBLEM):
            source = folder.scenario
    run = prepare(source, **given)
    for remark in run.remarks:
        log.info(remark)
    live = run.mode == "live"
    if relay and not live:
        raise InputError("a simulated market can have no guests", "`relay`")
    info = RunInfo(mode=run.mode, remarks=run.remarks, standing=True)
    held, registry = _open_folder(stack, folder, info, run.scenario, run.pace)
    plan = _go_on(folder, registry.figures) if live else _start_afresh(folder, registry.figures)
    runner: Runner
    if live:
        runner = LiveRunner(
            folder, run.plugin_files, held, stack.enter_context(closing(GuestBook(folder, relay)))
        )
    else:
        runner = SimulatedRunner(plan, lambda: Store(folder.store, writer=True))
    # Another process could not load a mechanism that is no file.
    inline = not live and not run.plugin_files and run.scenario.mechanism not in mechanisms.BUILT_IN
    solver = ReferenceSolver(run.plugin_files, inline=inline, patient=True)
    admit = _fits_this_machine if live else lambda before, after: None
    return stack.enter_context(closing(Service(folder, registry, runner, solver, run.mode, admit)))


def open_apart(
    stack: ExitStack,
    folder: RunFolder,
    scenario: Scenario,
    plugin_files: list[str],
    pace: float,
    job: Job,
    wrap: Callable[[Machine, Store], Machine],
) -> Service:
    """A market whose broker and agents are started by their owners, with the keys that the `job` admits."""

    def has_keys(before: Figures, after: Figures) -> None:
        for name in after.agents.keys() - job.keys.keys():
            raise InputError("this market's agents are started apart, and none has this name", quoted(name))

    info = RunInfo(mode="live", apart=True, standing=True)
    held, registry = _open_folder(stack, folder, info, scenario, pace)
    runner = LiveRunner(folder, plugin_files, held, None, job, wrap)
    solver = ReferenceSolver(plugin_files, inline=False, patient=True)
    return stack.enter_context(closing(Service(folder, registry, runner, solver, "live", has_keys)))


def _open_folder(
    stack: ExitStack, folder: RunFolder, info: RunInfo, scenario: Scenario, pace: float
) -> tuple[int, Registry]:
    """scenario.json is the one that the market opened with. Returns the folder's lock, and the registry."""
    if not (folder.info.exists() and folder.open().standing):
        folder.create(info, durable=True)
    held = stack.enter_context(lock.holding(folder.info))
    plain = sources.to_plain(scenario)
    if (saved := read_if_written(folder.scenario, dict[str, Any])) is None:
        write_json(folder.scenario, plain, durable=True)
    elif change := change_since(folder.scenario, plain) or next(iter(plain.keys() - saved.keys()), None):
        raise InputError(
            f"the market in this folder opened with other figures or rules ({change}). To go on with it, "
            "give nothing but `out`, and make changes through its API; or else choose another folder",
            str(folder.path),
        )
    folder.result.unlink(missing_ok=True)
    return held, stack.enter_context(closing(Registry(folder, scenario, pace, durable=info.mode == "live")))


def _go_on(folder: RunFolder, figures: Figures) -> Plan:
    """With what the agents hold, unless a power cut has left their journals at odds."""
    try:
        plan, members = read_if_written(folder.plan, Plan), resume.register_of(folder).members
        if plan is not None and members:
            own = (n for n, member in members.items() if not member.hello.address.startswith(RELAYED))
            slices = {
                name: read_if_written(folder.slice(name), Slice) or figures.slices[name] for name in own
            }
            resume.mend_live(folder, slices, False)
            return plan
    except (InputError, KeyError):
        log.warning(
            f"the journals in {folder.path} are damaged or disagree, as after a power cut. No change is "
            "lost, but the agents negotiate from the start; `rules.durable=true` prevents that"
        )
        shutil.rmtree(aside := folder.path / "earlier-journals", ignore_errors=True)
        folder.journals.rename(aside)
        resume.set_store_aside(folder)
    return _start_afresh(folder, figures)


def _start_afresh(folder: RunFolder, figures: Figures) -> Plan:
    """Those who have left begin too, an epoch earlier, so that they hand on what they began with."""
    for path in (folder.journals, folder.slices):
        shutil.rmtree(path, ignore_errors=True)
        path.mkdir(mode=0o700)
    for path in folder.path.glob(f"{folder.store.name}*"):
        path.unlink()
    plan = figures.plan
    if figures.absent:
        plan = replace(plan, roster=tuple(figures.slices), epoch=figures.epoch - 1)
    write_json(folder.plan, plan, durable=True)
    return plan


def _fits_this_machine(before: Figures, after: Figures) -> None:
    were, are = (len(figures.agents.keys() - figures.guests.keys()) for figures in (before, after))
    if are > were:
        try:
            capacity.check(are, running=were)
        except InputError as error:
            raise InputError(error.cause, "name") from None
