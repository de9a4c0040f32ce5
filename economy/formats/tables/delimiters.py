"""Tells what parts the cells of a text. Each line votes, so that a title cannot outweigh the table."""

import re
from collections import Counter
from typing import NamedTuple

from ...errors import InputError
from ...options import Options
from ...records import Record
from ..text.decoding import Text
from ..text.entries import shown
from ..text.numbers import is_number


class DelimiterOptions(Record, frozen=True, kw_only=True):
    delimiter: str | None = None


# In the order that settles a tie: commas and spaces are the likeliest to be part of a number or a name.
_NAMED = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
# A cell in quotes. Each doubled quote takes memory to match, so no more count than the longest cell holds.
QUOTED = r'"([^"]*+(?:""[^"]*+){0,131072})"(?!")'
# A cell in quotes, or the attributes that networkx writes after an edge.
_ENCLOSED = re.compile(rf"(?<![^\s,;|=]){QUOTED}|(?<= )\{{.*")
# A comma that cannot be part of a number.
_FREE_COMMA = re.compile(r"(?<!\d),|,(?![\d–-])")
_SAMPLE_CHARACTERS = 2**16
_SAMPLE_LINES = 100
_SAMPLE_CELLS = 50


class _Split(NamedTuple):
    width: int
    # How many digits stand in cells that are numbers.
    digits: int


# The delimiters that a line votes for, with what each makes of it.
_Vote = dict[str, _Split]


def chosen_delimiter(options: Options) -> str | None:
    given = options.take(DelimiterOptions).delimiter
    delimiter = given and (_NAMED | {"\\t": "\t"}).get(given.lower(), given)
    if delimiter and (len(delimiter) > 1 or delimiter in '"\r\n'):
        raise InputError(
            f"expected one character or one of {', '.join(_NAMED)}, found {shown(delimiter)}",
            "`options.delimiter`",
        )
    return delimiter


def detect_delimiter(text: Text) -> str:
    lines = _sample(text.content)
    votes = [_vote(line) for line in lines]
    best = max(_NAMED.values(), key=lambda mark: _support(votes, mark))
    if best == "\t" and _is_lined_up(lines):
        text.options.remark(
            f"{text.name}: both spaces and tabs part the cells (else: `options.delimiter=tab`)."
        )
        return " "
    torn = [at for at, vote in enumerate(votes) if vote.keys() == {",", " "}]
    with_numbers = sum(any(split.digits for split in vote.values()) for vote in votes)
    if best in ", " and 2 * len(torn) > with_numbers:
        return _comma_or_space(lines, votes, torn, text)
    if best == "," and lines[1:] and "," not in lines[0] and all(map(is_number, lines[1:])):
        text.options.remark(
            f"{text.name}: commas part the cells (if they are in numbers: `options.delimiter=tab`)."
        )
    for name in ("tab", "semicolon", "bar") if best == "," else ():
        if lines[1:] and all(_NAMED[name] in line for line in lines[1:]):
            text.options.remark(f"{text.name}: commas part the cells (else: `options.delimiter={name}`).")
    return best


def _sample(content: str) -> list[str]:
    """The first lines that are no comments, with a plain stand-in for each enclosed cell."""
    start = content.rfind("\n", 0, len(content) - len(content.lstrip())) + 1
    head = content[start : start + _SAMPLE_CHARACTERS]
    lines = _ENCLOSED.sub(lambda found: "0" if is_number(found[1] or "") else "x", head).split("\n")
    return [line for line in lines if line.strip() and not re.match(r"\s*[#%][ #%]", line)][:_SAMPLE_LINES]


def _split(cells: list[str]) -> _Split:
    numbers = filter(is_number, map(str.strip, cells[:_SAMPLE_CELLS]))
    return _Split(len(cells), sum(map(str.isdigit, "".join(numbers))))


def _vote(line: str) -> _Vote:
    """The marks that set free the most digits; and spaces, if any other mark is a comma in a number."""
    splits = {mark: _split(line.split(mark)) for mark in "\t;|," if mark in line}
    if len(splits) > 1 and not _FREE_COMMA.search(line):
        splits.pop(",", None)
    most = max((split.digits for split in splits.values()), default=0)
    vote = {mark: split for mark, split in splits.items() if split.digits == most}
    words = line.partition(" # ")[0].split()
    marked = (word for word in words[:_SAMPLE_CELLS] if not set(word).isdisjoint(";|,"))
    in_numbers = all(is_number(word) and not _FREE_COMMA.search(word) for word in marked)
    if len(words) > 1 and "\t" not in line and in_numbers:
        vote[" "] = _split(words)
    return vote


def _support(votes: list[_Vote], mark: str) -> tuple[bool, int]:
    """The weight of the lines that a mark cuts to one width. Any prose has spaces, so it weighs least."""
    lines: Counter[int] = Counter()
    weights: Counter[int] = Counter()
    for split in (vote[mark] for vote in votes if mark in vote):
        lines[split.width] += 1
        weights[split.width] += 4 if split.digits else 1 if mark == " " else 2
    return max(((lines[width] > 1, weight) for width, weight in weights.items()), default=(False, 0))


def _is_lined_up(lines: list[str]) -> bool:
    """Whether rows differ in their tabs but not in their words, as in a file lined up by hand."""
    first = next((at for at, line in enumerate(lines) if "\t" in line), 0)
    # Above a header, lines without tabs are a title.
    rows = lines if lines and _split(lines[first].split()).digits else lines[first:]
    return len({row.count("\t") for row in rows}) > 1 and len({len(row.split()) for row in rows}) == 1


def _comma_or_space(lines: list[str], votes: list[_Vote], torn: list[int], text: Text) -> str:
    """`Flat 1,50` can be cut in two ways. The header, and any row that has only one way, choose."""
    first = torn[0]
    comma, space = (
        sum(
            vote.keys() == {mark} and vote[mark].width == votes[first][mark].width
            for vote in votes[max(first - 1, 0) :]
        )
        for mark in ", "
    )
    names = [tuple(word for word in lines[at].split() if not is_number(word)) for at in torn]
    # Cut at their spaces, two rows would have one name.
    comma += comma == space and all(names) and len(set(names)) < len(names)
    if comma == space:
        raise text.error(
            "its commas may part the cells (`options.delimiter=comma`) "
            "or belong to the numbers (`options.delimiter=space`)"
        )
    taken, other = ("comma", "space") if comma > space else ("space", "comma")
    text.options.remark(f"{text.name}: {taken}s part the cells (else: `options.delimiter={other}`).")
    return _NAMED[taken]
