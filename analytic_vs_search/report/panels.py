"""What is drawn in one panel: one problem and optimizer, across seeds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from analytic_vs_search.arrays import Array
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.style import Look, label
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.protocol import CONVERGED, DIVERGED, RUNNING

_GRID_POINTS = 80
_MAX_DOTS = 400
_HIGHEST_GAP = 100.0
_MISSED_BAND = 15.0
_LOWEST = -1e100
"""A loss without a lower bound would overflow the axes."""


class Panel(NamedTuple):
    title: str
    runs: Mapping[str, list[Record]]
    """By tuner."""
    looks: Mapping[str, Look]
    plan: Plan

    @property
    def first(self) -> Record:
        return next(iter(self.runs.values()))[0]

    @property
    def by_epochs(self) -> bool:
        return bool(self.first.fields["measure"] == "epochs")

    def is_search(self, tuner: str) -> bool:
        return self.plan.tuners[tuner].family == "search"

    @property
    def worst(self) -> float:
        """Where a trial is drawn that diverged, or ended above the start's loss."""
        if self.by_epochs:
            return _MISSED_BAND * self.plan.options.max_epochs
        return max(record.curve[0, 2] for records in self.runs.values() for record in records)

    def scores(self, record: Record) -> Array:
        """Epochs or losses. A trial that missed the tolerance lies above the budget, by its gap."""
        trials, options = record.trials, self.plan.options
        sound = ~np.isin(trials["status"], (RUNNING, DIVERGED))
        if not self.by_epochs:
            return np.where(sound, np.clip(trials["objective"], _LOWEST, self.worst), self.worst)
        gap = np.where(sound, np.clip(trials["gap"], options.tolerance, 1), 1)
        missed = self.worst / _MISSED_BAND ** (0.95 * np.log(gap) / np.log(options.tolerance))
        return np.where(trials["status"] == CONVERGED, np.maximum(trials["epochs"], 1), missed)

    def label_scores(self, axes: Axes, x: str) -> None:
        options = self.plan.options
        y = "epochs to the tolerance" if self.by_epochs else f"{options.objective} loss"
        label(axes, self.title, x, y, log_y=self.by_epochs or axes.dataLim.y0 > 0)
        if self.by_epochs:
            ticks = [10**k for k in range(10) if 10**k <= options.max_epochs]
            middle, top = self.worst / _MISSED_BAND**0.3, self.worst * 1.5
            axes.axhspan(options.max_epochs, top, color="#e8e8e8", zorder=0, linewidth=0)
            axes.set_yticks([*ticks, middle], [*map(str, ticks), "missed"])
            axes.set_ylim(0.7, top)


def draw_curves(axes: Axes, panel: Panel, column: int) -> None:
    """The median loss curve with the range across seeds; `column` is 0 for epochs, 1 for passes."""
    known = panel.first.has_optimum
    if known:
        low, high = panel.plan.options.tolerance, _HIGHEST_GAP
    else:
        low, high = _LOWEST, panel.worst + 2 * abs(panel.worst)
    for tuner, records in panel.runs.items():
        end = max(record.curve[-1, column] for record in records)
        grid = np.unique(np.geomspace(1, end + 1, _GRID_POINTS).round())
        lines = []
        for record in records:
            values = np.clip(np.nan_to_num(record.curve[:, 3 if known else 2], nan=high), low, high)
            steps = np.log(record.curve[:, column] + 1)
            lines.append(np.interp(np.log(grid), steps, np.log(values) if known else values))
        least, middle, most = np.quantile(np.exp(lines) if known else lines, [0, 0.5, 1], axis=0)
        look = panel.looks[tuner]
        axes.fill_between(grid, least, most, color=look.color, alpha=0.12, linewidth=0)
        stop = int(np.argmax(middle <= low * 1.000001)) if middle.min() <= low * 1.000001 else -1
        stop %= grid.size
        axes.plot(grid[: stop + 1], middle[: stop + 1], **look.line(markevery=[stop]))
    x = ("epochs + 1", "passes of the scored run + 1")[column]
    y = "relative gap" if known else f"{panel.plan.options.objective} loss"
    label(axes, panel.title, x, y, log_y=axes.dataLim.y0 > 0)


def draw_cost(axes: Axes, panel: Panel) -> None:
    """Searches as their median best so far; other tuners as a point at their total cost."""
    for tuner, records in panel.runs.items():
        look = panel.looks[tuner]
        costs = [np.maximum(record.trials["passes"].cumsum(), 1) for record in records]
        bests = [np.minimum.accumulate(panel.scores(record)) for record in records]
        start, end = (np.median([cost[i] for cost in costs]) for i in (0, -1))
        if not panel.is_search(tuner):
            point = look.line(linestyle="", zorder=3, markeredgecolor="white", markeredgewidth=0.5)
            point["markersize"] *= 1.7
            point["zorder"] += look.marker != "*"  # The large star would hide an equal result.
            axes.plot(end, _median([best[-1] for best in bests]), **point)
            continue
        grid = np.geomspace(start, end, _GRID_POINTS)
        lines = [
            np.append(panel.worst, best)[np.searchsorted(cost, grid * (1 + 1e-9))]
            for cost, best in zip(costs, bests, strict=True)
        ]
        line = _median(lines)
        line[-1] = _median([best[-1] for best in bests])
        axes.plot(grid, line, drawstyle="steps-post", **look.line(markevery=[-1]))
    panel.label_scores(axes, "cumulative passes")


def draw_trials(axes: Axes, panel: Panel) -> None:
    """Every search's trials by learning rate. Other constants are marked; a per-step rule has no
    one rate, so it is a level."""
    for tuner, records in panel.runs.items():
        look = panel.looks[tuner]
        rates = np.concatenate([record.trials["learning_rate"] for record in records])
        scores = np.concatenate([panel.scores(record) for record in records])
        if panel.is_search(tuner):
            ended = np.concatenate([record.trials["status"] != RUNNING for record in records])
            shown = np.flatnonzero(ended)[:: -(-int(ended.sum()) // _MAX_DOTS)]
            dots = look.line(linestyle="", markersize=2.5, alpha=0.5, markeredgewidth=0)
            axes.plot(rates[shown], scores[shown], **dots)
        elif panel.plan.tuners[tuner].per_step:
            level = look.line(markevery=[0], zorder=3, clip_on=False)
            axes.plot(panel.plan.options.space.learning_rate, [_median(scores)] * 2, **level)
        elif (rate := float(_median(rates))) > 0:
            axes.axvline(rate, color=look.color, linewidth=0.8)
            point = look.line(markersize=8, zorder=4, markeredgecolor="white", markeredgewidth=0.5)
            axes.plot(rate, _median(scores), **point)
    panel.label_scores(axes, "learning rate")


def _median(values: object) -> Array:
    """The higher of two middle values: their mean could lie between a hit and a miss."""
    return np.quantile(np.asarray(values), 0.5, axis=0, method="higher")
