"""The output folder of a study of objectives."""

import json
from collections.abc import Iterable
from functools import partial
from typing import Any, BinaryIO

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report import cost_figure
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.documents import fill, versions_of
from analytic_vs_search.report.exports import write_table
from analytic_vs_search.report.figures import MAX_PROBLEMS
from analytic_vs_search.report.objectives.figure import FIGURE, progress_chart
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.objectives.words import sections
from analytic_vs_search.report.tables import failures_table
from analytic_vs_search.report.write import Contents
from analytic_vs_search.scoring.advice import kind_of
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.objectives.table import best_choice
from analytic_vs_search.storage.folder import MARK


def objective_files(plan: Plan) -> list[str]:
    figures = [cost_figure.FIGURE, FIGURE] if plan.options.figures else []
    return ["report.md", "results.csv", "trials.csv", "best.json", *figures]


def objective_contents(findings: ObjectiveFindings, origin: Origin) -> Contents:
    options = findings.plan.options
    charts = []
    if options.figures:
        metrics = [source.metric for source in findings.plan.objectives]
        cost = cost_figure.cost_chart(list(findings.verdicts.values())[:MAX_PROBLEMS], metrics)
        charts = [chart for chart in (cost, progress_chart(findings)) if chart]
    parts = sections(findings)
    context = {
        "title": origin.title,
        "sections": parts,
        "figures": [chart.name for chart in charts],
        "failures": failures_table(findings.failures),
        "options": options,
        "versions": versions_of([])
        + [f"{name} {version}" for name, version in sorted(findings.plan.versions.items())],
        "command": reproduction(origin.file, origin.given),
    }
    exports = {
        "results.csv": partial(write_table, findings.table),
        "trials.csv": partial(write_table, findings.trials),
        "best.json": partial(_write_best, findings, parts[0].headline),
    }
    return Contents(charts, exports, lambda: {"report.md": fill("objectives.md", context)})


def _write_best(findings: ObjectiveFindings, headline: str, file: BinaryIO) -> None:
    verdicts = findings.verdicts
    advised = {name: own.picks(own.tuner)[0] for name, own in verdicts.items() if own.tuner}
    kinds = {name: kind_of(own) for name, own in verdicts.items()}
    verdict: dict[str, Any] = {
        "tuner": _shared((own.tuner for own in verdicts.values()), None),
        "advice": _shared(kinds.values(), "undecided"),
        "headline": headline,
        "best_optimizers": {},
        "exceptions": [],
        "ruled_out": {t: fault for own in verdicts.values() for t, fault in own.ruled_out.items()},
        "choices": {
            name: {"advice": kinds[name], "tuner": pair.tuner, "optimizer": pair.optimizer}
            | {"answer": verdicts[name].answer}
            for name, pair in advised.items()
        },
        "answer": _shared((own.answer for own in verdicts.values()), "cannot-tell"),
    }
    document: dict[str, Any] = {"generator": MARK, "verdict": verdict}
    document["recommended"] = [_entry(pair) for pair in advised.values()]
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _shared(values: Iterable[str | None], otherwise: str | None) -> str | None:
    """The value of all the objectives, if they agree."""
    return distinct.pop() if len(distinct := set(values)) == 1 else otherwise


def _entry(pair: Pair) -> dict[str, Any]:
    seed, parameters, scale = best_choice(pair)
    return {
        "problem": pair.problem,
        "optimizer": pair.optimizer,
        "tuner": pair.tuner,
        "constants": parameters,
        "evidence": {"seed": seed, "fresh_value": pair.mean("fresh_value"), "trials": pair.cost},
        "assumes": {"direction": pair.runs["direction"][0], "formula_scale": scale},
        "torch": None,
        "warning": None,
    }
