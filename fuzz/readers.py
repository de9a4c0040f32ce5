"""Fuzzes one file reader, or all, with atheris: any input must give sound data or an InputError.

python fuzz/readers.py TARGET -max_total_time=60
"""

import io
import math
import sys
import tempfile
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["haggler"]):
    from haggler.economy.data import Network, RoadNetwork, Valuations
    from haggler.economy.errors import InputError
    from haggler.economy.formats import read_bytes
    from haggler.economy.options import Options

NET = "<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 2\n~ c\n1 2 3 4 5 0.1 4 0 0;\n2 3 1 1 1 0 0 0 1 ;\n"
TRIPS = "<TOTAL OD FLOW> 3.5\n<END OF METADATA>\nOrigin 1\n1 : 1; 2 : 2.5;\n"
GML = 'graph [ directed 1 node [ id 0 label "a" x 1 y 2.5 ] node [ id 1 ] edge [ source 0 target 1 cap 3 ] ]'
# A workbook's parts. Changed bytes of a zip archive only fail its checksums, so the parts are fuzzed.
SCHEMAS = "http://schemas.openxmlformats.org"
KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"
PARTS = {
    "xl/sheet.xml": f'<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main">@</worksheet>',
    "xl/strings.xml": f'<sst xmlns="{SCHEMAS}/spreadsheetml/2006/main">@</sst>',
    "xl/workbook.xml": f'<workbook xmlns="{SCHEMAS}/spreadsheetml/2006/main" '
    f'xmlns:r="{SCHEMAS}/officeDocument/2006/relationships"><sheets>@</sheets></workbook>',
    "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">'
    f'<Relationship Id="a" Target="sheet.xml" Type="{SCHEMAS}/officeDocument/2006/relationships/worksheet"/>'
    "</Relationships>",
    "[Content_Types].xml": f'<Types xmlns="{SCHEMAS}/package/2006/content-types">'
    f'<Override PartName="/xl/workbook.xml" ContentType="{KIND}.sheet.main+xml"/>'
    f'<Override PartName="/xl/strings.xml" ContentType="{KIND}.sharedStrings+xml"/></Types>',
}
SHEET = (
    '<sheetData><row r="1"><c t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="str"><v>b</v></c></row>'
    '<row r="3" hidden="1"><c t="inlineStr"><is><t>Ann</t></is></c><c r="B3"><v>1.5e1</v></c>'
    '<c t="n"><f>1+1</f><v>2</v></c></row></sheetData>'
    '@<si><t>name</t></si><si><t>a</t></si>@<sheet name="A" sheetId="1" r:id="a"/>'
)
SEEDS = {
    "table": [
        'Title\n\nname;a;"b";Total\n;(€);(€);\nAnn;1.200,5 €;;3\nBob;2;3%;5\nSum;1;2;3\n\nNote',
        "person,good,value\nAnn,a,1\nann,b,2.5\nTotal,,3",
        ",item,id,email\n0,1,2,x\n1,3,4,y",
        "source\ttarget\tcapacity\na\tb\t1\nb\tc\t",
        "# c\n0 1 {'weight': 2}\n1 2 {}",
        "a,b\nb,c",
        "a_node,b_node,direction,capacity_ab,capacity_ba,time,b\n1,2,0,5,inf,3,1\n2,3,-1,0,4,0,",
        "from_node_id,to_node_id,directed,length,lanes,free_speed,capacity\n1,2,true,3,2,30,500",
        "1 2 3\n2 3 4",
        "Timestamp,Email,Name,Rank [a],Rank [b],Conflicts [a],Conflicts [b],Max\n"
        "3/1/26 9:14,a@x,Al,1,2,,x,1\n3/2/26 9:14,a@x,al,2nd,1st,,,2\n,,Seats,2,1",
        "Name,1st choice,2nd choice,Share,Conflicts\nAl,a,b,1/2,c\nBo,b,c,50%,",
        "ID,Name,Which?\n1,Al,a;b;\n2,Bo,b",
        ",Sat 7,,Sun 8\n,am,pm,am\nAl,OK,(OK),\nBo,no,coi,5 - yes\nCount,1,1,0",
        "Date,Shift,Qty,Price,Al,Bo\n1 May,a,2,90,60,50\n1 May,b,1,5,40,50\nMax items,,,,1,2",
        "paper,first,last,email,preference,conflict,seats\n1,A,L,a@x,-5X,,2\n1,B,O,b@x,,conflict,2",
        "Wishes, May\nname a\nAnn 1,5\nBob 2,-\nMean 1,8\n* note",
    ],
    "xlsx": [SHEET],
    "spliddit": ["2 3\n\n1\t2 3\n4 5 6\n\n1 2 1"],
    "preflib": [
        "# DATA TYPE: cat\n# NUMBER ALTERNATIVES: 3\n# NUMBER CATEGORIES: 2\n"
        "# CATEGORY NAME 1: Y\n2: {},{1,3}\n",
        "# NUMBER ALTERNATIVES: 3\n# NUMBER VOTERS: 1\n# ALTERNATIVE NAME 1: a\n1: 2,{1,3}\n",
    ],
    "sndlib": [
        "?SNDlib\nMETA (\na = b\n)\nNODES (\na ( 1 2 )\nb\n)\nLINKS (\nl ( a b ) 1 0 0 0 ( 1 2 )\n)\n"
        "DEMANDS (\nd ( a b ) 1 2.5 UNLIMITED\n)\nADMISSIBLE_PATHS (\nd (\np ( l )\n)\n)"
    ],
    "xml": [
        '<graphml><key id="k" attr.name="cap"><default>1</default></key><graph edgedefault="directed">'
        '<node id="a"/><node id="b"/><edge source="a" target="b">'
        '<data key="k">2</data></edge></graph></graphml>',
        '<?xml version="1.0" encoding="latin-1"?>'
        '<network><networkStructure><nodes><node id="a"/><node id="b"/>'
        "</nodes><links><link><source>a</source><target>b</target></link></links></networkStructure>"
        "<demand><source>a</source><target>b</target><demandValue>1</demandValue></demand></network>",
    ],
    "gml": [GML],
    "scenario": [
        '{"mechanism": "a", "b": [1, {"c": "\\u00e9"}]}',
        'mechanism = "a"\n[b.c]\nd = ["""e""", {f = 1.5}] # g',
        '{"directed": 0, "graph": {"demands": {"1": {"2": 3}}}, '
        '"nodes": [{"id": 1, "pos": [1, 2]}, {"id": 2}], "edges": [{"source": 1, "target": 2}]}',
        "[[1, 2.5], [3, 4]]",
        '{"valuations": {"a": {"x": 1}, "b": [2]}, "item_capacities": {"x": 2}, "agent_capacities": [1, 2], '
        '"agent_conflicts": {"a": ["x"]}, "item_conflicts": {"x": ["0"]}}',
    ],
    "net": [NET],
    "trips": [TRIPS],
    "demands": ["from,to,traffic\na,1,2.5\nTotal,,2.5", ",a,1,Sum\na,,2\n1,3,\nTotal,3", "a 1\n1 a"],
}
# Pieces that the regular expressions look for, and that coverage alone would not lead to.
WORDS = (
    "name person item value Total Average id email source target capacity traffic label Origin "
    "rank choice 1st Capacity Min Max Share Count Year conflict yes no x Timestamp Description bid "
    "1,200 1.200 1e400 -0 nan € % # { } [ ] ( ) ; : ~ ``` sep= <!DOCTYPE &#0; &#xD800; \ufeff \u200b ² ٣ "
    '<c/> <row/> <f>A1</f> <c><v>7</v></c> <v/> "b" "e" "d" "XFD9" "hidden"'
)


