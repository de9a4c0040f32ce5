"""The package as users install it, outside the checkout. `make test-package` runs this."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from haggler.launch.catalogue import sources

pytestmark = [pytest.mark.package, pytest.mark.timeout(900)]

ROOT = Path(__file__).resolve().parents[1]
PIP = (sys.executable, "-m", "pip")
SHIPPED = ("agents", "broker", "collector", "economy", "launch", "protocol")


def run(*command, cwd=None):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The last commit, so that a build leaves nothing in the checkout."""
    path = tmp_path_factory.mktemp("source") / "clone"
    run("git", "clone", "--quiet", ROOT, path)
    return path


@pytest.fixture(scope="module")
def wheel(clone):
    run(*PIP, "wheel", "--quiet", "--no-deps", "-w", clone / "dist", clone)
    return next((clone / "dist").glob("haggler-*.whl"))


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    path = tmp_path_factory.mktemp("elsewhere")
    run(sys.executable, "-m", "venv", "--without-pip", path / "venv")
    return path


def test_the_wheel_holds_every_subpackage_and_nothing_of_the_tests(clone, wheel):
    held = {name.removeprefix("haggler/") for name in zipfile.ZipFile(wheel).namelist()}
    tracked = run("git", "ls-files", *SHIPPED, "py.typed", cwd=clone).split()
    assert [name for name in tracked if name not in held] == []
    assert not [name for name in held if name.startswith(("tests/", "benchmarks/", "fuzz/"))]
    assert any(name.endswith("LICENSE") for name in held)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_every_bundled_example(origin, clone, wheel, environment):
    programs = environment / "venv" / "bin"
    pip = (*PIP, "--python", programs / "python")
    run(*pip, "uninstall", "--quiet", "--yes", "haggler")
    source = wheel if origin == "wheel" else f"git+{clone.as_uri()}"
    run(*pip, "install", "--quiet", "--no-compile", "-c", clone / "constraints.txt", source)
    assert str(environment) in run(
        programs / "python", "-c", "import haggler; print(haggler.__file__)", cwd=environment
    )
    for name in sources.examples():
        result = json.loads(
            run(programs / "haggler", "run", name, "--json", "--out", f"{origin}-{name}", cwd=environment)
        )
        assert (result["mode"], result["status"] in ("converged", "limit")) == ("live", True), name
    run(programs / "haggler", "report", f"{origin}-trap", "-o", "report.html", cwd=environment)
