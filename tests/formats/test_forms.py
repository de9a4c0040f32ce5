"""Forms as organisers export and type them. The files in forms/ are made up, in the style of each service."""

from pathlib import Path

import pytest

FORMS = Path(__file__).parent / "forms"


def wishes(found):
    """Each person's goods that are worth something, and after a ! those that are forbidden."""

    def line(person, values):
        liked = [f"{good}={value:g}" for good, value in zip(found.goods, values, strict=True) if value]
        return " ".join([f"{person}:", *liked, *(f"!{good}" for good in found.conflicts.get(person, ()))])

    return " | ".join(map(line, found.people, found.values))


def table(text):
    return text.replace(" / ", "\n")


EXPORTS = {
    "cmt": "a@x.org: 1=4 3=1 | b@x.org: 1=2 2=3 3=1",
    "doodle-flat": "Ada: Sat, Mar 7 9:00 AM=2 Sat, Mar 7 1:00 PM=1 | Bo: Sat, Mar 7 1:00 PM=2",
    "framadate": "Ada: 2026-03-07 09:00=2 2026-03-07 14:00=1 | Bo: 2026-03-07 14:00=2 2026-03-08 09:00=2",
    "google-checkbox-grid": "Ada: Monday Morning=1 Monday Evening=1 Tuesday Morning=1 | Bo: Tuesday Evening=1"
    " | Cy: Monday Evening=1 Tuesday Morning=1 Tuesday Evening=1",
    "google-checkboxes": "Ada: Sat, 7 March=1 Sun, 8 March=1 | Bo: Sun, 8 March=1"
    " | Cy: Sat, 7 March=1 Mon, 9 March=1",
    "google-choice-grid": "ada@x.org: Robots=2 Compilers=1 | bo@x.org: Compilers=2 Graphics=1",
    "google-conflict-grid": "Ada: P1=2 !P2 | Bo: P2=2",
    "google-labelled-scale": "Ada Lee: A=3 B=1 C=3 | Ada Kim: A=2 B=3 C=1",
    "google-namesakes": "Ada (a1@x.org): A=1 B=5 | Ada (a2@x.org): A=5 B=1",
    "google-newest-first": "Ada: A=1 B=5 | Bo: A=3 B=3",
    "google-one-choice": "Ada: Robots=1 | Bo: Compilers=1",
    "google-other-question": "Ada: Sat=2 Mon=1 | Bo: Sun=2 Mon=2",
    "google-quiz": "Ada: Piano=5 Lamp=1 | Bo: Piano=2 Lamp=4",
    "hotcrp": "Ada A: 1=22 !2 | Bo B: 1=5",
    "jotform": "Ada Lee: Piano=5 Lamp=1 | Bo Kim: Piano=2 Lamp=4",
    "limesurvey": "Ada: Robots=2 Compilers=1 | Bo: Robots=1 Compilers=2",
    "microsoft-anonymous": "1: Piano=5 Lamp=3 | 2: Piano=4 Lamp=4",
    "microsoft-likert": "Ada Lee: Robots=3 Databases=2 | Bo Kim: Robots=1 Compilers=3",
    "moodle": "Ada Lee: Robots=1 | Bo Kim: Compilers=1",
    "openreview": "~Ada_A1: x7Gh2=3 | ~Bo_B1: x7Gh2=1 k9Lm1=2",
    "qualtrics": "Ada: Robots=3 Compilers=2 Databases=1 | Bo: Robots=1 Compilers=3 Databases=2",
    "rota": "Ada: 7 March Bar=3 8 March Bar=3 | Bo: 7 March Bar=3 7 March Door=3 8 March Bar=1"
    " | Cy: 7 March Bar=2 8 March Bar=3 !7 March Door",
    "surveymonkey": "Ada: Robots=3 Compilers=2 Databases=1 | Bo: Robots=2 Compilers=1 Databases=3",
    "surveymonkey-ticks": "Ada: Early=1 Night=1 | Bo: Late=1 Night=1",
    "tpms": "a@x.org: 1=0.8 2=0.1 | b@x.org: 1=0.3 2=0.7",
    "typeform": "Ada: Early=1 Night=1 | Bo: Late=1",
}
UNCLEAR_EXPORTS = {
    "google-cannot": ({"words": "yes=conflict", "unlisted": "1"}, "Ada: !Mon !Tue | Bo: Mon=1 !Tue"),
    "google-days-away": ({"words": "x=conflict", "unlisted": "1"}, "Ada: Tue=1 !Mon | Bo: Mon=1 !Tue"),
    "google-two-grids": ({"goods": "Interest"}, "Ada: A=5 B=1 | Bo: A=2 B=4"),
    "microsoft-checkboxes": ({"numbers": "values"}, "Ada: Clay=1 Paint=1 | Bo: Paint=1"),
}


