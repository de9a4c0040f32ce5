"""Runs the commands and the code that the manual shows.

A page's `sh` and `python` blocks run in order, in one empty folder. A block that follows the line
`<!-- file: NAME -->` is written to that file instead. One that follows `<!-- output -->` holds lines that
the block before it prints, with `…` for whatever is left out.
"""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import haggler
from haggler import extend, strategies
from haggler.launch.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file: \S+|output) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in RUNNERS for _, kind, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_what_a_page_shows_works(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for mark, kind, text in blocks(page):
        if mark == "output":
            for part in re.split("[\n…]", text):
                assert " ".join(part.split()) in " ".join(printed.split()), printed
        elif mark:
            (tmp_path / mark.removeprefix("file: ")).write_text(text, "utf-8")
        elif kind in RUNNERS:
            done = subprocess.run(
                [*RUNNERS[kind], text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{text}\n{done.stderr}"
            printed = done.stderr + done.stdout


def slug(heading):
    return re.sub(r"\]\(.*?\)|[^\w -]", "", heading).lower().replace(" ", "-")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return set(map(slug, headings))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8")))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


HEADLINES = re.findall(
    r"^\| \[.*?\]\((\S+)#(\S+)\):(.*)\| `(.*)` \|$", PAGES[0].read_text("utf-8"), re.MULTILINE
)


def numbers(text):
    return set(re.findall(r"(?<![\w.])\d+(?:[.,]\d+)*(?:e-?\d+)?%?", text))


def test_every_headline_names_its_page_and_its_check():
    table = PAGES[0].read_text("utf-8").partition("## Figures")[2].partition("\n## ")[0]
    assert len(HEADLINES) == table.count("\n| ") - 1 > 0


@pytest.mark.parametrize(("page", "anchor", "claim", "check"), HEADLINES, ids=[row[3] for row in HEADLINES])
def test_a_headline_has_the_figures_of_its_page_and_a_check_that_exists(page, anchor, claim, check):
    sections = re.split(r"^#+ (.*)", BLOCK.sub("", (ROOT / page).read_text("utf-8")), flags=re.MULTILINE)
    section = dict(zip(map(slug, sections[1::2]), sections[2::2], strict=True))[anchor]
    assert numbers(claim) - numbers(section) == set()
    match check.split():
        case ["make", "bench", rows]:
            file, definition = "benchmarks/run.py", rf"def {rows.removeprefix('ROWS=')}\("
        case ["make", target]:
            file, definition = "Makefile", f"{target}:"
        case [file, "-k", word]:
            definition = rf"def test_\w*{word}"
    assert re.search(f"^{definition}", (ROOT / file).read_text("utf-8"), re.MULTILINE)


def test_the_page_of_commands_has_a_section_for_each():
    shown = re.findall(r"<!-- help: (\w+) -->", (ROOT / "docs/commands.md").read_text("utf-8"))
    assert sorted(shown) == sorted(c.callback.__name__ for c in app.registered_commands if not c.hidden)


@pytest.mark.parametrize("module", [haggler, extend, strategies], ids=lambda module: module.__name__)
def test_every_public_class_function_and_method_has_a_docstring(module):
    public = [getattr(module, name) for name in module.__all__]
    classes = [item for item in public if inspect.isclass(item)]
    methods = [item for owner in classes for name, item in vars(owner).items() if not name.startswith("_")]
    described = [*classes, *filter(inspect.isfunction, [*public, *methods])]
    assert described and [item.__qualname__ for item in described if not item.__doc__] == []
