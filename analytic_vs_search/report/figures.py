"""What the report's figures show."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from analytic_vs_search.paper.table_1 import State, mean_error
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.chart import Chart, Look, Panel, Series, looks, series
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import slug
from analytic_vs_search.scoring.break_even import passes_to_match
from analytic_vs_search.scoring.table import records_by_case
from analytic_vs_search.storage.record import Record

MAX_PROBLEMS = 12
MAX_SEEDS = 10
MAX_SERIES = 5
_PREFERRED = ("analytic-plus", "default", "analytic-search", "tpe-pruned", "analytic")
_GRID_POINTS = 80
_HIGHEST_GAP = 100.0
_LOWEST = -1e100
"""A loss without a lower bound would overflow the axes."""


def figure_name(kind: str, problem: str | None = None) -> str:
    return f"figures/{kind}.png" if problem is None else f"figures/{kind}-{slug(problem)}.png"


def planned_figures(plan: Plan) -> list[str]:
    if not plan.options.figures:
        return []
    kinds = ["cost"] + ["mean-error"] * plan.options.paper
    each = [figure_name("curves", problem) for problem in list(plan.sources)[:MAX_PROBLEMS]]
    return [figure_name(kind) for kind in kinds] + each


def charts(findings: Findings) -> Iterator[Chart]:
    if findings.plan.options.paper:
        yield _mean_error()
    if findings.runs.empty:
        return
    shown = _shown(findings)
    if (cost := _cost(findings, shown)).panels[0].series:
        yield cost
    for problem in list(findings.plan.sources)[:MAX_PROBLEMS]:
        if panels := _curves(findings, problem, shown):
            title = f"{problem}: each tuner's scored run, median across seeds"
            yield Chart(figure_name("curves", problem), title, panels)


def _shown(findings: Findings) -> dict[str, Look]:
    """The tuners that the verdict is about, then the usual yardsticks, then the best ranked."""
    verdict, board = findings.verdict, findings.board
    wanted = [findings.reference, verdict.tuner, verdict.champion, *_PREFERRED, *board.index]
    names = [str(name) for name in dict.fromkeys(wanted) if name in board.index]
    return looks(names[:MAX_SERIES], findings.reference)


def _cost(findings: Findings, shown: dict[str, Look]) -> Chart:
    """In what share of cases each tuner has matched the reference's best, by the passes spent."""
    reference, deciding = findings.reference, findings.deciding
    wanted = set(zip(deciding.problem, deciding.optimizer, deciding.seed, strict=True))
    # Where every run converges to one model, only the race to it is left to show.
    by_test = bool(findings.verdict.prediction) and set(deciding.measure) != {"epochs"}
    judge = deciding.test_outcomes if by_test else deciding.outcomes
    outcomes = {name: iter(judge(name, reference)) for name in shown}
    spent: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for case in records_by_case(findings.plan, findings.records):
        run = next(iter(case))
        if (run.problem, run.optimizer, run.seed) not in wanted:
            continue
        records = {run.tuner: record for run, record in case.items()}
        for name in shown:
            if not np.isnan(outcome := next(outcomes[name])):
                total = float(records[name].fields["total_passes"])
                first = total if outcome >= 0 else np.inf
                # Only a search's chosen trial has a test loss.
                if deciding.families[name] == "search" and not by_test:
                    first = min(first, passes_to_match(records[name], records[reference]))
                spent[name].append((max(first, 1), max(total, 1)))
    lines = []
    for name, costs in spent.items():
        firsts, totals = np.sort(np.array(costs), axis=0).T
        start = min(firsts[0], totals[0])
        grid = np.geomspace(start, totals[-1], 2 * _GRID_POINTS)
        shares = np.searchsorted(firsts, grid * (1 + 1e-9), "right") / firsts.size
        lines.append(series(shown[name], [start, *grid], [0, *100 * shares]))
    x, y = "passes over the data spent in all", "% of cases matched"
    what = "test loss" if by_test else "fastest training"
    title = f"What it costs to tie or beat the {what} of {reference} (upper left is better)"
    panel = Panel("", x, y, lines, log_y=False, y_range=(-4, 104), steps=True)
    return Chart(figure_name("cost"), title, [panel])


def _curves(findings: Findings, problem: str, shown: dict[str, Look]) -> list[Panel]:
    grouped: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for run in findings.plan.runs:
        wanted = run.problem == problem and run.tuner in shown and run.seed < MAX_SEEDS
        if wanted and len((record := findings.records[run.key]).trials):
            grouped[run.optimizer][run.tuner].append(record)
    options, panels = findings.plan.options, []
    for optimizer, by_tuner in grouped.items():
        first = next(iter(by_tuner.values()))[0]
        limits, label = (options.tolerance, _HIGHEST_GAP), "relative gap"
        if not first.has_optimum:
            start = max(record.curve[0, 2] for records in by_tuner.values() for record in records)
            limits = _LOWEST, start + 2 * abs(start)
            label = "validation loss" if first.fields.get("validated") else "training loss"
        lines = [_median_curve(shown[n], by_tuner[n], *limits) for n in shown if n in by_tuner]
        positive = min(min(line.y) for line in lines) > 0
        panels.append(Panel(optimizer, "passes + 1", label, lines, log_y=positive))
    return panels


def _median_curve(look: Look, records: list[Record], low: float, high: float) -> Series:
    known = records[0].has_optimum
    end = max(record.curve[-1, 1] for record in records)
    grid = np.unique(np.geomspace(1, end + 1, _GRID_POINTS).round())
    lines = []
    for record in records:
        values = np.clip(np.nan_to_num(record.curve[:, 3 if known else 2], nan=high), low, high)
        steps = np.log(record.curve[:, 1] + 1)
        lines.append(np.interp(np.log(grid), steps, np.log(values) if known else values))
    middle = np.median(np.exp(lines) if known else lines, axis=0)
    arrived = np.flatnonzero(middle <= low * 1.000001)
    stop = arrived[0] + 1 if arrived.size else None
    return series(look, grid[:stop], middle[:stop])


def _mean_error() -> Chart:
    shown = looks(("gd", "momentum", "adagrad", "rmsprop"))
    state, rates = State(v_w=0.2, v_b=0.2, u_w=0.5, u_b=0.5), np.linspace(0, 1.5, 61)
    panels = []
    for function in ("f1", "f2", "f3"):
        lines = [
            series(look, rates, [mean_error(function, name, rate, state=state) for rate in rates])
            for name, look in shown.items()
        ]
        untrained = mean_error(function, "gd", 0.0)
        axes = "learning rate η", "mean error", lines, False, False
        panels.append(Panel(function.upper(), *axes, (-0.03 * untrained, 1.5 * untrained)))
    title = "Mean error after one step from uniform starts (α = β = 0.5, v = 0.2, u = 0.5)"
    return Chart(figure_name("mean-error"), title, panels)