@pytest.mark.parametrize("name", sorted(path.stem for path in FORMS.iterdir()))
def test_an_export_is_read_as_meant_or_names_the_option(desk, name):
    content = (FORMS / f"{name}.csv").read_bytes()
    given, expected = UNCLEAR_EXPORTS.get(name) or ({}, EXPORTS[name])
    for option in given:
        assert f"`options.{option}=" in desk.refusal(content)
    found = desk.read(content, **given)
    assert wishes(found) == expected
    assert all(f"{good}=" in expected or f"!{good}" in expected for good in found.goods)


RANKED = "Eva: Clay=3 Chess=2 Drama=1 | Finn: Clay=1 Chess=3 Drama=2"
RATED = "Eva: desk=5 vase=1 | Finn: desk=4 vase=2"
POLLED = "Eva: Fri=2 Sat=1 | Finn: Sat=2 Sun=1"
AT = "5/2/2026 8:01:00"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "Name,Order (1 = best) [Clay],Order (1 = best) [Chess],Order (1 = best) [Drama] "
            "/ Eva,1,2,3 / Finn,3,1,2",
            RANKED,
        ),
        ("Name,Clay,Chess,Drama / Eva,1,2,3 / Finn,3,1,2 /  / 1 is the best", RANKED),
        ("Ranking /  / Name,Clay,Chess,Drama / Eva,1,2,3 / Finn,3,1,2", RANKED),
        ("3 = best /  / Name,Clay,Chess,Drama / Eva,3,2,1 / Finn,1,3,2", RANKED),
        ("Name,Clay,Chess,Drama / Eva,1st,2nd,3rd / Finn,Third choice,First choice,Second choice", RANKED),
        (
            "pupil,course,rank / Eva,Clay,1 / Eva,Chess,2 / Eva,Drama,3 / Finn,Chess,1 / "
            "Finn,Drama,2 / Finn,Clay,3",
            RANKED,
        ),
        (
            f"Timestamp,Name,1st choice,2nd choice,3rd choice / {AT},Eva,Clay,Chess,Drama / "
            f"{AT},Finn,Chess,Drama,Clay",
            RANKED,
        ),
        (
            "Kind;Klasse;Erstwunsch;Zweitwunsch;Drittwunsch / Eva;7a;Clay;Chess;Drama / "
            "Finn;7b;Chess;Drama;clay",
            RANKED,
        ),
        ("Name,1,2,3 / Eva,Clay,Chess,Drama / Finn,Chess,Drama,Clay", RANKED),
        ("ID,Email,Name,Clubs / 1,e@x.org,Eva,Clay;Chess;Drama; / 2,f@x.org,Finn,Chess;Drama;Clay;", RANKED),
        ("Student,First choice,Second choice / Eva,14,5 / Finn,14,8", "Eva: 14=2 5=1 | Finn: 14=2 8=1"),
        ("Name,Choice 1,Choice 2 / Eva,Clay,Clay / Finn,Chess,", "Eva: Clay=1 | Finn: Chess=1"),
        ("Week 1: first come /  / Name,desk,vase / Eva,5,1 / Finn,4,2", RATED),
        ("Name,Fri,Sat,Sun / Eva,Yes,Maybe,No / Finn,no,YES,if need be", POLLED),
        ("Rota,2026 / Name,Fri,Sat,Sun / Eva,✓,(✓), / Finn,,✓,(✓) / Total,1,1,0", POLLED),
        ("Sat,Fri,Sun,Name / Maybe,Yes,No,Eva / No,No,No,Gus", "Eva: Sat=1 Fri=2 | Gus:"),
        (
            "Fri,Sat,Sun,Name / No,Yes,No,Eva / No,No,Yes,Gus / Yes,No,No,Hal",
            "Eva: Sat=1 | Gus: Sun=1 | Hal: Fri=1",
        ),
        ("Name,First choice,Second choice / Eva,a,b / Finn,b,Any", "Eva: a=2 b=1 | Finn: b=2"),
        ("Eva,Finn,Item / 5,4,desk / 1,2,vase", RATED),
        (
            "reviewer,paper,bid / Eva,21.0,2 / Eva.,22,1 / Finn,22.0,2 / Total,65,5",
            "Eva: 21=2 22=1 | Finn: 22=2",
        ),
        ("email,name,paper,bid / ,Eva,1,2 / e@x.org,Eva,2,1", "Eva: 1=2 2=1"),
        ("Name,Fri,Sat / Eva,x, / Finn,X,x", "Eva: Fri=1 | Finn: Fri=1 Sat=1"),
        ("Eva,yes,no,no / Finn,no,yes,no", "Eva: good 1=1 | Finn: good 2=1"),
        ("Name,Fri,Sat / Eva,TRUE,FALSE / Finn,TRUE,TRUE", "Eva: Fri=1 | Finn: Fri=1 Sat=1"),
        ('"1 = yes, 0 = no" /  / Name,Fri,Sat / Eva,1,0 / Finn,1,1', "Eva: Fri=1 | Finn: Fri=1 Sat=1"),
        ("Name,Fri,Sat / Eva,1 - Yes,2 - No / Finn,2 - No,1 - Yes", "Eva: Fri=2 Sat=1 | Finn: Fri=1 Sat=2"),
        (
            "Poll,,, /  / ,May 2026,, / ,Fri 8,,Sat 9 / ,am,pm,am / Eva,OK,(OK), / "
            "Finn,,OK,OK / Count,1:0:1,1:1:0,1:0:1",
            "Eva: Fri 8 am=2 Fri 8 pm=1 | Finn: Fri 8 pm=2 Sat 9 am=2",
        ),
        (
            "member #,member name,submission #,bid / 4,Eva,21,yes / 4,Eva,22,maybe / 5,Finn,21,conflict",
            "Eva: 21=2 22=1 | Finn: !21",
        ),
        (
            "paper,first,last,email,preference,conflict / 1,Eva,E,e@x.org,9, / "
            "2,Eva,E,e@x.org,-3, / 1,Finn,F,f@x.org,,conflict",
            "Eva E: 1=12 | Finn F: 2=3 !1",
        ),
        ("reviewer,paper,bid / Eva,21,2 / Eva,22,1 / Finn,22,2", "Eva: 21=2 22=1 | Finn: 22=2"),
        ("wer,nr,wie / Eva,21,2 / Eva,22,1 / Finn,22,2", "Eva: 21=2 22=1 | Finn: 22=2"),
        ("Reviewer,Paper / Eva,1 / Eva,2 / Finn,2", "Eva: 1=1 2=1 | Finn: 2=1"),
        ("pA,~Eva_E1,0.9 / pB,~Eva_E1,0.2 / pA,~Finn_F1,0.1", "~Eva_E1: pA=0.9 pB=0.2 | ~Finn_F1: pA=0.1"),
        ("Paper,Eva,Finn / 1,3,COI / 2,0,2", "Eva: 1=3 | Finn: 2=2 !1"),
        (
            'Name,Conflicts,P1,P2,P3 / Eva,"P1, P3",0,2,0 / Finn,,2,1,1',
            "Eva: P2=2 !P1 !P3 | Finn: P1=2 P2=1 P3=1",
        ),
        (
            "Date,Eva,Finn / 2026-05-08,x, / 2026-05-09,x,x",
            "Eva: 2026-05-08=1 2026-05-09=1 | Finn: 2026-05-09=1",
        ),
        ("Description,Eva,Finn / desk,5,4 / vase,1,2 / Total,6,6", RATED),
        (",Eva,Finn / a,60,50 / b,10,5 / c,30,45", "Eva: a=60 b=10 c=30 | Finn: a=50 b=5 c=45"),
        (
            "name,Phone,Total Recall / Eva,5,1 / Finn,4,2",
            "Eva: Phone=5 Total Recall=1 | Finn: Phone=4 Total Recall=2",
        ),
        (
            "name,house,vase,rug / Eva,250000,5,3 / Max,300000,1,2",
            "Eva: house=250000 vase=5 rug=3 | Max: house=300000 vase=1 rug=2",
        ),
        ("name,Chair [red],Chair [tan],rug / Eva,5,0,3", "Eva: Chair [red]=5 rug=3"),
    ],
)
def test_the_answers_are_read_as_meant(desk, content, expected):
    assert wishes(desk.read(table(content))) == expected


