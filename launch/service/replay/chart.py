"""Draws a replay as one SVG file, with no script and nothing to load."""

import html
import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from ...output.log import printable
from ...output.terminal import number
from .periods import Measured

_WIDTH, _LEFT, _RIGHT, _TOP = 900, 84, 30, 44
_PANEL, _PLOT = 158, 112
_LETTER = 7
_LONGEST_LABEL, _MOST_MARKERS = 20, 60
_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#999999"
_DASHED = ' stroke-dasharray="5 5"'

Series = Sequence[float | None]


def chart(title: str, rows: Sequence[Measured], reference: str) -> str:
    welfare, references = [row.welfare for row in rows], [row.reference for row in rows]
    gaps = [None if row.gap is None else 100 * round(row.gap, 12) for row in rows]
    used = [None if row.utilisation is None else 100 * row.utilisation for row in rows]
    counts: dict[str, Series] = {
        "Users cut back": [row.cut_back for row in rows],
        "Deals": [row.deals for row in rows],
        "Sequential round trips": [row.round_trips for row in rows],
    }
    if all(row.cut_back is None for row in rows):
        del counts["Users cut back"]
    lines = 3 if any(map(_known, used)) else 2
    panels = [_Panel(index, rows) for index in range(lines + len(counts))]
    height = _TOP + len(panels) * _PANEL + 20
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" role="img" '
        'font-family="sans-serif" font-size="12" fill="#222">',
        f"<title>{_escaped(title)}</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        _text(_LEFT, 26, _cut(title, 80), 'font-size="16" font-weight="bold"'),
        *panels[0].axes("Welfare", [*welfare, *references]),
        *panels[0].line(welfare, _BLUE),
        *panels[0].line(references, _ORANGE, dashed=True),
        *panels[0].legend(reference if any(value is not None for value in references) else ""),
        # Rounding errors must not fill the panel.
        *panels[1].axes(f"Gap to the {reference}, in percent", gaps, [0, 0.01]),
        *panels[1].line(gaps, _BLUE),
    ]
    if lines > 2:
        parts += panels[2].axes("Greatest utilisation, in percent", used, [0, 100])
        parts += panels[2].line(used, _BLUE)
    for panel, (name, values) in zip(panels[lines:], counts.items(), strict=True):
        parts += panel.bars(name, values)
    return "\n".join([*parts, *panels[-1].labels(), "</svg>"]) + "\n"


class _Panel:
    def __init__(self, index: int, rows: Sequence[Measured]) -> None:
        self._rows, self._step = rows, (_WIDTH - _LEFT - _RIGHT) / len(rows)
        self._top = _TOP + index * _PANEL + 28
        self._low, self._high = 0.0, 1.0

    def axes(self, name: str, values: Series, spanning: Sequence[float] = ()) -> Iterator[str]:
        yield _text(_LEFT, self._top - 12, name, 'font-weight="bold"')
        known = [value for value in values if _known(value) and value is not None]
        if not known:
            yield _text(_LEFT, self._top + _PLOT / 2, "none in any period", 'fill="#666"')
            return
        ticks = _ticks(min([*known, *spanning]), max([*known, *spanning]))
        self._low, self._high = ticks[0], ticks[-1]
        for tick in ticks:
            yield f'<path d="M{_LEFT} {self._y(tick):.1f}H{_WIDTH - _RIGHT}" stroke="#e2e2e2"/>'
            yield _text(_LEFT - 8, self._y(tick) + 4, number(tick), 'text-anchor="end"')

    def line(self, values: Series, colour: str, dashed: bool = False) -> Iterator[str]:
        style = f'stroke="{colour}" stroke-width="1.8"' + _DASHED * dashed
        for known, group in groupby(enumerate(values), lambda point: _known(point[1])):
            points = [(at, value or 0.0) for at, value in group] if known else []
            if len(points) > 1:
                path = " ".join(f"{self._x(at):.1f},{self._y(value):.1f}" for at, value in points)
                yield f'<polyline points="{path}" fill="none" {style}/>'
            if len(points) == 1 or (len(values) <= _MOST_MARKERS and not dashed):
                for at, value in points:
                    place = f'cx="{self._x(at):.1f}" cy="{self._y(value):.1f}"'
                    yield f'<circle {place} r="3" fill="{colour}">{self._tip(at, value)}</circle>'

    def bars(self, name: str, values: Series) -> Iterator[str]:
        """A start that dwarfs the periods is cut off, and has its figure written beside it."""
        first, most = values[0] or 0, max((value or 0 for value in values[1:]), default=0)
        cut = 0 < 4 * most < first
        yield from self.axes(name, values[cut:], [0, 4])
        width = min(self._step * (0.7 if self._step > 4 else 1), 40)
        for at, value in enumerate(values):
            if value:
                top = self._y(min(value, self._high))
                place = f'x="{self._x(at) - width / 2:.2f}" y="{top:.1f}" width="{width:.2f}"'
                size = f'height="{self._y(0) - top:.1f}" fill="{_BLUE if at else _GREY}"'
                yield f"<rect {place} {size}>{self._tip(at, value)}</rect>"
        if cut:
            note = f"the start, in grey, is off the scale: {number(float(first))}"
            yield _text(_WIDTH - _RIGHT, self._top - 12, note, 'text-anchor="end" fill="#666"')

    def legend(self, reference: str) -> Iterator[str]:
        if reference:
            x, y = _WIDTH - _RIGHT - _LETTER * len(reference), self._top - 12
            yield f'<path d="M{x - 32} {y - 4}h25" stroke="{_ORANGE}" stroke-width="1.8"{_DASHED}/>'
            yield _text(x, y, reference)

    def labels(self) -> Iterator[str]:
        labels = [_cut(printable(row.period), _LONGEST_LABEL) for row in self._rows]
        room = _LETTER * max(map(len, labels)) + 16
        for at in range(0, len(labels), math.ceil(room / self._step)):
            if self._x(at) + _LETTER * len(labels[at]) / 2 <= _WIDTH:
                yield f'<path d="M{self._x(at):.1f} {self._top + _PLOT}v5" stroke="#666"/>'
                yield _text(self._x(at), self._top + _PLOT + 20, labels[at], 'text-anchor="middle"')

    def _tip(self, at: int, value: float) -> str:
        return f"<title>{_escaped(self._rows[at].period)}: {number(value)}</title>"

    def _x(self, at: int) -> float:
        return _LEFT + (at + 0.5) * self._step

    def _y(self, value: float) -> float:
        return self._top + _PLOT * (self._high - value) / (self._high - self._low)


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that take in the range, and that differ in their first six digits."""
    if high - low <= max(1e-4 * abs(high), 1e-9):
        margin = max(abs(high) / 100, 1e-9) if high else 1.0
        low, high = low - margin, high + margin
    power = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(power * times for times in (1, 2, 5, 10) if power * times >= (high - low) / 4)
    return [at * step for at in range(math.floor(low / step + 1e-3), math.ceil(high / step - 1e-3) + 1)]


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _escaped(text: str) -> str:
    """XML has no way to write the last two."""
    return html.escape(printable(text)).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{_escaped(text)}</text>'