def check(found: object) -> None:
    """The promises that the types of data make."""
    if isinstance(found, Valuations):
        for names in (found.people, found.goods):
            assert names and all(names) and len(set(names)) == len(names)
        assert [len(row) for row in found.values] == [len(found.goods)] * len(found.people)
        assert all(0 <= value < math.inf for row in found.values for value in row)
        by_person = (found.min_goods, found.max_goods, found.weights, found.conflicts)
        assert set().union(*by_person) <= set(found.people)
        assert set().union(found.copies, *found.conflicts.values(), *found.exclusive) <= set(found.goods)
        assert all(count > 1 for count in found.copies.values())
    elif isinstance(found, Network):
        names = found.nodes + [each.name for each in (*found.edges, *found.demands)]
        assert all(names) and len(set(names)) == len(names) and found.edges and found.demands
        assert all(each.source != each.target for each in (*found.edges, *found.demands))
        assert all(0 < demand.traffic < math.inf for demand in found.demands)
    elif isinstance(found, RoadNetwork):
        assert found.roads and found.trips and all(road.capacity != 0 for road in found.roads)


def workbook(raw: bytes) -> bytes:
    """An archive whose sheet, strings and list of sheets are the pieces of `raw` between its @ signs."""
    pieces = iter(raw.split(b"@", 2))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, frame in PARTS.items():
            archive.writestr(name, frame.encode().replace(b"@", next(pieces, b"")))
    return saved.getvalue()


def read(target: str, raw: bytes, folder: Path) -> object:
    second = folder / "a_trips"
    if target in ("net", "trips", "demands"):
        second.write_bytes(TRIPS.encode() if target == "net" else raw)
        raw = {"net": raw, "trips": NET.encode(), "demands": GML.encode()}[target]
    options = Options({"demands": second} if target == "demands" else {})
    return read_bytes(workbook(raw) if target == "xlsx" else raw, folder / "a_net", options)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in (*SEEDS, "all"):
        sys.exit(f"name a target: {', '.join(SEEDS)}, or all")
    targets = list(SEEDS) if sys.argv[1] == "all" else [sys.argv[1]]
    folder = Path(tempfile.mkdtemp(prefix="haggler-fuzz-"))
    (folder / "corpus").mkdir()
    # An input's first byte chooses its target.
    for choice, target in enumerate(targets):
        for number, seed in enumerate(SEEDS[target]):
            (folder / "corpus" / f"{target}{number}").write_bytes(bytes([choice]) + seed.encode())
    if "xlsx" in targets:
        check(read("xlsx", SHEET.encode(), folder))

    def attempt(raw: bytes) -> None:
        try:
            found = read(targets[sum(raw[:1]) % len(targets)], raw[1:], folder)
        except InputError as error:
            assert error.place
        else:
            check(found)

    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS.split())
    (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    flags = [
        f"-dict={folder}/words",
        f"-artifact_prefix={folder}/",
        "-max_len=1000",
        "-timeout=60",
        *sys.argv[2:],
    ]
    atheris.Setup([sys.argv[0], str(folder / "corpus"), *flags], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
