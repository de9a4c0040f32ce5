"""Input past a limit of size or nesting is refused."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from haggler.economy.errors import InputError
from haggler.economy.formats import read
from haggler.economy.formats.text.limits import MOST_BYTES, MOST_ENTRIES
from haggler.economy.options import Options

ENTITIES = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "cc"><!ENTITY d "&b;&b;">]><graphml>&d;</graphml>'
DEEP = {
    "json": '{"a": ' + "[" * 100_000,
    "toml brackets": "a = " + "[" * 100_000,
    "toml keys": "mechanism = 1\n" + "a." * 100_000 + "a = 1",
    "gml": "graph [ " + "a [ " * 100_000,
    "xml": "<graphml>" + "<a>" * 100_000,
    "sndlib": "?SNDlib\nNODES " + "(" * 100_000,
}
LARGE = {
    "cells": lambda: "name,a\n" + "1," * (MOST_ENTRIES + 1),
    "words": lambda: "graph [ " + "a 1 " * (MOST_ENTRIES // 2),
    "one wide row": lambda: "a," * 3000 + "\n" + "1\n" * 3000,
    "long form": lambda: "person,good,value\n" + "".join(f"p{n},g{n},1\n" for n in range(3000)),
    "defaults": lambda: "<graphml>{}<graph>{}</graph></graphml>".format(
        "".join(f'<key id="{n}"><default>1</default></key>' for n in range(3000)), "<node/>" * 3000
    ),
    "voters": lambda: "# NUMBER ALTERNATIVES: 2\n1000000000000: 1,2",
    "alternatives": lambda: "# NUMBER ALTERNATIVES: 1000000000000\n1: 1,2",
    "copies": lambda: "1 3\n1 2 3\n1 1 1000000000000",
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_is_refused(desk, kind):
    assert "deeper than the limit of 64 levels" in desk.refusal(DEEP[kind])


@pytest.mark.parametrize("kind", LARGE)
def test_too_many_entries_are_refused(desk, kind):
    assert "more than the limit of 5,000,000 entries" in desk.refusal(LARGE[kind]())


def test_brackets_inside_text_are_not_nesting(desk):
    name = "[{." * 100
    assert desk.read(f'{{"a": "{name}"}}') == desk.read(f'a = "{name}" # {name}') == {"a": name}


def test_an_escaped_quote_does_not_end_a_text_and_an_escaped_backslash_does_not_prolong_it(desk):
    deep = "[" * 100
    assert desk.read(f'{{"a": "\\"{deep}"}}') == desk.read(f'a = """\\"{deep}"""') == {"a": f'"{deep}'}
    for text in (f'{{"a": "\\\\", "b": {deep}', f'a = ["\\\\", {deep}', f"a = ['\\', {deep}"):
        assert "deeper than" in desk.refusal(text)


def test_escapes_take_little_memory(desk):
    content = '{"a": "' + '\\"' * 500_000 + '"}'
    tracemalloc.start()
    try:
        assert len(desk.read(content)["a"]) == 500_000
        assert tracemalloc.get_traced_memory()[1] < 12 * len(content)
    finally:
        tracemalloc.stop()


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        read(tmp_path / "large", Options())


def test_xml_entities_are_refused(desk):
    assert "entities" in desk.refusal(ENTITIES)


def archived(parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


def zipped(content):
    return archived({"xl/workbook.xml": content})


def test_a_workbook_is_held_to_the_limits_before_it_is_opened(desk):
    assert "unpacked, it is larger" in desk.refusal(zipped(bytes(MOST_BYTES + 1)))
    assert "entities" in desk.refusal(zipped(ENTITIES))
    assert "deeper than" in desk.refusal(zipped(DEEP["xml"]))


def test_a_text_counts_once_for_each_cell_that_shows_it(desk):
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listing = f'<Override PartName="/xl/s.xml" ContentType="{kind}"/></Types>'
    rows = "<row>" + '<c t="s"><v>0</v></c>' * 2300 + "</row>"
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", listing)
    parts["xl/s.xml"] = f"<sst {space}><si><t>{'x' * 30_000}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet {space}><sheetData>{rows}</sheetData></worksheet>"
    assert "unpacked, it is larger" in desk.refusal(archived(parts))


def test_rows_out_of_order_are_refused(desk):
    rows = '<sheetData><row r="3"/><row r="2"/></sheetData>'
    assert "row 2 comes after row 3" in desk.refusal(zipped(rows))


def test_cells_far_apart_count_with_the_gaps_between_them(desk, monkeypatch):
    monkeypatch.setattr("haggler.economy.formats.text.limits.MOST_ENTRIES", 50_000)
    book = openpyxl.Workbook()
    for row in range(1, 5):
        book.active.cell(row, 16_000, 1)
    book.save(saved := io.BytesIO())
    assert "more than the limit" in desk.refusal(saved.getvalue())
