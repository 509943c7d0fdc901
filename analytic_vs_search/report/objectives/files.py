"""The output folder of a study of objectives."""

import json
from functools import partial
from typing import Any, BinaryIO

from analytic_vs_search.histories.history import sign_of
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.documents import fill, versions_of
from analytic_vs_search.report.exports import write_table
from analytic_vs_search.report.objectives.figure import FIGURE, progress_chart
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.objectives.words import sections
from analytic_vs_search.report.tables import failures_table
from analytic_vs_search.report.write import Contents
from analytic_vs_search.storage.folder import MARK


def objective_files(plan: Plan) -> list[str]:
    return ["report.md", "results.csv", "trials.csv", "best.json", *[FIGURE] * plan.options.figures]


def objective_contents(findings: ObjectiveFindings, origin: Origin) -> Contents:
    options = findings.plan.options
    chart = progress_chart(findings) if options.figures else None
    parts = sections(findings)
    context = {
        "title": origin.title,
        "sections": parts,
        "figure": chart and chart.name,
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
    return Contents(
        [chart] if chart else [], exports, lambda: {"report.md": fill("objectives.md", context)}
    )


def _write_best(findings: ObjectiveFindings, headline: str, file: BinaryIO) -> None:
    rulings = findings.rulings
    advised = {name: ruling.advised for name, ruling in rulings.items() if ruling.advised}
    tuners, kinds = {e.tuner for e in advised.values()}, {r.advice for r in rulings.values()}
    recommended: list[dict[str, Any]] = [
        {
            "problem": source.name,
            "optimizer": findings.plan.runs[0].optimizer,
            "tuner": entry.tuner,
            "constants": entry.choice["parameters"],
            "evidence": {
                "seed": entry.choice["seed"],
                "fresh_value": sign_of(source.direction) * entry.loss,
                "trials": entry.trials,
            },
            "assumes": {"direction": source.direction, "formula_scale": entry.choice["scale"]},
            "torch": None,
            "warning": None,
        }
        for source in findings.plan.objectives
        if (entry := advised.get(source.name))
    ]
    verdict: dict[str, Any] = {
        "tuner": tuners.pop() if len(tuners) == 1 and len(advised) == len(rulings) else None,
        "advice": kinds.pop() if len(kinds) == 1 else "undecided",
        "headline": headline,
        "best_optimizers": {},
        "exceptions": [],
        "ruled_out": {
            e.tuner: "failed" for r in rulings.values() for e in r.entries if not e.is_usable
        },
        "choices": {
            entry["problem"]: {"advice": rulings[entry["problem"]].advice}
            | {name: entry[name] for name in ("tuner", "optimizer")}
            for entry in recommended
        },
    }
    document = {"generator": MARK, "verdict": verdict, "recommended": recommended}
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")
