"""best.json: the verdict, and the best constants for each problem and optimizer."""

import json
from collections.abc import Iterator
from math import isfinite
from typing import Any, BinaryIO

import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.problems.torch_problem import TorchSource
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import headline
from analytic_vs_search.report.overview import penalty_of
from analytic_vs_search.report.torch_export import torch_as_trained, torch_equivalent
from analytic_vs_search.report.wording import FAULTS
from analytic_vs_search.scoring.advice import Advice, flaw
from analytic_vs_search.scoring.constants import best_constants
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.storage.folder import MARK
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS


def write_best(findings: Findings, file: BinaryIO) -> None:
    advice, tolerance = findings.advice, findings.plan.options.tolerance
    winners = best_constants(findings.table, findings.scores, advice, tolerance)
    document = {
        "generator": MARK,
        "verdict": {
            "tuner": advice.verdict.tuner,
            "advice": advice.kind,
            "headline": headline(findings),
            "best_optimizers": advice.recommended,
            "exceptions": list(_exceptions(advice)),
            "ruled_out": dict(advice.verdict.ruled_out),
            "choices": {problem: _choice(pair) for problem, pair in advice.choices.items()},
            "answer": advice.verdict.answer,
        },
        "recommended": [_entry(findings, row, fault) for row, fault in winners],
    }
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _exceptions(advice: Advice) -> Iterator[dict[str, str]]:
    """The problems and optimizers with which the advised tuner is not to be used."""
    tuner = advice.verdict.tuner
    hemmed_in = {diagnosis.loser.problem for diagnosis in advice.found("search-range")}
    for problem, contest in advice.contests.items() if tuner else ():
        flaws = {p.optimizer: flaw(p, contest) for p in contest.pairs if p.tuner == tuner}
        for optimizer in dict.fromkeys(pair.optimizer for pair in contest.pairs):
            reason = flaws.get(optimizer, "not-applicable")
            if reason := reason or ("search-range" if problem in hemmed_in else ""):
                yield {"problem": problem, "optimizer": optimizer, "reason": reason}


def _choice(pair: Pair) -> dict[str, Any]:
    l2 = penalty_of(pair)
    return {"tuner": pair.tuner, "optimizer": pair.optimizer} | ({"l2": l2} if isfinite(l2) else {})


def _entry(findings: Findings, row: pd.Series, fault: str) -> dict[str, Any]:
    plan, optimizer, options = findings.plan, row["optimizer"], findings.plan.options
    source, fields = plan.sources[row["problem"]], findings.records[plan.runs[row.name].key].fields
    constants = {name: float(row[name]) for name in ALL_OPTIMIZERS[optimizer].defaults}
    spent = int(row["run_passes"] - row["epochs"]) if options.budget == "passes" else 0
    steps = (options.max_epochs - spent) * fields.get("batches", 1)
    l2 = fields.get("l2", source.model.l2) if isinstance(source, Supervised) else 0.0
    if source.kind == "torch":
        exported: object = torch_as_trained(optimizer, constants, fields["steps"])
    else:
        decay_steps = steps if options.schedule == "linear" else None
        exported = torch_equivalent(optimizer, constants, fields["slope"], decay_steps, l2)
    return {
        **row[["problem", "optimizer", "tuner"]].to_dict(),
        "constants": constants | ({"l2": l2} if "l2" in fields else {}),
        "evidence": {
            "seed": int(row["seed"]),
            "status": row["status"],
            "epochs": int(row["epochs"]),
            "fresh_epochs": None if pd.isna(row["fresh_epochs"]) else int(row["fresh_epochs"]),
            **{n: row[n] if isfinite(row[n]) else None for n in ("final_loss", "test_loss")},
        },
        "assumes": _assumptions(plan, row["problem"], fields["slope"], l2),
        "torch": exported,
        "warning": f"Do not use it: it {FAULTS[fault]}." if fault else None,
    }


def _assumptions(plan: Plan, problem: str, slope: float, l2: float) -> dict[str, Any]:
    options, source = plan.options, plan.sources[problem]
    assumed: dict[str, Any] = {"loss": "the problem's own", "gradient_scale": 1 / slope}
    if isinstance(source, TorchSource):
        limits = {"batch_size": source.problem.batch_size, "max_epochs": source.problem.epochs}
        return assumed | limits | {"schedule": "warm-up and linear", "budget": options.budget}
    if isinstance(source, Supervised):
        classifies, several = bool(source.dataset.classes), source.dataset.outputs > 1
        log_loss = "CrossEntropyLoss" if several else "BCEWithLogitsLoss"
        assumed |= {
            "loss": f"mean log loss ({log_loss})" if classifies else "mean squared error (MSELoss)",
            "model": source.model.kind,
            "hidden": list(source.model.hidden),
            "activation": options.activation if source.model.hidden else None,
            "l2": l2,
            "batch_size": options.batch_size,
            "preprocessing": {
                "features_standardized": options.standardize,
                "target_standardized": options.standardize and not classifies,
                "categories": "one-hot",
                "gaps": "training median",
            },
        }
    return assumed | {
        "schedule": options.schedule,
        "max_epochs": options.max_epochs,
        "budget": options.budget,
    }
