"""The report's figures."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analytic_vs_search.paper.table_1 import State, mean_error
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.report.figure_names import drawn_problems, figure_name
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.panels import Panel, draw_cost, draw_curves, draw_trials
from analytic_vs_search.report.style import Look, frame, label, looks
from analytic_vs_search.scoring.paired import CASE

MAX_SEEDS = 10


def draw_figures(findings: Findings) -> Iterator[tuple[str, Figure]]:
    """Each figure with its file name, one at a time, so that few records are in memory."""
    plan = findings.plan
    if plan.options.paper:
        yield figure_name("mean-error"), _mean_error()
    if findings.runs.empty:
        return
    grouped: dict[tuple[str, str], list[PlannedRun]] = defaultdict(list)
    for run in plan.runs:
        if run.seed < MAX_SEEDS:
            grouped[run.problem, run.optimizer].append(run)

    def panels(places: dict[tuple[str, str], str]) -> list[Panel]:
        found = (_panel(findings, title, grouped[place]) for place, title in places.items())
        return [panel for panel in found if panel.runs]

    problems, optimizers = drawn_problems(plan), findings.runs["optimizer"].unique().tolist()
    if len(problems) == 1:
        subject, places = problems[0], {(problems[0], name): name for name in optimizers}
    else:
        subject = "momentum" if "momentum" in optimizers else optimizers[0]
        places = {(problem, subject): problem for problem in problems}
    if overview := panels(places):
        yield figure_name("cost"), _cost(subject, overview)
    yield figure_name("profile"), _profile(findings)
    for problem in problems:
        if rows := panels({(problem, optimizer): optimizer for optimizer in optimizers}):
            title = f"{problem}: loss curves, median and range across seeds"
            columns = [partial(draw_curves, column=column) for column in (0, 1)]
            yield figure_name("curves", problem), _by_optimizer(title, rows, columns)
            title = f"{problem}: best so far (left) and each trial (right)"
            yield (
                figure_name("search", problem),
                _by_optimizer(title, rows, [draw_cost, draw_trials]),
            )


def _panel(findings: Findings, title: str, runs: list[PlannedRun]) -> Panel:
    by_tuner = defaultdict(list)
    for run in runs:
        if len((record := findings.records[run.key]).trials):
            by_tuner[run.tuner].append(record)
    return Panel(title, by_tuner, looks(findings.plan.tuners), findings.plan)


def _legend(panels: list[Panel]) -> list[Look]:
    return [look for name, look in panels[0].looks.items() if any(name in p.runs for p in panels)]


def _by_optimizer(
    title: str, panels: list[Panel], columns: Sequence[Callable[[Axes, Panel], None]]
) -> Figure:
    figure, grid = frame(title, len(panels), len(columns), _legend(panels))
    for row, panel in enumerate(panels):
        for column, draw in enumerate(columns):
            draw(grid[row * len(columns) + column], panel)
    return figure


def _cost(subject: str, panels: list[Panel]) -> Figure:
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    title = f"{subject}: best result so far against its cost (lower left is better)"
    figure, grid = frame(title, -(-len(panels) // columns), columns, _legend(panels))
    for axes, panel in zip(grid, panels, strict=False):
        draw_cost(axes, panel)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    return figure


def _profile(findings: Findings) -> Figure:
    """Dolan and Moré's profile: how often a tuner is within a given factor of the best."""
    runs = findings.runs
    shown = {
        n: look for n, look in looks(findings.plan.tuners).items() if n in findings.board.index
    }
    figure, grid = frame("Performance profile (higher is better)", 1, 2, shown.values())
    reached = runs["epochs_to_target"].astype(float)
    costs = {
        "epochs to the target": reached,
        "total passes, tuning included": runs["total_passes"].astype(float).where(reached.notna()),
    }
    for axes, (title, cost) in zip(grid, costs.items(), strict=True):
        cost = cost.clip(lower=1)
        factors = (cost / cost.groupby([runs[name] for name in CASE]).transform("min")).fillna(
            np.inf
        )
        steps = np.geomspace(1, 1.3 * max(factors[np.isfinite(factors)], default=2), 200)
        for tuner, look in shown.items():
            own = np.sort(factors[runs["tuner"] == tuner])
            shares = np.searchsorted(own, steps, side="right") / own.size
            axes.plot(steps, shares, drawstyle="steps-post", **look.line(markevery=[0, 100, 199]))
        label(axes, title, "factor over the best tuner", "share of cases", log_y=False)
        axes.set_ylim(-0.03, 1.03)
    return figure


def _mean_error() -> Figure:
    shown = [
        Look("gd", "#000000", "", "-"),
        Look("momentum", "#555555", "", "--"),
        Look("adagrad", "#332288", "", "-."),
        Look("rmsprop", "#882255", "", ":"),
    ]
    state = State(v_w=0.2, v_b=0.2, u_w=0.5, u_b=0.5)
    title = "Mean error after one step from uniform starts (α = β = 0.5, v = 0.2, u = 0.5)"
    figure, grid = frame(title, 1, 3, shown)
    rates = np.linspace(0, 1.5, 61)
    for axes, function in zip(grid, ("f1", "f2", "f3"), strict=True):
        for look in shown:
            errors = [mean_error(function, look.label, rate, state=state) for rate in rates]
            axes.plot(rates, errors, **look.line())
        label(axes, function.upper(), "learning rate η", "mean error", log_x=False, log_y=False)
        untrained = mean_error(function, "gd", 0.0)
        axes.set_ylim(-0.03 * untrained, 1.5 * untrained)
    return figure
