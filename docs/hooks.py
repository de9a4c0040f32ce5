"""MkDocs hooks: they add the files that lie outside docs/, each command's help, and the source's place."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
_SOURCE = ("*.py", "agents", "broker", "collector", "economy", "launch", "protocol")
_view = tempfile.TemporaryDirectory()


@event_priority(100)
def on_config(config: MkDocsConfig) -> None:
    """mkdocstrings needs the source in a folder named `haggler`, which a checkout may not be."""
    package = Path(_view.name, "haggler")
    if not package.exists():
        package.mkdir()
        for path in (path for pattern in _SOURCE for path in ROOT.glob(pattern)):
            (package / path.name).symlink_to(path)
    config.plugins["mkdocstrings"].config["handlers"]["python"]["paths"] = [_view.name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    examples = [path for path in (ROOT / "examples").rglob("*") if path.suffix in (".py", ".toml")]
    for path in (ROOT / "README.md", ROOT / "DEVELOPERS.md", ROOT / "LICENSE", *examples):
        name = path.relative_to(ROOT).as_posix().replace("README", "index")
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: object) -> str:
    """On the site, the pages and the checkout's root share one folder."""
    markdown = re.sub(r"\]\((docs|\.\.)/", "](", markdown)
    return re.sub(r"<!-- help: (\w+) -->", lambda found: f"```text\n{_help(found[1])}```", markdown)


def _help(command: str) -> str:
    words = [sys.executable, "-P", "-m", "haggler.launch.cli", command, "--help"]
    return subprocess.check_output(words, text=True, env=os.environ | {"COLUMNS": "100"})
