"""What each tuner's best trial showed as it went on, and what its choice gave on fresh seeds."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.objective.run import ObjectiveRun
from analytic_vs_search.report.chart import (
    MAX_PROBLEMS,
    Chart,
    Look,
    Panel,
    figure_name,
    looks,
    series,
)
from analytic_vs_search.scoring.contests import Contest
from analytic_vs_search.scoring.verdict import Verdict

PROGRESS_FIGURE = figure_name("progress")
_TITLE = "Lines: the best trial so far, as a mean over seeds. Stars: the choice on fresh seeds"
_MOST_TUNERS = 6
_POINTS = 200
ByTuner = Mapping[str, Sequence[ObjectiveRun]]


def progress_chart(verdicts: Sequence[Verdict], runs_of: Callable[[str], ByTuner]) -> Chart | None:
    """`runs_of` gives a problem's runs."""
    wanted = [name for verdict in verdicts for name in (verdict.tuner, verdict.other) if name]
    wanted += [name for verdict in verdicts for name in verdict.tuners]
    shown = looks(list(dict.fromkeys(wanted))[:_MOST_TUNERS])
    contests = [verdict.contests[0] for verdict in verdicts if verdict.tuner][:MAX_PROBLEMS]
    panels = [_panel(contest, runs_of(contest.problem), shown) for contest in contests]
    if len(panels) == 1:
        panels = [panels[0]._replace(title="")]
    return Chart(PROGRESS_FIGURE, _TITLE, panels) if panels else None


def _panel(contest: Contest, runs: ByTuner, shown: dict[str, Look]) -> Panel:
    metric = contest.scale.metric
    pairs = [pair for pair in contest.pairs if not pair.fault and pair.tuner in shown]
    lines = []
    losses_in_view = [pair.value for pair in pairs]
    for pair in pairs:
        look = shown[pair.tuner]._replace(marker="")
        records = [np.array(run.records) for run in runs[pair.tuner] if run.records]
        star = look._replace(label="" if records else look.label, marker="*", dots=True)
        lines.append(series(star, [pair.cost], [metric.sign * pair.value]))
        if records:
            trials, values = _best_so_far(records, pair.cost)
            lines.append(series(look, trials, values))
            later_values = values[len(values) // 6 :]  # The first would dwarf the rest.
            losses_in_view += (metric.sign * later_values).tolist()
    margin = 0.15 * np.ptp(losses_in_view) or 0.5
    ends = (min(losses_in_view) - margin, max(losses_in_view) + margin)
    low, high = sorted(metric.sign * end for end in ends)
    label = f"{metric.name:.40} ({metric.better} is better)"
    return Panel(contest.problem, "trials", label, lines, False, False, (low, high), steps=True)


def _best_so_far(records: list[Array], last_trial: float) -> tuple[Array, Array]:
    """Numbers of trials, and the best value after each as a mean over the seeds."""
    first_trial = max(seeds_records[0, 0] for seeds_records in records)
    trials = np.unique(np.linspace(first_trial, max(last_trial, first_trial), _POINTS).round())
    by_seed = []
    for seeds_records in records:
        latest = np.searchsorted(seeds_records[:, 0], trials, "right") - 1
        by_seed.append(seeds_records[latest, 1])
    return trials, np.mean(by_seed, axis=0)
