"""From a chart to the bytes of a PNG file."""

import io
import warnings
from functools import cache
from math import ceil
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from analytic_vs_search.report.chart import Chart, Look, Panel, Series
from analytic_vs_search.report.text import plain

_FONT = "DejaVu Sans"
_WIDTH = 10.0
_LEAST_GAP = 0.012
"""A share of the axis."""


def draw(chart: Chart, mark: str) -> bytes:
    # Matplotlib warns about panels with one value, or none.
    with matplotlib.style.context("default"), warnings.catch_warnings(action="ignore"):
        figure, grid = _frame(chart)
        for axes, panel in zip(grid, chart.panels, strict=True):
            _draw_panel(axes, panel)
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    info = PngInfo()
    info.add_text("Software", mark)
    # A palette makes the file a third of the size.
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    file = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(file, "PNG", pnginfo=info)
    return file.getvalue()


def _frame(chart: Chart) -> tuple[Figure, list[Axes]]:
    """A grid of axes under a title and a legend. Fixed margins draw far faster than fitted ones."""
    count = len(chart.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = ceil(count / columns)
    top = 1.05 if chart.panels[0].title else 0.8
    row_height = 2.7 if rows > 1 else 3.2
    height = top + rows * row_height
    figure = Figure((_WIDTH, height), dpi=100)
    margins = {"left": 0.09, "right": 0.98, "top": 1 - top / height, "bottom": 0.55 / height}
    cells = figure.add_gridspec(rows, columns, hspace=0.48, wspace=0.38, **margins)
    title = figure.text(0.5, 1 - 0.12 / height, "", ha="center", va="top", size=12)
    title.set(**literal(chart.title))
    _add_legend(figure, chart, height)
    return figure, [figure.add_subplot(cells[index]) for index in range(count)]


def _add_legend(figure: Figure, chart: Chart, height: float) -> None:
    looks = dict.fromkeys(line.look for panel in chart.panels for line in panel.series)
    legend = [look for look in looks if look.label]
    box = figure.legend(
        [Line2D([], [], **_style(look)) for look in legend],
        ["tuner"] * len(legend),
        loc="upper center",
        bbox_to_anchor=(0.5, 1 - 0.35 / height),
        ncols=len(legend),
        frameon=False,
        fontsize=10 if len(legend) < 7 else 8.5,
        columnspacing=1.0,
        handletextpad=0.4,
    )
    for label, look in zip(box.get_texts(), legend, strict=True):
        label.set(**literal(look.label, 20))


def _style(look: Look) -> dict[str, Any]:
    if look.reference:
        return {"color": look.color, "linewidth": 6, "alpha": 0.45, "solid_capstyle": "round"}
    if look.dots:
        return {"color": look.color, "marker": look.marker, "linestyle": ""}
    return {
        "color": look.color,
        "marker": look.marker,
        "markersize": 7,
        "linewidth": 1.5,
        "markeredgecolor": "white",
        "markeredgewidth": 0.5,
    }


def _side_by_side(panel: Panel) -> Panel:
    """Points of about the same cost move apart a little, so that no bar hides another."""
    places = [line.x[0] for line in panel.series]
    step = max(max(places) / min(places), 2) ** _LEAST_GAP
    last = 0.0
    for index in np.argsort(places, kind="stable"):
        places[index] = max(places[index], last * step)
        last = places[index]
    moved = (line._replace(x=[x]) for line, x in zip(panel.series, places, strict=True))
    return panel._replace(series=list(moved))


def _draw_series(axes: Axes, line: Series, order: int, in_steps: bool) -> None:
    """The earlier a series, the more it matters, so it lies on top."""
    style = _style(line.look)
    style["markersize"] = _marker_size(line, order, in_steps)
    axes.plot(
        line.x,
        line.y,
        markevery=None if line.look.dots else [-1],
        drawstyle="steps-post" if in_steps else "default",
        zorder=2 if line.look.reference else 10 - order,
        **style,
    )


def _marker_size(line: Series, order: int, in_steps: bool) -> float:
    if not line.look.dots:
        # Lower markers are larger, so that tuners which end on the same point all show.
        growth = 2.5 if in_steps else 0.8
        return 5 + order * growth
    if len(line.x) > 1:
        return 7
    return 13 if line.look.marker == "*" else 9


def _draw_panel(axes: Axes, panel: Panel) -> None:
    if panel.rule is not None:
        panel = _side_by_side(panel)
    for order, line in enumerate(panel.series):
        _draw_series(axes, line, order, panel.steps)
    axes.set_title("", y=1.0, size=10).set(**literal(panel.title, 40))
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(color="#d8d8d8", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.margins(0.06)  # Room for whole markers.
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.rule is not None:
        axes.axhline(panel.rule, color="#555555", linewidth=0.8, linestyle="--")
    _draw_intervals(axes, panel)
    if panel.y_range:
        axes.set_ylim(*panel.y_range)
    for axis, is_log in ((axes.xaxis, panel.log_x), (axes.yaxis, panel.log_y)):
        low, high = axis.get_view_interval()
        if is_log:
            axis.set_major_locator(_log_ticks(high / low))
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.7g}"))


def _draw_intervals(axes: Axes, panel: Panel) -> None:
    """A bar may leave the panel, since one of a hundredfold would flatten all the points."""
    bars = [(line.look, line.x, line.interval) for line in panel.series if line.interval]
    for look, x, interval in bars:
        axes.plot(x * 2, interval, color=look.color, marker="_", markersize=8, zorder=2)
    if bars:
        highest = max(line.y[0] for line in panel.series)
        lowest = min(line.y[0] for line in panel.series)
        if lowest > 0:
            bottom, top = axes.get_ylim()
            floor = lowest / 10 if panel.log_y else -np.inf
            axes.set_ylim(max(bottom, floor), min(top, 3 * highest))


def _log_ticks(span: float) -> ticker.Locator:
    if span < 5:
        return ticker.MaxNLocator(4)
    if span > 200:
        return ticker.LogLocator(numticks=6)
    if span < 25:
        return ticker.LogLocator(subs=(1, 2, 5))
    return ticker.LogLocator(subs=(1, 3))


def literal(text: str, limit: int = 120) -> dict[str, Any]:
    """Text properties for a user's words: no mathtext, and a font that has the characters.

    A character that no installed font has is spelled as its code point, not drawn as a box.
    """
    text = plain(text)
    fonts = {character: _font_with(character) for character in text}
    shown = "".join(c if fonts[c] else f"[U+{ord(c):04X}]" for c in text)
    families = [_FONT, *sorted({font for font in fonts.values() if font} - {_FONT})]
    if len(shown) > limit:
        shown = shown[: limit - 1] + "…"
    return {"text": shown, "family": families, "parse_math": False, "usetex": False}


@cache
def _font_with(character: str) -> str | None:
    if character.isascii():
        return _FONT
    entries = sorted(font_manager.fontManager.ttflist, key=lambda e: (e.name != _FONT, e.name))
    for entry in entries:
        if entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name:
            try:
                if font_manager.get_font(entry.fname).get_char_index(ord(character)):
                    return str(entry.name)
            except (OSError, RuntimeError):  # A font that was removed or cannot be read.
                continue
    return None
