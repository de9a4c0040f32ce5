"""How much more CPU time and memory each reader takes for ten times the input."""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import openpyxl
import tomli_w

from haggler.economy.formats import read
from haggler.economy.options import Options

SMALL = 1000


def each(template: str, rows: int) -> str:
    """A line for each row, in which {0} is its number and {1} the next."""
    return "".join(template.format(row, row + 1) + "\n" for row in range(1, rows + 1))


def scenario(rows: int) -> dict[str, object]:
    return {"mechanism": "barter", "users": [{"name": f"u{row}", "values": [1.5, 2]} for row in range(rows)]}


def sndlib(rows: int) -> str:
    links = each("L ( n{0} n{1} ) 10.00 0 0 0 ( )", rows - 1)
    demands = each("D ( n{0} n{1} ) 1 2.50 UNLIMITED", rows - 1)
    return f"?SNDlib\nNODES (\n{each('n{0} ( 1.5 2.5 )', rows)})\nLINKS (\n{links})\nDEMANDS (\n{demands})"


def sndlib_xml(rows: int) -> str:
    nodes = each('<node id="n{0}"/>', rows)
    links = each("<link><source>n{0}</source><target>n{1}</target></link>", rows - 1)
    structure = f"<networkStructure><nodes>{nodes}</nodes><links>{links}</links></networkStructure>"
    return f"<network>{structure}</network>"


def graphml(rows: int) -> str:
    nodes, edges = each('<node id="{0}"/>', rows), each('<edge source="{0}" target="{1}"/>', rows - 1)
    return f"<graphml><graph>{nodes}{edges}</graph></graphml>"


def gml(rows: int) -> str:
    nodes, edges = (
        each('node [ id {0} label "same" ]', rows),
        each("edge [ source {0} target {1} ]", rows - 1),
    )
    return f"graph [\n{nodes}{edges}]"


TEXTS: dict[str, Callable[[int], str]] = {
    "JSON": lambda rows: json.dumps(scenario(rows)),
    "TOML": lambda rows: tomli_w.dumps(scenario(rows)),
    "CSV, more rows": lambda rows: "name;a;b;c\n" + each("p{0};1.200,5 €;{1};1.300", rows),
    "CSV, more columns": lambda rows: ",".join(f"g{n}" for n in range(rows)) + ("\n" + "1," * rows) * 3,
    "CSV, no header": lambda rows: ("1," * rows + "\n") * 3,
    "CSV, long form": lambda rows: "person,good,value\n" + each("p{0},a,{1}\np{0},b,1", rows),
    "form, ranks": lambda rows: (
        "Timestamp,Email,Name,Rank [a],Rank [b],Rank [c]\n"
        + each("3/1/2026 9:14:02,p{0}@example.org,p{0},2,3,1", rows)
    ),
    "form, choices": lambda rows: "Name,1st choice,2nd choice\n" + each("p{0},Clay,Chess", rows),
    "dicts": lambda rows: json.dumps({f"p{row}": {"a": row, "b": 1.5} for row in range(rows)}),
    "Spliddit": lambda rows: f"{rows} 3\n" + each("{0} {1} 5", rows) + "1 1 1",
    "PrefLib": lambda rows: "# NUMBER ALTERNATIVES: 4\n" + "1: 3,{1,4},2\n" * rows,
    "edge list": lambda rows: each("n{0} n{1} 10", rows),
    "SNDlib": sndlib,
    "SNDlib XML": sndlib_xml,
    "GraphML": graphml,
    "GML": gml,
    "TNTP": lambda rows: "<END OF METADATA>\n" + each("{0} {1} 30.5 1 6 0.15 4 ;", rows),
}


def write(kind: str, rows: int, folder: Path) -> Path:
    path = folder / "a_net"
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [["name", "a", "b"], *([f"p{row}", row, 1.5] for row in range(rows))]:
            book.active.append(row)
        book.save(path)
    else:
        path.write_text(TEXTS[kind](rows), encoding="utf-8")
        (folder / "a_trips").write_text(each("Origin {0}\n{1} : 2.5;", rows))
    return path


def cost(path: Path) -> tuple[float, int]:
    """The least CPU time of three readings, and the peak of memory in a fourth."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path, Options())
        times.append(time.process_time() - start)
    tracemalloc.start()
    read(path, Options())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def main() -> None:
    print(f"{SMALL * 10:,} rows against {SMALL:,}\n{'':20}{'time':>8}{'memory':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for kind in [*TEXTS, "xlsx"]:
            small, large = (cost(write(kind, rows, Path(folder))) for rows in (SMALL, SMALL * 10))
            print(f"{kind:20}{large[0] / small[0]:8.1f}{large[1] / small[1]:8.1f}")


if __name__ == "__main__":
    main()
