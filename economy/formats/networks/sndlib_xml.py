"""SNDlib networks in XML."""

from ...options import Options
from ..text.markup import Element
from ..text.numbers import Numbers
from .backbone import Backbone
from .sndlib import remark_on_lengths, remark_on_paths


def read_sndlib_xml(root: Element, name: str, options: Options) -> Backbone:
    figures = (each.content.text for tag in ("x", "y", "capacity", "demandValue") for each in root.below(tag))
    numbers = Numbers(options, figures)
    backbone = Backbone(name, options)
    structure = root.one("networkStructure")
    for node in structure.one("nodes").all("node"):
        at = [numbers.finite(each.one(axis).content) for each in node.all("coordinates") for axis in "xy"]
        backbone.add_node(node.attribute("id"), position=(at[0], at[1]) if at else None)
    for link in structure.one("links").all("link"):
        capacity = sum(
            numbers.amount(module.one("capacity").content) for module in link.all("preInstalledModule")
        )
        backbone.add_edge(link.one("source").content, link.one("target").content, capacity)
    for demand in root.below("demand"):
        source, target = (backbone.find(demand.one(end).content) for end in ("source", "target"))
        backbone.add_demand(source, target, numbers.amount(demand.one("demandValue").content), demand.tag)
        if any(demand.below("admissiblePath")):
            remark_on_paths(options)
        if demand.all("maxPathLength"):
            remark_on_lengths(options)
    return backbone
