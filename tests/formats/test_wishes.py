"""Tables of values, as text and as workbooks."""

import io
import re
import zipfile

import openpyxl
import pytest

from haggler.economy.data import Valuations

CLEAN = Valuations(people=["Ann", "Bob"], goods=["piano", "lamp"], values=[[1200.5, 7], [6, 0]])


def test_a_clean_table_gives_no_remark_but_its_reading(desk):
    assert desk.read("name,piano,lamp\nAnn,1200.5,7\nBob,6,0\n") == CLEAN
    assert desk.remarks == []


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (",piano,lamp\nAnn,1200.5,7\nBob,6,0", None),
        ("name;piano;lamp\nAnn;1200,5;7\nBob;6;0", None),
        ("name;piano;lamp\nAnn;1.200,50 €;7,00 €\nBob;6,00 €;0", None),
        ("name\tpiano\tlamp\nAnn\t1\u202f200,5\t7\nBob\t6\t0", None),
        ("name;piano;lamp\nAnn;CHF 1'200.50;7.-\nBob;6;0", None),
        ('name,piano,lamp\nAnn,"$1,200.50",$7\nBob,$6,0', None),
        ('name,piano,lamp\nAnn,"1200,5",7\nBob,6,0', None),
        ("name,piano,lamp\nAnn,1.2005E+03,７\nBob,+6,0", None),
        ("sep=;\nname;piano;lamp\nAnn;1200.5;7\nBob;6;0", None),
        (' NAME , "piano" ,lamp \n Ann ,\t1200.5, 7\nBob\u00a0,6 ,0', None),
        (",,,,\n,name,,piano,lamp,\n\n,Ann,,1200.5,7,\n,,,,,\n,Bob,,6,0,\n", None),
        ("name   piano  lamp\nAnn   1200.5     7\nBob        6     0", None),
        ("| name | piano | lamp |\n|---|---|---|\n| Ann | 1200.5 | 7 |\n| Bob | 6 | 0 |", None),
        ("piano,lamp,name\n1200.5,7,Ann\n6,0,Bob", None),
        ("name,piano,lamp\nAnn,1200.5,7\nname,piano,lamp\nBob,6,0", "line 3: skipped 1 repeated header"),
        ("name piano lamp\nAnn 1.200,5 7,0\nBob 6,0 0,0", "spaces part the cells"),
        ("Wishes\nname\t\tpiano\tlamp\nAnn\t1200.5 7\nBob  6\t0", "options.delimiter=tab"),
        ("Unit = EUR\nname,piano,lamp\nAnn,1200.5,7\nBob,6,0", "skipped the title"),
        ("[Wishes]\n\nname;piano;lamp\nAnn;1200,5;7\nBob;6;0", "skipped the title"),
        ("Wishes, flat 2, May, final\nname,piano,lamp\nAnn,1200.5,7\nBob,6,0", "skipped the title"),
        ("Survey of 1 and 2 May\nname piano lamp\nAnn 1200.5 7\nBob 6 0", "skipped the title"),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6,0\nTotal,1206.5,7\nAverage,603,4", '"Total", "Average"'),
        ("name,piano,lamp,Sum,Mean\nAnn,1200.5,7,1207.5,603.8\nBob,6,0,6,3", '"Sum", "Mean"'),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6,0\nSource: a survey", "skipped the note"),
        ("person good value\nAnn piano 1200,5\nAnn lamp 7,0\nBob piano 6,0", "options.delimiter=comma"),
        ("Our wishes\n\nname,piano,lamp\nAnn,1200.5,7\nBob,6,0", 'skipped the title "Our wishes"'),
        ("Wishes, spring;;\nYear;2024;\nname;piano;lamp\nAnn;1200,5;7\nBob;6;0", "and 1 more line"),
        ("Wishes, 2024\n,piano,lamp\nAnn,1200.5,7\nBob,6,0", "skipped the title"),
        ("Wishes, flat 2, final\nname,piano,lamp\nAnn,1200.5,7\nBob,6,0", "skipped the title"),
        ("Wishes;May;2024\n\nwer;piano;lamp\nAnn;1200,5;7\nBob;6;0", "skipped the title"),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6,0\nAverage,603.25,3.5", 'row "Average" (a summary'),
        ("2024\nname,piano,lamp\nAnn,1200.5,7\nBob,6,0", "skipped the title"),
        ("# made by hand, twice\nname,piano,lamp\nAnn,1200.5,7\nBob,6,0", "1 comment line"),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6,", '0 (1 time, first at line 3, column "lamp"'),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6", "no answer is worth 0"),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6,$ -", "no answer is worth 0"),
        ("name,piano,lamp\n,(€),(€)\nAnn,1200.5,7\nBob,6,0", "a row of units"),
        ("name,piano,lamp\nAnn,1200.5,7\nBob,6,0\n\nSource: a survey", "skipped the note"),
        (
            "name,piano,lamp,Total\nAnn,1200.5,7,1207.5\nBob,6,0,6\nSum,1206.5,7,1213.5",
            'column "Total" (a summary',
        ),
        ("piano,lamp\nAnn,1200.5,7\nBob,6,0", "one cell short"),
        (",name,piano,lamp\n0,Ann,1200.5,7\n1,Bob,6,0", "numbers the rows"),
        ("name,Student ID,piano,lamp\nAnn,17,1200.5,7\nBob,4,6,0", 'column "Student ID" (ids)'),
        ("Timestamp,Name,piano,lamp\n2024-01-02 10:00,Ann,1200.5,7\n2024-01-03 11:00,Bob,6,0", "Timestamp"),
        ("item,Ann,Bob\npiano,1200.5,6\nlamp,7,0", "a row for each good"),
        ("person,good,value\nAnn,piano,1200.5\nAnn,lamp,7\nBob,piano,6\nBob,lamp,0", None),
        ("Survey\nValue;ITEM;Name\n1200,5;piano;Ann\n7;lamp;Ann\n6;piano;Bob", "worth 0 (1 time"),
        ("person,good,value\nAnn,piano,1200.5\nann ,lamp,7\nBob,PIANO,6", '"ann" is taken as "Ann"'),
        ("person,good,value\nAnn,piano,1200.5\nAnn,lamp,7\nBob,piano,6\nTotal,,1213.5", "row 5 (a total)"),
        ("Ann,piano,1200.5\nAnn,lamp,7\nBob,piano,6", "person, good and value"),
        ("Ding;Person;Wert\npiano;Ann;1200,5\nlamp;Ann;7\npiano;Bob;6", "person, good and value"),
        ("name,item,EUR\nAnn,piano,1200.5\nAnn,lamp,7\nBob,piano,6", "options.table=wishes"),
        ("wer;was;Wert\nAnn;piano;1200,5\nAnn;lamp;7\nBob;piano;6", "person, good and value"),
    ],
)
def test_a_table_as_really_saved_equals_its_clean_twin(desk, content, remark):
    assert desk.read(content) == CLEAN
    assert desk.remarked(remark) if remark else desk.remarks == []


