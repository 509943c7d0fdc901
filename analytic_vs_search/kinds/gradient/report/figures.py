"""What the report's figures show."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from analytic_vs_search.kinds.gradient.record import EPOCH, GAP, LOSS, PASSES, GradientRun
from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.paper.table_1 import State, mean_error
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.chart import (
    MAX_PROBLEMS,
    Chart,
    Look,
    Panel,
    Series,
    figure_name,
    looks,
    series,
)
from analytic_vs_search.report.cost_figure import cost_chart

CURVES = figure_name("curves")
MAX_SEEDS = 10
MAX_SERIES = 5
_MOST_BEST_CURVES = 7
_PREFERRED = ("analytic-plus", "default", "analytic-search", "tpe-pruned", "analytic")
_GRID_POINTS = 80
_HIGHEST_GAP = 100.0
_LOWEST = -1e100
"""A loss without a lower bound would overflow the axes."""
ByTuner = dict[str, list[GradientRun]]


def planned_figures(plan: Plan[Kind]) -> list[str]:
    names = [figure_name("cost"), CURVES]
    if plan.options.paper:
        names.append(figure_name("mean-error"))
    problems = list(plan.problems)[:MAX_PROBLEMS]
    return names + [figure_name("curves", problem) for problem in problems]


def charts(findings: Findings) -> Iterator[Chart]:
    if findings.plan.options.paper:
        yield _mean_error()
    if findings.runs.empty:
        return
    if panels := _best_curves(findings):
        title = "Loss curves: each tuner's final run with its best optimizer, median across seeds"
        yield Chart(CURVES, title, panels)
    if cost := cost_chart([findings.wording]):
        yield cost
    shown = _shown(findings, MAX_SERIES)
    for problem in list(findings.plan.problems)[:MAX_PROBLEMS]:
        if panels := _curves(findings, problem, shown):
            title = f"{problem}: each tuner's final run, median across seeds"
            yield Chart(figure_name("curves", problem), title, panels)


def _shown(findings: Findings, most: int) -> dict[str, Look]:
    """The tuners that the verdict is about, then the usual yardsticks, then the best ranked."""
    verdict = findings.advice.verdict
    board = findings.board
    wanted = [findings.reference, verdict.tuner, verdict.other, *_PREFERRED, *board.index]
    names = [str(name) for name in dict.fromkeys(wanted) if name in board.index]
    return looks(names[:most], findings.reference)


def _best_curves(findings: Findings) -> list[Panel]:
    """A panel for each problem, with the runs that the first screen's tables show."""
    shown = _shown(findings, _MOST_BEST_CURVES)
    panels = []
    for problem, contest in list(findings.advice.contests.items())[:MAX_PROBLEMS]:
        by_optimizer = _runs_of(findings, problem, shown)
        by_tuner = {}
        for tuner, pair in contest.picks.items():
            if tuner in by_optimizer[pair.optimizer]:
                by_tuner[tuner] = by_optimizer[pair.optimizer][tuner]
        if by_tuner:
            panels.append(_panel(findings, problem, by_tuner, shown, EPOCH))
    return panels


def _curves(findings: Findings, problem: str, shown: dict[str, Look]) -> list[Panel]:
    """A panel for each optimizer."""
    by_optimizer = _runs_of(findings, problem, shown)
    return [
        _panel(findings, optimizer, by_tuner, shown, PASSES)
        for optimizer, by_tuner in by_optimizer.items()
    ]


def _runs_of(findings: Findings, problem: str, shown: dict[str, Look]) -> dict[str, ByTuner]:
    """By optimizer, the first seeds' runs that have a curve."""
    grouped: dict[str, ByTuner] = defaultdict(lambda: defaultdict(list))
    for planned in findings.plan.runs:
        if planned.problem != problem or planned.tuner not in shown or planned.seed >= MAX_SEEDS:
            continue
        if run := GradientRun.read(findings.records[planned.key]):
            grouped[planned.optimizer][planned.tuner].append(run)
    return grouped


def _panel(
    findings: Findings, title: str, by_tuner: ByTuner, shown: dict[str, Look], along: int
) -> Panel:
    """`along` is the column of the curves that goes on the x axis."""
    first = next(iter(by_tuner.values()))[0]
    if first.has_optimum:
        low = findings.plan.options.tolerance
        high = _HIGHEST_GAP
        label = "share of excess loss left"
    else:
        start = max(run.initial_loss for runs in by_tuner.values() for run in runs)
        low = _LOWEST
        high = start + 2 * abs(start)
        label = "validation loss" if first.measures.validated else "training loss"
    lines = [
        _median_curve(look, by_tuner[tuner], along, low, high)
        for tuner, look in shown.items()
        if tuner in by_tuner
    ]
    is_positive = min(min(line.y) for line in lines) > 0
    x_label = "epochs + 1" if along == EPOCH else "passes + 1"
    return Panel(title, x_label, label, lines, log_y=is_positive)


def _median_curve(
    look: Look, runs: list[GradientRun], along: int, low: float, high: float
) -> Series:
    """The median of the runs' curves, kept between `low` and `high`. It ends on reaching `low`."""
    shows_gap = runs[0].has_optimum
    column = GAP if shows_gap else LOSS
    end = max(run.curve[-1, along] for run in runs)
    grid = np.unique(np.geomspace(1, end + 1, _GRID_POINTS).round())
    lines = []
    for run in runs:
        values = np.clip(np.nan_to_num(run.curve[:, column], nan=high), low, high)
        steps = np.log(run.curve[:, along] + 1)
        lines.append(np.interp(np.log(grid), steps, np.log(values) if shows_gap else values))
    middle = np.median(np.exp(lines) if shows_gap else lines, axis=0)
    arrived = np.flatnonzero(middle <= low * 1.000001)
    stop = arrived[0] + 1 if arrived.size else None
    return series(look, grid[:stop], middle[:stop])


def _mean_error() -> Chart:
    shown = looks(("gd", "momentum", "adagrad", "rmsprop"))
    state = State(v_w=0.2, v_b=0.2, u_w=0.5, u_b=0.5)
    rates = np.linspace(0, 1.5, 61)
    panels = []
    for function in ("f1", "f2", "f3"):
        lines = [
            series(look, rates, [mean_error(function, name, rate, state=state) for rate in rates])
            for name, look in shown.items()
        ]
        untrained = mean_error(function, "gd", 0.0)
        panel = Panel(
            title=function.upper(),
            x_label="learning rate η",
            y_label="mean error",
            series=lines,
            log_x=False,
            log_y=False,
            y_range=(-0.03 * untrained, 1.5 * untrained),
        )
        panels.append(panel)
    title = "Mean error after one step from uniform starts (α = β = 0.5, v = 0.2, u = 0.5)"
    return Chart(figure_name("mean-error"), title, panels)
