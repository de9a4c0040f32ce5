"""Bytes to text, and scenario files."""

import gzip

import pytest

from haggler.economy.errors import InputError
from haggler.economy.formats import read
from haggler.economy.options import Options

TABLE = "name,piano,lámp\nZoë,10,7\n"
JSON = '{"mechanism": "barter",\n "goods": ["lámp"]}\n'
TOML = '# A comment\nmechanism = "barter"\ngoods = ["lámp"]\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_and_line_end_gives_the_same_content(desk, encoding, end):
    table = desk.read(TABLE.replace("\n", end).encode(encoding))
    assert (table.people, table.goods, table.values) == (["Zoë"], ["piano", "lámp"], [[10, 7]])
    assert desk.remarked("Windows-1252") == (encoding == "cp1252")
    for scenario in (JSON, TOML):
        assert desk.read(scenario.replace("\n", end).encode(encoding)) == {
            "mechanism": "barter",
            "goods": ["lámp"],
        }


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("Анна", "cp1251"), ("Оля", "cp1251"), ("北京", "gbk"), ("café", "mac-roman")],
)
def test_another_code_page_is_asked_for_and_then_read(desk, name, encoding):
    raw = f"name,piano\n{name},3\n".encode(encoding)
    message = desk.refusal(raw)
    assert "line 2" in message and "options.encoding=" in message
    assert desk.read(raw, encoding=encoding).people == [name]


def test_a_stray_byte_in_utf8_is_named_by_its_place(desk):
    assert desk.refusal("name,éééé\nZoë".encode() + b"\xff,1").startswith(
        "input, line 2, column 4: this is not utf-8"
    )


def test_a_code_fence_around_a_file_is_left_out(desk):
    assert desk.read(f"```csv\n{TABLE}```\n").people == ["Zoë"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "input: the file is empty"),
        (b"\xef\xbb\xbf \r\n", "input: the file is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (gzip.compress(b"a,b", mtime=0), "unpack it first"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as plain .xlsx"),
        ("mechanism: barter\nusers: []", "YAML"),
        ("<html><body></body></html>", "neither SNDlib nor GraphML"),
        ('{"a": 1,\n "b": {"a": 2}, "\\u0061": 3}', 'line 2, column 17: the key "a" is given twice'),
        ('{"a": 1,\n "b" 2}', "line 2, column 6: this is not valid JSON"),
        ('{"a": [1,]}', "remove the comma"),
        ('{"a": "\\ud800"}', "half of a surrogate pair"),
        ('[{"a": 1}]', "a scenario in JSON is an object"),
        ('mechanism = "barter"\nseed = ?', "line 2, column 8: this is not valid TOML"),
        ("mechanism = “barter”", "straight quote"),
        ("seed = 1\nseed = 2\n", "line 2"),
        ('{"a": ' + "1" * 5000 + "}", "too many digits"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(desk, content, expected):
    assert expected in desk.refusal(content)


@pytest.mark.parametrize("encoding", ["klingon", "rot13", "punycode"])
def test_an_unknown_encoding_is_refused(desk, encoding):
    assert "is not an encoding" in desk.refusal(TABLE, encoding=encoding)


def test_a_missing_file_suggests_its_neighbour_and_a_folder_is_named(desk):
    desk.write("wishes.csv", TABLE)
    with pytest.raises(InputError, match=r'no such file; did you mean "wishes\.csv"'):
        read(desk.folder / "wishs.csv", Options())
    with pytest.raises(InputError, match="this is a folder"):
        read(desk.folder, Options())


def test_the_ending_of_a_name_does_not_decide_the_kind(desk):
    assert desk.read(JSON, "table.csv")["mechanism"] == "barter"
    assert desk.read(TABLE, "scenario.json").people == ["Zoë"]
    assert desk.read("[rules]\nmax_rounds = 3\n", "graph.gml") == {"rules": {"max_rounds": 3}}
