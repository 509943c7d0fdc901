"""A figure as plain data, which can be compared with the last one and sent to a worker."""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple, SupportsFloat

from analytic_vs_search.report.text import slug

# Okabe and Ito's and Paul Tol's colour-blind safe colours, each with a marker of its own.
_BUILT_IN = {
    "default": ("#777777", "X"),
    "analytic": ("#E69F00", "^"),
    "analytic-plus": ("#D55E00", "o"),
    "analytic-fixed": ("#CC79A7", "D"),
    "analytic-search": ("#AA4499", "s"),
    "analytic-tpe": ("#DDAA33", "D"),
    "history": ("#0072B2", "o"),
    "tpe": ("#0072B2", "o"),
    "tpe-pruned": ("#332288", "<"),
    "grid": ("#009E73", "s"),
    "random": ("#56B4E9", "v"),
}
_SPARE = (("#117733", "P"), ("#000000", "d"), ("#999933", "p"), ("#882255", ">"), ("#44AA99", "h"))


MAX_PROBLEMS = 12
"""Figures show at most this many problems."""


class Look(NamedTuple):
    label: str
    color: str
    marker: str
    reference: bool = False
    """The reference is a broad band under the other lines, so that none can hide it."""
    dots: bool = False
    """Whether to mark every point, and draw no line."""


class Series(NamedTuple):
    look: Look
    x: list[float]
    y: list[float]
    interval: tuple[float, float] | None = None
    """The ends of a bar through a single point."""


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = True
    log_y: bool = True
    y_range: tuple[float, float] | None = None
    steps: bool = False
    rule: float | None = None
    """Where to draw a level line."""


class Chart(NamedTuple):
    name: str
    """Its path in the output folder."""
    title: str
    panels: list[Panel]


def figure_name(kind: str, problem: str | None = None) -> str:
    return f"figures/{kind}.png" if problem is None else f"figures/{kind}-{slug(problem)}.png"


def looks(names: Iterable[str], reference: str = "") -> dict[str, Look]:
    spare = cycle(_SPARE)
    by_name = {}
    for name in names:
        color, marker = _BUILT_IN.get(name) or next(spare)
        by_name[name] = Look(name, color, marker, reference=name == reference)
    return by_name


def series(look: Look, x: Iterable[SupportsFloat], y: Iterable[SupportsFloat]) -> Series:
    return Series(look, [float(value) for value in x], [float(value) for value in y])


def draw_file(chart: Chart, mark: str) -> bytes:
    from analytic_vs_search.report.drawing import draw  # Matplotlib is slow to import.

    return draw(chart, mark)
