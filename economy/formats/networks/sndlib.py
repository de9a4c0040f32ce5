"""SNDlib networks in the native format or in XML."""

import re
from collections import Counter
from collections.abc import Iterator

from ..text.decoding import Text
from ..text.entries import Entry
from ..text.limits import MOST_LEVELS, TOO_DEEP
from ..text.markup import Element, read_xml
from ..text.numbers import Numbers, rough
from .builder import Link, NetworkBuilder
from .links import endless_amount
from .units import unit_in

SNDLIB_SIGN = r"(?:\?SNDlib|NODES\s*+\(\s*?$)"
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
# What each row begins with: `(` and `)` stand for themselves, `w` for a word.
_SHAPES = {
    "NODES": (r"w(\((ww)?\))?", "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (r"w\(ww\)(wwww(\((ww)*\))?)?", "NAME ( SOURCE TARGET ) CAPACITY COST COST COST ( MODULES )"),
    "DEMANDS": (r"w\(ww\)www", "NAME ( SOURCE TARGET ) UNIT VALUE MAX_LENGTH"),
}
_MODULES, _SETUP, _UPKEEP = "modules to buy", "setup costs", "costs of installed capacity"
_PATHS, _LENGTHS, _UNITS = "admissible paths", "limits on the length of a path", "routing units"


def read_either_sndlib(text: Text) -> NetworkBuilder | None:
    """None if the text is in neither form."""
    head = text.content[: 2**16]
    if re.match(r"\s*+<", head) and re.search(r"<(?:\w++:)?network\b", head):
        return read_sndlib_xml(read_xml(text), text)
    return read_sndlib(text) if re.search(rf"(?im)^[^\S\n]*+{SNDLIB_SIGN}", head) else None


def read_sndlib(text: Text) -> NetworkBuilder:
    rows: dict[str, list[list[Entry]]] = {section: [] for section in _SHAPES}
    unused = Counter[str]()
    for section, row in _rows(text):
        if section in _SHAPES:
            pattern, example = _SHAPES[section]
            if not re.fullmatch(pattern, "".join(word.text if word.text in "()" else "w" for word in row)):
                raise row[0].error(f"a row of {section} is written {example}")
            rows[section].append([word for word in row if word.text not in "()"])
        unused[_PATHS] += section == "ADMISSIBLE_PATHS"
    figures = [row[1:3] for row in rows["NODES"]] + [row[3:] for row in rows["LINKS"] + rows["DEMANDS"]]
    numbers = Numbers(text.options, (word.text for row in figures for word in row))
    builder, links = NetworkBuilder(text.name, text.options), []
    if unit := re.search(r"(?im)^[^\S\n]*+unit[^\S\n]*+=(.*)", text.content):
        builder.unit = unit_in(unit[1])
    for name, *at in rows["NODES"]:
        # The format's own legend shows a comma between the coordinates.
        x, y = [numbers.finite(word.reading(word.text.rstrip(","))) for word in at] or (0, 0)
        builder.add_node(name, position=(x, y) if at else None)
    for _, source, target, *rest in rows["LINKS"]:
        capacity, upkeep, cost, setup, *modules = [endless_amount(numbers, word) for word in rest] or [0] * 4
        links.append(Link(builder.find(source), builder.find(target), capacity if rest else None, cost))
        unused.update({_MODULES: len(modules), _SETUP: bool(setup), _UPKEEP: bool(upkeep)})
    for name, source, target, step, value, length in rows["DEMANDS"]:
        builder.add_demand(builder.find(source), builder.find(target), numbers.amount(value), name)
        unused[_UNITS] += rough(step.text) not in (0, 1)
        if length.text.upper() != "UNLIMITED":
            numbers.whole(length)
            unused[_LENGTHS] += 1
    return _finished(builder, links, unused, text)


def read_sndlib_xml(root: Element, text: Text) -> NetworkBuilder:
    tags = ("x", "y", "capacity", "routingCost", "demandValue")
    numbers = Numbers(text.options, (each.content.text for tag in tags for each in root.below(tag)))

    def total(elements: list[Element]) -> float:
        return sum(endless_amount(numbers, element.content) for element in elements)

    builder, links, unused = NetworkBuilder(text.name, text.options), [], Counter[str]()
    builder.unit = unit_in(
        " ".join(unit.content.text for meta in root.all("meta") for unit in meta.all("unit"))
    )
    structure = root.one("networkStructure")
    for node in structure.one("nodes").all("node"):
        at = [numbers.finite(each.one(axis).content) for each in node.all("coordinates") for axis in "xy"]
        builder.add_node(node.attribute("id"), position=(at[0], at[1]) if at else None)
    for link in (link for group in structure.all("links") for link in group.all("link")):
        source, target = (builder.find(link.one(end).content) for end in ("source", "target"))
        installed = link.all("preInstalledModule")
        capacity = total([module.one("capacity") for module in installed])
        links.append(Link(source, target, capacity, total(link.all("routingCost"))))
        unused[_MODULES] += any(link.below("addModule"))
        unused[_SETUP] += bool(total(link.all("setupCost")))
        unused[_UPKEEP] += any(total(module.all("cost")) for module in installed)
    for demand in root.below("demand"):
        source, target = (builder.find(demand.one(end).content) for end in ("source", "target"))
        builder.add_demand(source, target, numbers.amount(demand.one("demandValue").content), demand.tag)
        unused[_PATHS] += bool(demand.all("admissiblePaths")) and any(demand.below("admissiblePath"))
        unused[_LENGTHS] += len(demand.all("maxPathLength"))
        unused[_UNITS] += total(demand.all("routingUnit")) not in (0, 1)
    return _finished(builder, links, unused, text)


def _finished(builder: NetworkBuilder, links: list[Link], unused: Counter[str], text: Text) -> NetworkBuilder:
    pairs = Counter(link[:2] for link in links)
    directed = len(pairs) > 2 and all(pairs[pair[::-1]] == count for pair, count in pairs.items())
    if directed and not builder.shape_only:
        text.options.remark("Every link is listed both ways, so each row is one direction.")
    for link in links:
        builder.add_link(link._replace(cost=0.0) if builder.shape_only else link._replace(one_way=directed))
    if held := sorted(+unused):
        text.options.remark(f"Not used: the file's {', '.join(held)}.")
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