@pytest.mark.parametrize(
    ("content", "left_out"),
    [
        ("Item,Appraised value,Eva,Finn / desk,900,5,4 / vase,80,1,2", ["Appraised value"]),
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / Count,2,2", ["Count"]),
        (
            "name,desk,vase,Total points / Eva,5,1,6 / Finn,4,2,6 / Total bids,9,3,12",
            ["Total points", "Total bids"],
        ),
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / ,9,3", ["row 4"]),
        (
            f"Timestamp,Name,Student number,Year,desk,vase / {AT},Eva,20269001,3,5,1 / "
            f"{AT},Finn,20269002,4,4,2",
            ["Student number", "Year"],
        ),
        ("Name,Kontakt,desk,vase / Eva,4915112345678,5,1 / Finn,4917698765432,4,2", ["Kontakt"]),
        (
            "ID,Start time,Completion time,Email,Name,desk,vase / "
            f"1,{AT},{AT},e@x.org,Eva,5,1 / 2,{AT},{AT},f@x.org,Finn,4,2",
            ["ID", "Completion time"],
        ),
        (
            "Zeitstempel,E-Mail-Adresse,Name,desk,vase / 02.05.2026 08:01:00,e@x.org,Eva,5,1 "
            "/ 02.05.2026 09:01:00,f@x.org,Finn,4,2",
            ["Zeitstempel"],
        ),
        (
            "Timestamp,What is your name?,How much? [desk],How much? [vase],Anything else? / "
            f"{AT},Eva,5,1, / {AT},Finn,4,2,No car",
            ["Anything else?"],
        ),
        (
            f"Timestamp,Email,Name,desk,vase / {AT},e@x.org,Eva,1,1 / {AT},f@x.org,Finn,4,2 / "
            "5/3/2026 7:00:00,e@x.org,eva,5,1",
            ["later answer stands"],
        ),
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / Minimum,1,1", ["Minimum"]),
    ],
)
def test_what_is_no_wish_is_left_out_and_named(desk, content, left_out):
    found = desk.read(table(content))
    assert (wishes(found), found.goods) == (RATED, ["desk", "vase"])
    assert all(name in desk.reading[5] for name in left_out)


