"""The package's regular expressions work on every Python that it supports."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Python before 3.11.5, such as Debian 12's, mismatches possessive quantifiers on groups and atomic groups.
BROKEN = re.compile(r"\)(?:[*+?]|\{[\d,()]+\})\+|\(\?>")


def broken_texts(source):
    """A pattern may be put together at any time, so every text counts, and whatever is put in is a group."""
    texts = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.JoinedStr):
            texts.append("".join(p.value if isinstance(p, ast.Constant) else "()" for p in node.values))
        elif isinstance(node, ast.BinOp) and isinstance(node.right, ast.Constant):
            texts.append(f"(){node.right.value}")
        elif isinstance(node, ast.Constant):
            texts.append(str(node.value))
    return [text for text in texts if BROKEN.search(text)]


@pytest.mark.parametrize(
    "source",
    [
        '"(?:a|b)*+"',
        'b"(ab)++"',
        '"(a)?+"',
        '"(a){2,}+"',
        '"(?>a)"',
        'f"{a}*+"',
        'f"(a){{{n}}}+"',
        'a + "*+"',
    ],
)
def test_each_broken_construct_is_noticed(source):
    assert broken_texts(source)


def test_no_pattern_has_a_possessive_or_atomic_group():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [file for package in packages for file in ROOT.joinpath(*package.split(".")[1:]).glob("*.py")]
    assert ROOT / "economy/formats/kinds.py" in files
    assert [(file.name, text) for file in files for text in broken_texts(file.read_bytes())] == []
