"""best.json: the verdict, and the best constants for each problem and optimizer."""

import json
from math import isfinite
from typing import Any, BinaryIO

import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.problems.torch_problem import TorchSource
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import FAULTS, headline
from analytic_vs_search.report.torch_export import torch_as_trained, torch_equivalent
from analytic_vs_search.scoring.constants import best_constants
from analytic_vs_search.storage.folder import MARK
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS


def write_best(findings: Findings, file: BinaryIO) -> None:
    verdict, tolerance = findings.verdict, findings.plan.options.tolerance
    winners = best_constants(findings.table, findings.scores, findings.cases, verdict, tolerance)
    document = {
        "generator": MARK,
        "verdict": {
            "tuner": verdict.tuner,
            "advice": verdict.advice,
            "headline": headline(findings),
            "best_optimizers": findings.recommended,
            "exceptions": [
                {"problem": problem, "optimizer": optimizer, "reason": reason}
                for (problem, optimizer), reason in verdict.exceptions.items()
            ],
            "ruled_out": dict(verdict.ruled_out),
            "choices": {
                problem: _choice(findings, problem, *choice)
                for problem, choice in verdict.choices.items()
            },
        },
        "recommended": [_entry(findings, row, fault) for row, fault in winners],
    }
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _choice(findings: Findings, problem: str, tuner: str, optimizer: str) -> dict[str, Any]:
    l2 = findings.penalty_of(problem, tuner, optimizer)
    return {"tuner": tuner, "optimizer": optimizer} | ({"l2": l2} if isfinite(l2) else {})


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
            "model": options.model,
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
