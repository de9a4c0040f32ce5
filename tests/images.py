"""A base image that is made, not pulled: debootstrap from the machine's Debian mirror, and the wheels."""

import contextlib
import os
import platform
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TAG = f"haggler-test-{os.getpid()}"


def sh(*words, check=True, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert not (check and done.returncode), f"{words}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def make_base(name, root):
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    sources = sh("apt-get", "indextargets", "--no-release-info", "--format", "$(RELEASE) $(REPO_URI)").stdout
    mirror = next(line.split()[1] for line in sources.splitlines() if line.split()[0] == release)
    sh("debootstrap", "--variant=minbase", "--include=python3,python3-venv", release, root, mirror)
    shutil.rmtree(root / "var/cache/apt/archives")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    python = (root / "usr/bin/python3").readlink().name.removeprefix("python")
    sh(
        *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--python-version", python),
        *("-c", ROOT / "constraints.txt", "-d", root / "wheels"),
        *project["project"]["dependencies"],
        *project["build-system"]["requires"],
    )
    with subprocess.Popen(["tar", "-C", root, "-c", "."], stdout=subprocess.PIPE) as tar:
        sh("docker", "import", "-c", "ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels", "-", name, stdin=tar.stdout)
    shutil.rmtree(root)


@contextlib.contextmanager
def base_image(folder, *derived):
    """Or the one that HAGGLER_TEST_BASE names. The `derived` images are removed at the end."""
    for tool in ("docker", *(() if "HAGGLER_TEST_BASE" in os.environ else ("debootstrap",))):
        assert shutil.which(tool), f"these tests need {tool}"
    name = os.environ.get("HAGGLER_TEST_BASE", f"{TAG}-base")
    try:
        if "HAGGLER_TEST_BASE" not in os.environ:
            make_base(name, folder / "root")
        yield name
    finally:
        sh("docker", "rmi", *derived, f"{TAG}-base", check=False)