@pytest.mark.parametrize(
    ("content", "limits"),
    [
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / Capacity,2,1", {"copies": {"desk": 2}, "leftovers": True}),
        ("Name,desk,vase,Notes / Eva,5,1, / Finn,4,2, / Copies,2,1,ask Gus", {"copies": {"desk": 2}}),
        ("Name,desk,vase / Reviews needed,2,2 / Eva,5,1 / Finn,4,2", {"copies": {"desk": 2, "vase": 2}}),
        ("Item,Qty,Eva,Finn / desk,1,5,4 / vase,2,1,2 / rug,0,3,3", {"copies": {"vase": 2}}),
        ("Item,Qty,Eva,Finn / desk,1,5,4 / vase,4,1,2", {"copies": {"vase": 4}, "leftovers": True}),
        (",Seats,Eva,Finn / desk,2,5,4 / vase,1,1,2", {"copies": {"desk": 2}, "leftovers": True}),
        ("Reviewer,Max papers,desk,vase / Eva,1,5,1 / Finn,,4,2", {"max_goods": {"Eva": 1}}),
        (
            "Name,desk,vase,Min,Capacity / Eva,5,1,0,1 / Finn,4,2,1,2",
            {"min_goods": {"Eva": 0, "Finn": 1}, "max_goods": {"Eva": 1, "Finn": 2}},
        ),
        ("Item,Eva,Finn / desk,5,4 / vase,1,2 / Max items,1,2", {"max_goods": {"Eva": 1, "Finn": 2}}),
        ("Heir,Share,desk,vase / Eva,75%,5,1 / Finn,25%,4,2", {"weights": {"Eva": 0.75, "Finn": 0.25}}),
        ("Heir,Share,desk,vase / Eva,3/4,5,1 / Finn,1/4,4,2", {"weights": {"Eva": 0.75, "Finn": 0.25}}),
        (
            "student,course,points,seats,max courses / Eva,desk,5,1,2 / Eva,vase,1,2,2 / "
            "Finn,desk,4,1,1 / Finn,vase,2,2,1",
            {"copies": {"vase": 2}, "leftovers": True, "max_goods": {"Eva": 2, "Finn": 1}},
        ),
    ],
)
def test_a_margin_gives_a_limit(desk, content, limits):
    found = desk.read(table(content))
    assert (wishes(found), found.goods) == (RATED, ["desk", "vase"])
    fields = ("copies", "leftovers", "min_goods", "max_goods", "weights")
    assert {field: getattr(found, field) for field in fields if getattr(found, field)} == limits


