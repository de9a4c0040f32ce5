"""SNDlib networks in the native format or in XML."""

import re
from collections.abc import Iterator

from ..text.decoding import Text
from ..text.entries import Entry
from ..text.limits import MOST_LEVELS, TOO_DEEP
from ..text.markup import Element
from ..text.numbers import Numbers
from .builder import NetworkBuilder

_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
# What each row begins with: `(` and `)` stand for themselves, `w` for a word.
_SHAPES = {
    "NODES": (r"w(\((ww)?\))?", "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (r"w\(ww\)(wwww(\((ww)*\))?)?", "NAME ( SOURCE TARGET ) CAPACITY COST COST COST ( MODULES )"),
    "DEMANDS": (r"w\(ww\)www", "NAME ( SOURCE TARGET ) UNIT VALUE MAX_LENGTH"),
}
_PATHS_SKIPPED = "Skipped the file's admissible paths: routes are found in the network."
_LENGTHS_SKIPPED = "Skipped the file's limits on the length of a path."


def read_sndlib(text: Text) -> NetworkBuilder:
    rows: dict[str, list[list[Entry]]] = {section: [] for section in _SHAPES}
    for section, row in _rows(text):
        if section in _SHAPES:
            pattern, example = _SHAPES[section]
            if not re.fullmatch(pattern, "".join(word.text if word.text in "()" else "w" for word in row)):
                raise row[0].error(f"a row of {section} is written {example}")
            rows[section].append([word for word in row if word.text not in "()"])
        elif section == "ADMISSIBLE_PATHS":
            text.options.remark(_PATHS_SKIPPED)
    figures = [row[1:3] for row in rows["NODES"]] + [row[3:] for row in rows["LINKS"] + rows["DEMANDS"]]
    numbers = Numbers(text.options, (word.text for row in figures for word in row))
    builder = NetworkBuilder(text.name, text.options)
    for name, *at in rows["NODES"]:
        # The format's own legend shows a comma between the coordinates.
        x, y = [numbers.finite(word.reading(word.text.rstrip(","))) for word in at] or (0, 0)
        builder.add_node(name, position=(x, y) if at else None)
    for _, source, target, *rest in rows["LINKS"]:
        amounts = [numbers.amount(word) for word in rest]
        builder.add_edge(source, target, amounts[0] if amounts else None)
    for name, source, target, _, value, length in rows["DEMANDS"]:
        builder.add_demand(builder.find(source), builder.find(target), numbers.amount(value), name)
        if length.text.upper() != "UNLIMITED":
            numbers.whole(length)
            text.options.remark(_LENGTHS_SKIPPED)
    return builder


def read_sndlib_xml(root: Element, text: Text) -> NetworkBuilder:
    figures = (each.content.text for tag in ("x", "y", "capacity", "demandValue") for each in root.below(tag))
    numbers = Numbers(text.options, figures)
    builder = NetworkBuilder(text.name, text.options)
    structure = root.one("networkStructure")
    for node in structure.one("nodes").all("node"):
        at = [numbers.finite(each.one(axis).content) for each in node.all("coordinates") for axis in "xy"]
        builder.add_node(node.attribute("id"), position=(at[0], at[1]) if at else None)
    for link in structure.one("links").all("link"):
        modules = link.all("preInstalledModule")
        capacity = sum(numbers.amount(module.one("capacity").content) for module in modules)
        builder.add_edge(link.one("source").content, link.one("target").content, capacity)
    for demand in root.below("demand"):
        source, target = (builder.find(demand.one(end).content) for end in ("source", "target"))
        builder.add_demand(source, target, numbers.amount(demand.one("demandValue").content), demand.tag)
        if any(demand.below("admissiblePath")):
            text.options.remark(_PATHS_SKIPPED)
        if demand.all("maxPathLength"):
            text.options.remark(_LENGTHS_SKIPPED)
    return builder


def _rows(text: Text) -> Iterator[tuple[str, list[Entry]]]:
    """Each line inside a section, with that section's name."""
    opened: Entry | None = None
    depth = 0
    for line in text.lines():
        row = line.reading(line.text.partition("#")[0]).words(r"[()]|[^\s()]+")
        if not row or line.text.startswith("?"):
            continue
        if opened is None:
            opened, *row = row
            if opened.text.upper() not in _SECTIONS:
                raise opened.error(f"expected a section ({', '.join(_SECTIONS)}), found {opened.shown}")
        if depth == 0 and row:
            if row[0].text != "(":
                raise row[0].error(f'expected "(" after {opened.text}, found {row[0].shown}')
            depth, row = 1, row[1:]
        section = opened.text.upper()
        if section == "META" and "=" in line.text and not (line.at == opened.at and line.text.endswith(")")):
            # Free text, whose brackets need not match.
            continue
        for at, word in enumerate(row):
            depth += (word.text == "(") - (word.text == ")")
            if depth > MOST_LEVELS:
                raise word.error(TOO_DEEP)
            if depth == 0:
                if row[at + 1 :]:
                    raise word.error(f"this bracket closes {section} in the middle of a line")
                opened, row = None, row[:at]
        if row:
            yield section, row
    if opened is not None:
        raise opened.error(f"the section {opened.text} is never closed; the file may be cut short")
