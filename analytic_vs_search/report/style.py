"""One look per tuner, and the frame that every figure shares."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import cycle
from typing import Any, BinaryIO, NamedTuple

from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from analytic_vs_search.report.text import plain
from analytic_vs_search.tuners.base import Tuner

# Okabe and Ito's and Paul Tol's colour-blind safe colours.
# With this many tuners colour alone is not enough, so each has its own marker too.
_BUILT_IN = {
    "default": ("#777777", "X"),
    "analytic": ("#E69F00", "^"),
    "analytic-plus": ("#D55E00", "*"),
    "analytic-fixed": ("#CC79A7", "D"),
    "tpe": ("#0072B2", "o"),
    "grid": ("#009E73", "s"),
    "random": ("#56B4E9", "v"),
    "qmc": ("#999933", "p"),
    "tpe-pruned": ("#332288", "<"),
    "tpe-warm": ("#AA4499", ">"),
    "tpe-rust": ("#000000", "h"),
    "dog": ("#661100", "P"),
    "prodigy": ("#882255", "d"),
    "armijo": ("#117733", "H"),
}
_SPARE = (("#44AA99", "8"), ("#997700", "s"), ("#6699CC", "D"), ("#DDCC77", "^"), ("#CC6677", "v"))
_FONT = "DejaVu Sans"
_WIDTH = 10.0
_LEGEND_COLUMNS = 4


class Look(NamedTuple):
    label: str
    color: str
    marker: str
    linestyle: str

    def line(self, **more: Any) -> dict[str, Any]:
        size = 9 if self.marker == "*" else 5
        style = {"color": self.color, "marker": self.marker, "linestyle": self.linestyle}
        return style | {"markersize": size, "linewidth": 1.4} | more


def looks(tuners: Mapping[str, Tuner]) -> dict[str, Look]:
    spare = cycle(_SPARE)
    return {
        name: Look(
            f"{name} (per-step)" if tuner.per_step else name,
            *(_BUILT_IN.get(name) or next(spare)),
            "--" if tuner.per_step else "-",
        )
        for name, tuner in tuners.items()
    }


def literal(text: str, limit: int = 120) -> dict[str, Any]:
    """Text properties for a user's words: no mathtext, and a font that has the characters.

    A character that no installed font has is spelled as its code point, not drawn as a box.
    """
    text = plain(text)
    fonts = {character: _font_with(character) for character in text}
    shown = "".join(c if fonts[c] else f"[U+{ord(c):04X}]" for c in text)
    families = [_FONT, *sorted({font for font in fonts.values() if font} - {_FONT})]
    shown = shown if len(shown) <= limit else shown[: limit - 1] + "…"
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


def frame(title: str, rows: int, columns: int, shown: Iterable[Look]) -> tuple[Figure, list[Axes]]:
    """A grid of axes under a title and a legend. Fixed margins draw far faster than fitted ones."""
    legend = list(shown)
    top = 0.85 + 0.24 * -(-len(legend) // _LEGEND_COLUMNS)
    height = top + rows * (2.6 if rows > 1 else 3.4)
    figure = Figure((_WIDTH, height), dpi=100)
    margins = {"left": 0.095, "right": 0.98, "top": 1 - top / height, "bottom": 0.55 / height}
    grid = figure.subplots(
        rows, columns, squeeze=False, gridspec_kw=margins | {"hspace": 0.5, "wspace": 0.36}
    )
    figure.text(0.5, 1 - 0.12 / height, "", ha="center", va="top", size=12).set(**literal(title))
    handles = [Line2D([], [], **look.line()) for look in legend]
    box = figure.legend(
        handles,
        ["tuner"] * len(legend),
        loc="upper center",
        bbox_to_anchor=(0.5, 1 - 0.35 / height),
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        handlelength=3,
    )
    for label, look in zip(box.get_texts(), legend, strict=True):
        label.set(**literal(look.label, 28))
    return figure, list(grid.flat)


def label(axes: Axes, title: str, x: str, y: str, log_x: bool = True, log_y: bool = True) -> None:
    """Finish a panel. Call it after drawing, since the ticks depend on the range."""
    axes.set_title("", y=1.0, size=10).set(**literal(title, 40))
    axes.set(xlabel=x, ylabel=y)
    axes.grid(color="#d8d8d8", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    with warnings.catch_warnings(action="ignore"):  # About panels with one value, or none.
        axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
        for axis, is_log in ((axes.xaxis, log_x), (axes.yaxis, log_y)):
            low, high = axis.get_view_interval()
            if is_log:
                axis.set_major_locator(_log_ticks(high / low))
            axis.set_minor_locator(ticker.NullLocator())
            axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.6g}"))


def _log_ticks(span: float) -> ticker.Locator:
    if span < 5:
        return ticker.MaxNLocator(4)
    if span > 200:
        return ticker.LogLocator(numticks=6)
    return ticker.LogLocator(subs=(1, 2, 5) if span < 25 else (1, 3))


def save(figure: Figure, file: BinaryIO, mark: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    info = PngInfo()
    info.add_text("Software", mark)
    # A palette makes the file a third of the size.
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image.quantize(method=Image.Quantize.FASTOCTREE).save(file, "PNG", pnginfo=info)