def test_a_good_may_name_its_own_seats(desk):
    found = desk.read("Name,Clay (2 seats),Chess (max 3)\nEva,5,1\nFinn,4,2")
    assert (found.copies, found.leftovers) == ({"Clay (2 seats)": 2, "Chess (max 3)": 3}, True)


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ("Name,Clay,Chess,Drama / Eva,1,2,3 / Finn,3,1,2", "numbers", "ranks", RANKED),
        ("Name,Clay,Chess,Drama / Eva,3,2,1 / Finn,1,3,2", "numbers", "values", RANKED),
        (
            "Name,a,b,c,d / Eva,1,2,3, / Finn,,1,3,2",
            "numbers",
            "ranks",
            "Eva: a=3 b=2 c=1 | Finn: b=3 c=1 d=2",
        ),
        ("Name,Rank them [desk],Rank them [vase] / Eva,5,1 / Finn,4,2", "numbers", "values", RATED),
        (
            "Name,Priority [a],Priority [b] / Eva,1,1 / Finn,2,3",
            "numbers",
            "ranks",
            "Eva: a=3 b=3 | Finn: a=2 b=1",
        ),
        (
            "Name,Dislike [a],Dislike [b] / Eva,5,1 / Finn,1,2",
            "numbers",
            "ranks",
            "Eva: a=1 b=3 | Finn: a=3 b=2",
        ),
        ("Name,Difficulty [a],Difficulty [b] / Eva,High,Low", "words", "High=1,Low=2", "Eva: a=1 b=2"),
        ("worker,task,cost / Eva,a,3 / Eva,b,9 / Finn,a,9", "numbers", "ranks", "Eva: a=2 b=1 | Finn: a=1"),
        ("Name,Room,desk,vase / Eva,214,5,1 / Finn,307,4,2", "skip", "Room", RATED),
        ("Name,Max hours,desk,vase / Eva,3,5,1 / Finn,4,4,2", "skip", "Max hours", RATED),
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / Max,20,15", "copies", "Max", RATED),
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / Count,7,1", "skip", "row 4", RATED),
        ("Name,desk,vase / Eva,5,1 / Finn,4,2 / Seats,many,2", "skip", "Seats", RATED),
        ("Name,Stufe,Clay,Chess,Drama / Eva,3,1st,2nd,3rd / Finn,4,3rd,1st,2nd", "skip", "Stufe", RANKED),
        (
            "Nimi,Fri,Sat,Sun / Eva,yes,maybe,no / Finn,no,yes,maybe / Paikat,2,1,1",
            "copies",
            "Paikat",
            POLLED,
        ),
        (
            "Name,a,b,c / Eva,5,1,9 / Finn,4,2,5 / Yhteensä,9,3,14",
            "skip",
            "Yhteensä",
            "Eva: a=5 b=1 c=9 | Finn: a=4 b=2 c=5",
        ),
        (
            "Name,Eva,Finn / a,60,50 / b,10,5 / c,30,45",
            "people",
            "columns",
            "Eva: a=60 b=10 c=30 | Finn: a=50 b=5 c=45",
        ),
        ("Name,Fri,Sat / Eva,✓,x / Finn,x,✓", "words", "x=0", "Eva: Fri=1 | Finn: Sat=1"),
        ("Name,Fri,Sat,Sun / Eva,A,B,C / Finn,C,A,B", "words", "A=2,B=1,C=0", POLLED),
        ("Paper,Eva,Finn / 1,3,C / 2,0,2", "words", "C=conflict", "Eva: 1=3 | Finn: 2=2 !1"),
        ("Absences /  / Name,Fri,Sat / Eva,1,0", "words", "1=conflict,0=1", "Eva: Sat=1 !Fri"),
        ("Name,a,b / Eva,5,-1 / Finn,4,2", "negative", "conflict", "Eva: a=5 !b | Finn: a=4 b=2"),
        ("Name,x1,x2,x3 / Eva,Clay,Chess,Drama / Finn,Chess,Drama,Clay", "table", "choices", RANKED),
        ("email,name,paper,bid / e@x.org,Eva,1,2 / e@x.org,Evi,2,1", "people", "email", "e@x.org: 1=2 2=1"),
        ("Name,Choice 1,Choice 2 / Eva,2,1", "table", "choices", "Eva: 2=2 1=1"),
        ("11,7,3 / 11,8,1 / 12,7,2 / 12,9,3", "table", "long", "11: 7=3 8=1 | 12: 7=2 9=3"),
        ("Name,desk,vase / Eva,9,9 / Finn,4,2 / Eva,5,1", "repeats", "last", RATED),
        (
            f"Timestamp,Email,Name,desk,vase / {AT},m@x.org,Eva,5,1 / {AT},m@x.org,Finn,4,2",
            "repeats",
            "all",
            RATED,
        ),
        (
            "Time,Name,desk,vase / 9/9/26,Finn,4,2 / 3/5/26,Eva,5,1 / 5/3/26,Eva,9,9",
            "skip",
            "row 4",
            "Finn: desk=4 vase=2 | Eva: desk=5 vase=1",
        ),
    ],
)
def test_mixed_evidence_stops_the_run_and_names_the_option(desk, content, option, value, expected):
    assert f"`options.{option}=" in desk.refusal(table(content))
    assert wishes(desk.read(table(content), **{option: value})) == expected


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("Name,a,b,c,d / Eva,1,2,3,0 / Finn,0,1,3,2", "as ranks do, but they are read as points"),
        ("Chore,Dauer,Eva,Finn / a,30,3,1 / b,45,2,4", '"Dauer" has far larger numbers'),
        ("Name,a,b,c / Eva,5,1,9 / Max,4,2,5", '"Max" is named like a limit'),
        (
            "Name,Choice 1,Choice 2 / Eva,Robotics,Clay / Finn,Robotics,Clay / Gus,Robotic,Clay",
            "is one misspelt",
        ),
        ("name,a,b / Eva,6000,4000 / Finn,90,10 / Gus,20,80", "`options.rescale=true`"),
    ],
)
def test_a_slight_doubt_is_remarked(desk, content, remark):
    desk.read(table(content))
    assert desk.remarked(remark)


