"""Draws an experiment's panels as a PNG."""

import io
import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from PIL import Image

from ...economy.outcome import Cell
from ..storage.files import write_file
from .experiment import Panel
from .intervals import Estimate

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^vP*X"
_MOST_MARKERS = 14
_PANEL_INCHES = (4.4, 3.4)


def draw(path: Path, title: str, panels: list[Panel]) -> None:
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    size = (max(_PANEL_INCHES[0] * columns, 7.5), _PANEL_INCHES[1] * rows + 0.8)
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    figure.suptitle(title)
    labels = list(dict.fromkeys(label for panel in panels if not panel.traces for label in panel.series))
    for index, panel in enumerate(panels):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), panel, labels)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=2 * columns, frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    # A palette makes the file a third of the size.
    small = io.BytesIO()
    Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        small, "png", optimize=True
    )
    write_file(path, small.getvalue())


def _draw_panel(axes: Axes, panel: Panel, labels: list[str]) -> None:
    places = panel.places
    named = any(isinstance(x, str) for x in places)
    for order, (label, points) in enumerate(panel.series.items()):
        # Side by side within each category.
        shift = 0.7 * ((order + 0.5) / len(panel.series) - 0.5)
        xs = [places.index(x) + shift if named else float(x) for x in points if x is not None]
        if panel.traces:
            axes.plot(xs, _column(points, "mean"), linewidth=0.9)
        elif label == panel.printed:
            axes.plot(xs, _column(points, "mean"), "ko", fillstyle="none", markersize=9, label=label)
        else:
            _draw_series(axes, label, labels.index(label), xs, points, joined=not named)
    for (label, level), style in zip(panel.marks.items(), ("--", ":", "-."), strict=False):
        axes.axhline(level, color="0.3", linestyle=style, linewidth=1, label=label)
    if panel.log_y:
        axes.set_yscale("log")
        # An interval from few runs may reach below zero.
        means = [mean for points in panel.series.values() for mean in _column(points, "mean") if mean > 0]
        axes.set_ylim(min(means, default=1) / 3, max(means, default=1) * 3)
    if panel.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks([float(x) for x in places], map(str, places))
    elif named:
        axes.set_xticks(range(len(places)), map(str, places))
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif all(isinstance(x, int) for x in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel=panel.x, ylabel=panel.y)
    axes.set_title(panel.title, fontsize="medium")
    axes.grid(alpha=0.25, axis="y" if named else "both")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_series(
    axes: Axes, label: str, style: int, xs: list[float], points: dict[Cell, Estimate], joined: bool
) -> None:
    colour, marker = _COLOURS[style % len(_COLOURS)], _MARKERS[style % len(_MARKERS)]
    means, lows, highs = (_column(points, part) for part in ("mean", "low", "high"))
    if not xs:
        axes.axhline(means[0], color=colour, label=label)
        axes.axhspan(lows[0], highs[0], color=colour, alpha=0.15, linewidth=0)
    elif joined:
        axes.plot(
            xs, means, color=colour, label=label, marker=marker * (len(xs) <= _MOST_MARKERS), markersize=4
        )
        axes.fill_between(xs, lows, highs, color=colour, alpha=0.15, linewidth=0)
    else:
        axes.plot(xs, means, color=colour, label=label, marker=marker, linestyle="")
        axes.vlines(xs, lows, highs, color=colour)


def _column(points: dict[Cell, Estimate], part: str) -> list[float]:
    return [math.nan if (value := getattr(found, part)) is None else value for found in points.values()]
