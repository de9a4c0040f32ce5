"""Lets an agent started by hand join a run on this machine."""

from collections.abc import Iterable
from pathlib import Path

from ..economy import formats
from ..economy.errors import InputError, quoted
from ..economy.options import Options
from ..economy.records import convert
from ..economy.scenario import check_known
from ..economy.setting import Slice
from ..protocol.address import why_unreachable
from . import mechanisms, plugins, sources
from .folder import Access, RunFolder, read_json, write_json
from .job import Job
from .parts import serve


def read_slice(file: Path, name: str | None, plugin_files: Iterable[Path]) -> Slice:
    """A slice file; or, from a scenario, the named agent or else its only user."""
    plugins.load(plugin_files)
    content = formats.read(file, Options())
    if isinstance(content, dict) and "private" in content:
        try:
            return convert(content, Slice)
        except InputError as error:
            raise error.within(str(file)) from None
    scenario = sources.load(file).scenario
    economy = mechanisms.economy_of(scenario.mechanism)
    if len(list(scenario.parties())) == 1:
        scenario = economy.as_newcomer(scenario)
    slices = {setting.name: setting for setting in economy.slices(scenario)}
    users = [setting.name for setting in slices.values() if setting.role == "user"]
    if name is None and len(users) != 1:
        raise InputError(f"it describes {len(users)} users; say which one with --name", str(file))
    check_known(name or users[0], slices, "agent", "--name")
    return slices[name or users[0]]


def join_run(setting: Slice, directory: Path) -> int:
    """Take part until the run ends or this process is told to stop. Returns the exit status."""
    folder = RunFolder(directory)
    folder.open()
    if not folder.access.exists():
        raise InputError("no live run is going on in this folder", str(directory))
    access = read_json(folder.access, Access)
    if cause := why_unreachable(access.broker):
        raise InputError(f"cannot reach the run's broker at {access.broker}: {cause}", str(directory))
    if folder.slice(setting.name).exists():
        raise InputError(f"the run already has an agent named {quoted(setting.name)}", str(directory))
    # The launcher reads it at the end, to measure the run against the optimum of those who are there.
    write_json(folder.slice(setting.name), setting, private=True)
    job = Job(
        kind="agent",
        setting=str(folder.slice(setting.name)),
        state=str(folder.journal(setting.name)),
        broker=access.broker,
        secret=access.secret,
        graceful=True,
    )
    return min(serve(job), 1)