SHEET = table("Name,Team,a,b,Share / Eva,7,5,1,1 / Finn,8,4,,2 / Seats,,2,1,")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, "Eva: Team=7 a=5 b=1 | Finn: Team=8 a=4"),
        ({"people": "Team", "skip": "Name,row 4"}, "7: a=5 b=1 | 8: a=4"),
        ({"goods": "a,b"}, "Eva: a=5 b=1 | Finn: a=4"),
        ({"skip": "T*,finn"}, "Eva: a=5 b=1"),
        (
            {"skip": ["Team", "column 4"], "keep": "Share,Seats"},
            "Eva: a=5 Share=1 | Finn: a=4 Share=2 | Seats: a=2",
        ),
        ({"max_goods": "Team", "unlisted": "conflict"}, "Eva: a=5 b=1 | Finn: a=4 !b"),
        ({"skip": "Team", "numbers": "ranks", "scoring": "9,3"}, "Eva: b=9 | Finn: a=3"),
        ({"skip": "Team", "several": "true"}, "Eva: a=5 a (2)=5 b=1 | Finn: a=4 a (2)=4"),
        ({"skip": "Team,b", "rescale": "true"}, "Eva: a=100 | Finn: a=100"),
    ],
)
def test_each_part_of_the_reading_has_an_option(desk, given, expected):
    assert wishes(desk.read(SHEET, **given)) == expected


