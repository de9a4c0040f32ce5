"""A pandas DataFrame as a table. pandas is never imported: whoever has a DataFrame has done that."""

from typing import Any

from ...errors import InputError
from ...options import Options
from ..text.limits import check_entries
from .table import InputRow, InputTable
from .workbook import cell_text

_NAME = "DataFrame"


def read_frame(frame: Any, options: Options) -> InputTable:
    """The rows are numbered as in the CSV file that the frame would give, with the header as row 1."""
    check_entries(frame.size, _NAME)
    if frame.empty:
        raise InputError("there is no table in it", _NAME)
    index = frame.index
    # What is left of pandas's own numbering, after sorting or filtering, is no name if a column has any.
    counting = index.names == [None] and index.dtype.kind in "iu"
    named = not counting or all(dtype.kind in "iufb" for dtype in frame.dtypes)
    levels = index.nlevels if named else 0
    header = [cell_text(name) for name in index.names[:levels]] + [_label(each) for each in frame.columns]
    rows = [InputRow(1, header)]
    plain = frame.astype(object).where(frame.notna(), None)
    for line, (key, *cells) in enumerate(plain.itertuples(name=None), 2):
        keys = key if levels > 1 else [key] * levels
        rows.append(InputRow(line, [cell_text(cell) for cell in (*keys, *cells)]))
    return InputTable(_NAME, rows, "", options)


def _label(label: object) -> str:
    return " ".join(map(cell_text, label)).strip() if isinstance(label, tuple) else cell_text(label)
