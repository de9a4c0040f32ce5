"""Lets an agent started by hand join a run on this machine."""

from collections.abc import Iterable
from pathlib import Path

from ...economy import formats
from ...economy.errors import InputError, quoted
from ...economy.options import Options
from ...economy.records import convert
from ...economy.scenario import check_known
from ...economy.slices import Slice
from ...protocol.address import why_unreachable
from ..catalogue import mechanisms, plugins, sources
from ..drivers.job import Job
from ..drivers.serve import serve
from ..storage.folder import Access, RunFolder, read_json, write_json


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
    slices = {slice.name: slice for slice in economy.slices(scenario)}
    users = [slice.name for slice in slices.values() if slice.role == "user"]
    if name is None and len(users) != 1:
        raise InputError(f"it describes {len(users)} users; say which one with --name", str(file))
    check_known(name or users[0], slices, "agent", "--name")
    return slices[name or users[0]]


def join_run(slice: Slice, directory: Path) -> int:
    """Take part until the run ends or this process is told to stop. Returns the exit status."""
    folder = RunFolder(directory)
    folder.open()
    if not folder.access.exists():
        raise InputError("no live run is going on in this folder", str(directory))
    access = read_json(folder.access, Access)
    if cause := why_unreachable(access.broker):
        raise InputError(f"cannot reach the run's broker at {access.broker}: {cause}", str(directory))
    if folder.slice(slice.name).exists():
        raise InputError(f"the run already has an agent named {quoted(slice.name)}", str(directory))
    # The launcher reads it at the end, to measure the run against the optimum of those who are there.
    write_json(folder.slice(slice.name), slice, private=True)
    job = Job(
        kind="agent",
        setting=str(folder.slice(slice.name)),
        state=str(folder.journal(slice.name)),
        broker=access.broker,
        secret=access.secret,
        graceful=True,
    )
    return min(serve(job), 1)