def test_the_columns_of_a_long_table_have_options(desk):
    content = table("x,y,z,w / 1,7,2,5 / 2,7,4,1 / 1,8,3,4")
    assert wishes(desk.read(content, people="y", goods="1", values="w")) == "7: 1=5 2=1 | 8: 1=4"
    assert wishes(desk.read(content, people="y", goods="x", values="z", skip="8")) == "7: 1=2 2=4"


def test_a_name_with_a_comma_can_be_skipped(desk):
    content = 'name,a\n"Lee, Eva",5\nEva,4\nFinn,2'
    assert desk.read(content, skip="Lee, Eva,Finn").people == ["Eva"]
    assert 'did you mean "Finn"' in desk.refusal(content, skip="Fin")


def test_the_header_can_be_pointed_out(desk):
    assert (
        wishes(desk.read(table("x,1,2 / y,3,4 / wer,desk,vase / Eva,5,1 / Finn,4,2"), header_row=3)) == RATED
    )


def test_the_reading_comes_first_and_says_every_part(desk):
    desk.read(table("Clubs / Name,Age,Rank [Clay],Rank [Chess] / Eva,9,1,2 / Finn,8,2,1 / Seats,,2,1"))
    assert [line.partition(" (else")[0].partition(" (to ")[0] for line in desk.reading] == [
        f"{desk.folder}/input: read as a row for each person",
        'People (2): "Eva", "Finn"; named in column "Name"',
        'Goods (2): "Clay", "Chess"; the columns under "Rank"',
        "Numbers: ranks: rank 1 is worth 2, rank 2 is worth 1 (`options.scoring=ranks`, borda, approval, or "
        "points such as 5,3,1; if no ranks: `options.numbers=values`).",
        'Limits: copies of a good: 1 to 2, from the row "Seats"',
        'Left out: column "Age" (a fact about each person)',
    ]
    assert "skipped the title" in desk.remarks[0]


@pytest.mark.parametrize(
    ("content", "given", "expected"),
    [
        (
            "Name,1st choice,2nd choice / Eva,7,3",
            {"table": "wishes", "numbers": "values"},
            "Eva: 1st choice=7 2nd choice=3",
        ),
        ("Name,a / Eva,5 / Capacity,2", {"keep": "Capacity"}, "Eva: a=5 | Capacity: a=2"),
        ("Description,a,b / Eva,5,1", {"people": "rows"}, "Eva: a=5 b=1"),
        (
            "Name,Rate [a],Rate [b],c / Eva,5,1,2",
            {"short_names": False, "keep": "c"},
            "Eva: Rate [a]=5 Rate [b]=1 c=2",
        ),
        (f"Timestamp,Name,a / {AT},Eva,5 / {AT},eva,1", {"repeats": "all"}, "Eva: a=5 | eva: a=1"),
    ],
)
def test_an_option_brings_back_the_reading_of_the_last_release(desk, content, given, expected):
    assert wishes(desk.read(table(content))) != expected
    assert wishes(desk.read(table(content), **given)) == expected