@pytest.mark.parametrize(
    ("content", "people", "goods", "values"),
    [
        ("piano,lamp\n1,2\n3,4", ["person 1", "person 2"], ["piano", "lamp"], [[1, 2], [3, 4]]),
        ("10,7\n6,10", ["person 1", "person 2"], ["good 1", "good 2"], [[10, 7], [6, 10]]),
        ("Ann,1,2\nBob,3,4", ["Ann", "Bob"], ["good 1", "good 2"], [[1, 2], [3, 4]]),
        ("id,piano\n17,1\n4,3", ["17", "4"], ["piano"], [[1], [3]]),
        (",piano\nAnn,1\nBob,3", ["Ann", "Bob"], ["piano"], [[1], [3]]),
        ("Wishes\n,,piano\n,Ann,1\n,Bob,3", ["Ann", "Bob"], ["piano"], [[1], [3]]),
        (",Wishes\nname,piano\nAnn,1", ["Ann"], ["piano"], [[1]]),
        ("45 €,44 €\n9 €,8 €", ["person 1", "person 2"], ["good 1", "good 2"], [[45, 44], [9, 8]]),
        ("piano\n1\n3", ["person 1", "person 2"], ["piano"], [[1], [3]]),
        (",0,1\n0,5,6\n1,7,8", ["0", "1"], ["0", "1"], [[5, 6], [7, 8]]),
        ("name,101,102\nAnn,1,2", ["Ann"], ["101", "102"], [[1, 2]]),
        ("name,101\nAnn,1\nname,101\nBob,2", ["Ann", "Bob"], ["101"], [[1], [2]]),
        ("name,a\nFlat 1,50\nFlat 2,25", ["Flat 1", "Flat 2"], ["a"], [[50], [25]]),
        ("Flat 1,50\nFlat 2,25", ["Flat 1", "Flat 2"], ["good 1"], [[50], [25]]),
        ("name a\nAnn 1,50\nBob 2,25", ["Ann", "Bob"], ["a"], [[1.5], [2.25]]),
        ("\toak desk\nFlat 3\t2.5", ["Flat 3"], ["oak desk"], [[2.5]]),
        ("\tname\ta\tb\n\tFlat 3\t\t5\n\tCy\t1\t2", ["Flat 3", "Cy"], ["a", "b"], [[0, 5], [1, 2]]),
        ('name "TV 32"""\nAnn 5', ["Ann"], ['TV 32"'], [[5]]),
        ("name;a;b\nAnn;1.200,-;70,-", ["Ann"], ["a", "b"], [[1200, 70]]),
        ("name,a,b\nAnn,,\nBob,1,", ["Ann", "Bob"], ["a", "b"], [[0, 0], [1, 0]]),
        ("name,a,b\nAnn,1,2\nBob", ["Ann", "Bob"], ["a", "b"], [[1, 2], [0, 0]]),
        ("name,a,b\n#1,1,2\n,3,4", ["#1", "person 2"], ["a", "b"], [[1, 2], [3, 4]]),
        ("name,head,tail\nAnn,1,9", ["Ann"], ["head", "tail"], [[1, 9]]),
        ('name,"desk; oak","a ""b"""\n"Lee, Ann",25%,2', ["Lee, Ann"], ["desk; oak", 'a "b"'], [[0.25, 2]]),
        ("person,good,value\n1,1,5\n1,2,6\n2,1,7", ["1", "2"], ["1", "2"], [[5, 6], [7, 0]]),
        ("[[1, 2.5], [3, 4]]", ["person 1", "person 2"], ["good 1", "good 2"], [[1, 2.5], [3, 4]]),
    ],
)
def test_names_and_headers_are_told_from_values(desk, content, people, goods, values):
    assert desk.read(content) == Valuations(people=people, goods=goods, values=values)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("name,piano,lamp\nAnn,1,2\n\nBob,ten,4", 'input, line 4, column "piano": "ten" is not a number'),
        ("name,piano,lamp\nAnn,ten,five\nBob,3,4", 'line 2, column "piano": "ten" is not a number'),
        ("name,piano,lamp\nAnn,ten,5", 'line 2, column "piano": "ten" is not a number'),
        ("name,piano\nAnn,ten", 'line 2, column "piano": "ten" is not a number'),
        ("piano,lamp\nten,1\n2,3", 'line 2, column "piano": "ten" is not a number'),
        ("name,piano,lamp\nAnn,1,-2", 'line 2, column "lamp": "-2" is negative'),
        ("name,piano,lamp\nAnn,1,($2.00)", "is negative"),
        ("name,piano,lamp\nAnn,1,−2", "is negative"),
        ("name,piano,lamp\nAnn,1,NaN", "not a finite number"),
        ("name,piano,lamp\nAnn,1,1e999", "too large"),
        ("name,piano,lamp\nAnn,1,1_000", "not a number"),
        ("name,piano,lamp\nAnn,1,1.2.3", "not a number"),
        ("name;piano;lamp\nAnn;1;01.02.", '"01.02." is not a number'),
        ("name;piano\nAnn;about 3,5", 'line 2, column "piano": "about 3,5" is not a number'),
        ("name,piano,lamp\nAnn,1,3 4", "not a number"),
        ("name,piano,lamp\nAnn,1,5,2\nBob,3,4", 'line 2, column 4: "2" lies beyond the last heading'),
        ("name,piano,lamp\nAnn,1,5,2\nBob,3,5,4", "beyond the last heading"),
        ("name,piano\nAnn,1\nAnn,2", 'line 3, column "name": the person "Ann" is already at input, line 2'),
        ("name,piano,piano\nAnn,1,2", 'line 1, column 3: the good "piano" is already'),
        ('name,piano\n"Ann,1\n"Bob,2', "line 2, column 1: this quotation mark is not closed"),
        ('name,piano\nAnn,1\nBob,"2', "line 3, column 2: this quotation mark is not closed"),
        ("name,piano,lamp\n", "no rows below this header"),
        ("person,good,value\nAnn,piano,1\nAnn,piano,2", "already gave"),
        ("Dear reader,\nthis is a letter.\nYours", "input"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(desk, content, expected):
    assert expected in desk.refusal(content)


@pytest.mark.parametrize(
    ("content", "option", "value", "values"),
    [
        ("name;a;b\nAnn;1.200;7", "decimal", ",", [[1200, 7]]),
        ("name;a;b\nAnn;1,200;7", "decimal", ".", [[1200, 7]]),
        ("name\ta\tb\nAnn\t1,200\t7", "decimal", ",", [[1.2, 7]]),
        ("name,city,a,b\nAnn,Ulm,1,2\nBob,Bonn,3,4", "skip", "city", [[1, 2], [3, 4]]),
        ("name,a,Total\nAnn,1,9", "keep", "Total", [[1, 9]]),
        ("Ann,1,x\nBob,2,3", "header", "true", [[2, 3]]),
        ("1,2,3\n2,3,1\n3,1,2", "table", "wishes", [[1, 2, 3], [2, 3, 1], [3, 1, 2]]),
        ("Ann 1,50\nBob 2,25", "delimiter", "space", [[1.5], [2.25]]),
        ("Flat 1,50\nHouse 2,25", "delimiter", "comma", [[50], [25]]),
        ("name:a:b\nAnn:1:2", "delimiter", ":", [[1, 2]]),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(desk, content, option, value, values):
    assert f"options.{option}=" in desk.refusal(content)
    assert desk.read(content, **{option: value}).values == values


def test_another_delimiter_on_every_row_is_pointed_out(desk):
    content = "Wishes, May\n;Lot 7, 8\nAgent 2;3664"
    desk.read(content)
    assert any("options.delimiter=semicolon" in remark for remark in desk.remarks)
    assert desk.read(content, delimiter="semicolon").values == [[3664]]


def test_one_clear_number_settles_the_decimal_mark_of_the_others(desk):
    assert desk.read("name;a;b\nAnn;1.200;0,5").values == [[1200, 0.5]]
    assert desk.read("name;a;b\nAnn;1.200;0.5").values == [[1.2, 0.5]]
    assert desk.read("name;a;b\nAnn;1.200;1.200.000").values == [[1200, 1200000]]
    assert desk.remarks == []


def test_a_guess_at_the_decimal_mark_is_remarked(desk):
    assert desk.read('name,a,b\nAnn,"1,200",1.250').values == [[1200, 1.25]]
    assert desk.remarked("options.decimal=,")


def test_one_column_with_decimal_commas_is_remarked(desk):
    content = "piano\n1,50\n2,25"
    assert desk.read(content).values == [[1, 50], [2, 25]] and desk.remarked("options.delimiter=tab")
    assert desk.read(content, delimiter="tab").values == [[1.5], [2.25]]


def test_mixed_currencies_are_remarked(desk):
    assert desk.read("name,a,b\nAnn,$1,€2").values == [[1, 2]]
    assert desk.remarked("another currency")


def test_spliddit_leaves_out_its_row_of_copies(desk):
    for content in (
        "2 3\r\n\r\n  50\t 950\t0\r\n1\t2\t997\r\n\r\n1 1 1",
        "2,3,\n,,\n50,950,0\n1,2,997\n,,\n1,1,1",
    ):
        found = desk.read(content)
        assert (found.people, found.values) == (["person 1", "person 2"], [[50, 950, 0], [1, 2, 997]])
    assert desk.read("2 2\n\n1 2\n3 4\n\n1 1").values == [[1, 2], [3, 4]]


def test_each_copy_in_spliddit_is_a_good(desk):
    found = desk.read("1 3\n\n5 6 7\n\n2 0 1")
    assert (found.goods, found.values) == (["good 1", "good 1 (2)", "good 3"], [[5, 5, 7]])


def test_a_spliddit_file_of_two_by_two_is_told_by_its_empty_lines(desk):
    content = "2 2\n\n8 2\n3 7\n\n2 2"
    assert desk.read(content).values == [[8, 8, 2, 2], [3, 3, 7, 7]] and desk.remarked(
        "options.several=false"
    )
    assert desk.read(content, several=False).copies == {"good 1": 2, "good 2": 2}


def test_a_short_spliddit_file_is_refused(desk):
    assert "line 3, column 1: this row has 2 values" in desk.refusal("2 3\n1 2 3\n4 5\n1 1 1")
    assert "is missing" in desk.refusal("2 3\n1 2 3\n1 1 1")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


ROWS = [
    ["Wishes"],
    [],
    [None, "name", "piano", "lamp"],
    [None, "Ann", "1.200,50 €", 7.0],
    [None, "Bob", 6, None],
]


def test_a_workbook_equals_its_clean_twin(desk):
    assert desk.read(workbook(Notes=[["Fill in the next sheet"]], Wishes=ROWS)) == CLEAN
    assert desk.remarked('read the sheet "Wishes", not "Notes"')


def test_a_stored_number_is_never_taken_for_thousands(desk):
    assert desk.read(workbook(A=[["name", "a", "b"], ["Ann", 1.234, "0,5"]]), decimal=",").values == [
        [1.234, 0.5]
    ]


def test_a_sheet_is_chosen_by_name_or_number(desk):
    raw = workbook(First=[["name", "a"], ["Cy", 1]], Second=ROWS)
    assert desk.read(raw, sheet="second") == desk.read(raw, sheet="2") == CLEAN
    assert 'did you mean "Second"' in desk.refusal(raw, sheet="Secnd")


@pytest.mark.parametrize(
    ("cell", "cause"), [("=1+1", "no stored value"), (-1.5, "negative"), (True, "not a number")]
)
def test_a_bad_cell_of_a_workbook_is_named(desk, cell, cause):
    message = desk.refusal(workbook(A=[["name", "a", "b"], ["Ann", 1, 2], ["Bob", 3, cell]]))
    assert message.startswith('input, sheet "A", row 3, column') and cause in message


def test_a_damaged_workbook_is_refused(desk):
    assert "damaged" in desk.refusal(workbook(A=ROWS)[:500])


def edited(raw, *changes):
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            for before, after in changes:
                content = re.sub(before, after, content)
            new.writestr(name, content)
    return saved.getvalue()


FORMULA = workbook(A=[["name", "a", "b"], ["Ann", '=IF(C2="",0,C2*9)', 2], ["Bob", 3, 4]])
SAVED = (' fullCalcOnLoad="1"', "")


def storing(value):
    return "<v ?/>|<v></v>", f"<v>{value}</v>"


@pytest.mark.parametrize("changes", [[], [storing(0)]])
def test_a_formula_that_was_never_worked_out_is_refused(desk, changes):
    assert "row 2, column 2: this formula has no stored value" in desk.refusal(edited(FORMULA, *changes))


@pytest.mark.parametrize(
    ("changes", "value"),
    [([storing(18)], 18), ([storing(0), SAVED], 0), ([('<c r="B2"', '<c r="B2" t="str"'), SAVED], 0)],
)
def test_a_formula_gives_what_was_stored_for_it(desk, changes, value):
    assert desk.read(edited(FORMULA, *changes)).values == [[value, 2], [3, 4]]


def test_a_strict_workbook_is_read(desk):
    usual = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/(main|relationships)"
    assert desk.read(edited(workbook(A=ROWS), (usual, r"http://purl.oclc.org/ooxml/\1/\2"))) == CLEAN
