"""A sheet of an xlsx workbook as a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from ...errors import InputError, suggestion
from ...options import Options
from ..text.entries import Exact, listed, shown
from ..text.limits import MOST_BYTES, check_entries
from ..text.markup import scan
from ..text.names import folded
from .table import InputRow, InputTable

ZIP_MARK = b"PK\x03\x04"
# Excel's "Strict Open XML" differs from the usual kind, in what is read here, by these namespaces alone.
_STRICT = {
    f"http://purl.oclc.org/ooxml/{part}/{name}": f"http://schemas.openxmlformats.org/{part}/2006/{name}"
    for part, name in (("spreadsheetml", "main"), ("officeDocument", "relationships"))
}
_TOO_LARGE = f"unpacked, it is larger than the limit of {MOST_BYTES >> 20} MiB"


def read_workbook(
    raw: bytes, name: str, sheet: str | int | None, option: str, options: Options
) -> InputTable:
    """The sheet that the option names, or else the first that holds a table."""
    with _plain_errors(name):
        features = _inspect(raw, name)
        raw = _transitional(raw) if "strict" in features else raw
        from openpyxl import load_workbook

        load = partial(load_workbook, read_only=True, keep_links=False)
        with closing(load(io.BytesIO(raw), data_only=True)) as book:
            if sheet is None:
                sheets = _read([each for each in book.worksheets if each.sheet_state == "visible"], name)
                title = _likeliest(sheets, name, option, options)
            else:
                title = _named(str(sheet), [each.title for each in book.worksheets], name)
                sheets = _read([book[title]], name)
        place = f"{name}, sheet {shown(title)}"
        if "formulas" in features:
            with (
                closing(load(io.BytesIO(raw))) as book,
                closing(load(io.BytesIO(raw), data_only=True)) as stored,
            ):
                _check_computed(book[title], stored[title], "stale" in features, place)
    if "hidden" in features:
        options.remark(f"{name} has hidden rows or columns; they are read like the others.")
    return InputTable(place, sheets[title], "", options)


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions that it drops; only values are wanted here.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        # zipfile, zlib and openpyxl fail on a damaged file in a dozen ways that share no base class.
        raise InputError(f"the workbook is damaged: {shown(str(error))}", name) from None


def _inspect(raw: bytes, name: str) -> set[str]:
    """Hold the archive to the limits before openpyxl opens it, and note what that would not tell."""
    features = set()
    last_row = 0

    def note(tag: str, attributes: dict[str, str], *_: int) -> None:
        nonlocal last_row
        tag = tag.rpartition(":")[2]
        if tag == "sheetData":
            last_row = 0
        elif tag == "row" and attributes.get("r", "").isdecimal():
            # openpyxl would drop such a row without a word.
            if (row := int(attributes["r"])) <= last_row:
                raise InputError(f"the workbook is damaged: row {row} comes after row {last_row}", name)
            last_row = row
        if tag == "f":
            features.add("formulas")
        elif tag == "calcPr" and attributes.get("fullCalcOnLoad") in ("1", "true"):
            features.add("stale")
        elif tag == "workbook" and any(value in _STRICT for value in attributes.values()):
            features.add("strict")
        elif tag in ("row", "col") and attributes.get("hidden") in ("1", "true"):
            features.add("hidden")

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
        # zipfile never unpacks more than the size that a part states.
        if sum(part.file_size for part in parts) > MOST_BYTES:
            raise InputError(_TOO_LARGE, name)
        if not any(part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts):
            raise InputError(
                "this zip archive is not an xlsx workbook; unpack it, or save it as .xlsx or CSV", name
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the workbook is packed in a way that spreadsheets do not use", name)
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as file:
                    scan(file.read(part.file_size), f"{name}, part {shown(part.filename)}", note)
    return features


def _transitional(raw: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as strict, zipfile.ZipFile(saved := io.BytesIO(), "w") as usual:
        for part in strict.infolist():
            with strict.open(part) as file:
                content = file.read(part.file_size)
            for old, new in _STRICT.items():
                content = content.replace(old.encode(), new.encode())
            usual.writestr(part.filename, content)
    return saved.getvalue()


def _read(sheets: list[Any], name: str) -> dict[str, list[InputRow]]:
    """Each sheet's rows. The gaps count too: one cell far away makes openpyxl fill in all before it."""
    rows: dict[str, list[InputRow]] = {}
    cells = characters = 0
    for sheet in sheets:
        rows[sheet.title] = []
        for line, values in _values(sheet):
            cells += len(values) or 1
            check_entries(cells, name)
            if values.count(None) < len(values):
                # A workbook stores a text once, however many cells show it.
                characters += sum(len(value) for value in values if isinstance(value, str))
                if characters > MOST_BYTES:
                    raise InputError(_TOO_LARGE, name)
                rows[sheet.title].append(InputRow(line, [cell_text(value) for value in values]))
    return rows


def _values(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # Some writers state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(values_only=True), 1)


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 2**53 else Exact(value)
    return "" if value is None else str(value).strip()


def _likeliest(sheets: dict[str, list[InputRow]], name: str, option: str, options: Options) -> str:
    used = [title for title, rows in sheets.items() if rows]
    if not used:
        raise InputError("the workbook has no values", name)
    wide = {title: [row for row in sheets[title] if len(row.filled) > 1] for title in used}
    title = max(used, key=lambda title: (len(wide[title]) > 1, not all(row.is_text for row in wide[title])))
    if others := [other for other in used if other != title]:
        options.remark(
            f"{name}: read the sheet {shown(title)}, not {listed(others)} (else: `options.{option}=NAME`)."
        )
    return title


def _named(sheet: str, titles: list[str], name: str) -> str:
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    title = (by_number | {folded(title): title for title in titles}).get(folded(sheet))
    if title is None:
        raise InputError(f"no sheet is named {shown(sheet)}{suggestion(sheet, titles)}", name)
    return title


def _check_computed(sheet: Any, stored: Any, stale: bool, place: str) -> None:
    """A program that writes a formula stores nothing for it, or 0. Either would pass for a value of 0."""
    sheet.reset_dimensions()
    stored.reset_dimensions()
    formulas = [
        (f"{place}, row {cell.row}, column {cell.column}", result.value, result.data_type)
        for cells, results in zip(sheet.iter_rows(), stored.iter_rows(), strict=True)
        for cell, result in zip(cells, results, strict=True)
        if cell.data_type == "f"
    ]
    # Such a program asks for all to be worked out on opening, and a spreadsheet that has done so does not.
    zeros = stale and not any(value for _, value, _ in formulas)
    for where, value, kind in formulas:
        # A formula such as IF(A1, B1, "") may rightly come out as empty text.
        if (value is None and kind not in ("s", "str")) or (zeros and value == 0):
            cause = (
                "this formula has no stored value; open the workbook in a spreadsheet, "
                "recalculate it and save it"
            )
            raise InputError(cause, where)
