"""What each tuner's best trial showed as it went on, and what its choice gave on fresh seeds."""

import numpy as np

from analytic_vs_search.metrics import sign_of
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.chart import Chart, Look, Panel, looks, series
from analytic_vs_search.report.figures import MAX_PROBLEMS, figure_name
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.scoring.objectives.table import runs_by_tuner

FIGURE = figure_name("progress")
_MOST_TUNERS, _POINTS = 6, 200


def progress_chart(findings: ObjectiveFindings) -> Chart | None:
    verdicts = findings.verdicts.values()
    wanted = [name for verdict in verdicts for name in (verdict.tuner, verdict.other) if name]
    wanted += [name for verdict in verdicts for name in verdict.tuners]
    shown = looks(list(dict.fromkeys(wanted))[:_MOST_TUNERS])
    sources = [s for s in findings.sources.values() if findings.verdicts[s.name].tuner]
    panels = [_panel(findings, source, shown) for source in sources[:MAX_PROBLEMS]]
    if len(panels) == 1:
        panels = [panels[0]._replace(title="")]
    title = "Lines: the best trial so far, as a mean over seeds. Stars: the choice on fresh seeds"
    return Chart(FIGURE, title, panels) if panels else None


def _panel(findings: ObjectiveFindings, source: ObjectiveSource, shown: dict[str, Look]) -> Panel:
    sign, runs = (
        sign_of(source.direction),
        runs_by_tuner(findings.plan, findings.records, source.name),
    )
    pairs = findings.verdicts[source.name].contests[0].pairs
    pairs = [pair for pair in pairs if not pair.fault and pair.tuner in shown]
    lines, levels = [], [pair.value for pair in pairs]
    for pair in pairs:
        look = shown[pair.tuner]._replace(marker="")
        records = [
            np.array(fields["records"]) for fields in runs[pair.tuner] if "records" in fields
        ]
        star = look._replace(label="" if records else look.label, marker="*", dots=True)
        lines.append(series(star, [pair.cost], [sign * pair.value]))
        if records:
            first = max(own[0, 0] for own in records)
            steps = np.unique(np.linspace(first, max(pair.cost, first), _POINTS).round())
            values = np.mean(
                [r[np.searchsorted(r[:, 0], steps, "right") - 1, 1] for r in records], 0
            )
            lines.append(series(look, steps, values))
            levels += (
                sign * values[len(values) // 6 :]
            ).tolist()  # The first would dwarf the rest.
    margin = 0.15 * np.ptp(levels) or 0.5
    low, high = sorted((sign * (min(levels) - margin), sign * (max(levels) + margin)))
    label = f"{source.metric:.40} ({'higher' if sign < 0 else 'lower'} is better)"
    return Panel(source.name, "trials", label, lines, False, False, (low, high), steps=True)
