"""results.csv, trials.csv and best.json."""

import csv
import io
import json
from collections.abc import Iterator
from math import isfinite, sqrt
from typing import Any, BinaryIO

import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import cell
from analytic_vs_search.storage.folder import MARK
from analytic_vs_search.training.optimizers import EPSILON, OPTIMIZERS
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.log import TRIAL

TRIAL_COLUMNS = ("problem", "optimizer", "tuner", "seed", "trial", *(TRIAL.names or ()))


def write_results(findings: Findings, file: BinaryIO) -> None:
    table = findings.table
    safe = {name: table[name].map(cell, "ignore") for name in ("problem", "tuner", "message")}
    table.assign(**safe).to_csv(file, index=False, lineterminator="\n")


def trial_rows(findings: Findings) -> Iterator[tuple[Any, ...]]:
    for run in findings.plan.runs:
        for number, (status, *rest) in enumerate(findings.records[run.key].trials.tolist()):
            yield *run[:4], number, STATUS_NAMES[status], *rest


def write_trials(findings: Findings, file: BinaryIO) -> None:
    safe = {name: cell(name) for name in (*findings.plan.sources, *findings.plan.tuners)}
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(TRIAL_COLUMNS)
    for problem, optimizer, tuner, *rest in trial_rows(findings):
        # Only NaN differs from itself.
        writer.writerow(
            (safe[problem], optimizer, safe[tuner], *(x if x == x else "" for x in rest))
        )
    text.detach()


def write_best(findings: Findings, file: BinaryIO) -> None:
    """Per problem and optimizer, the constants that carry over best to a new start."""
    scores, runs = findings.scores, findings.runs
    usable = scores[(scores["kind"] == "constants") & (scores["diverged"] < 0.5)]
    order = ["fresh_epochs", "final_gap", "objective", "total_passes"]
    # Below the tolerance, gaps and losses differ only by chance.
    usable = usable.assign(
        final_gap=usable["final_gap"].clip(lower=findings.plan.options.tolerance)
    )
    usable = usable.assign(objective=usable["objective"].where(usable["final_gap"].isna()))
    winners = usable.sort_values(order, kind="stable").drop_duplicates(["problem", "optimizer"])
    groups = runs.groupby(["problem", "optimizer", "tuner"])
    entries = []
    for names in winners.sort_index()[["problem", "optimizer", "tuner"]].itertuples(index=False):
        # One seed's constants, not an average: only what was trained is known to work.
        seeds = groups.get_group(tuple(names)).sort_values(
            ["fresh_epochs", "epochs_to_target", "objective"]
        )
        seeds = seeds[seeds["status"] != "diverged"]
        entries.append(_entry(findings, seeds.iloc[(len(seeds) - 1) // 2]))
    document = {"generator": MARK, "recommended": entries}
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _entry(findings: Findings, row: pd.Series) -> dict[str, Any]:
    plan, optimizer = findings.plan, row["optimizer"]
    slope = findings.records[plan.runs[row.name].key].fields["slope"]
    constants = {name: float(row[name]) for name in OPTIMIZERS[optimizer].defaults}
    return {
        **row[["problem", "optimizer", "tuner"]].to_dict(),
        "constants": constants,
        "evidence": {
            "seed": int(row["seed"]),
            "status": row["status"],
            "epochs": int(row["epochs"]),
            "fresh_epochs": None if pd.isna(row["fresh_epochs"]) else int(row["fresh_epochs"]),
            **{n: row[n] if isfinite(row[n]) else None for n in ("final_loss", "test_loss")},
        },
        "assumes": _assumptions(plan, row["problem"], slope),
        "torch": torch_equivalent(optimizer, constants, slope, plan.options.schedule),
    }


def _assumptions(plan: Plan, problem: str, slope: float) -> dict[str, Any]:
    options, source = plan.options, plan.sources[problem]
    assumed: dict[str, Any] = {"loss": "the problem's own", "gradient_scale": 1 / slope}
    if isinstance(source, Supervised):
        binary = source.dataset.binary
        assumed |= {
            "loss": "mean log loss (BCEWithLogitsLoss)"
            if binary
            else "mean squared error (MSELoss)",
            "model": options.model,
            "hidden": list(source.model.hidden),
            "activation": options.activation if source.model.hidden else None,
            "l2": options.l2,
            "batch_size": options.batch_size,
            "preprocessing": {
                "features_standardized": options.standardize,
                "target_standardized": options.standardize and not binary,
                "categories": "one-hot",
                "gaps": "training median",
            },
        }
    return assumed | {"schedule": options.schedule, "max_epochs": options.max_epochs}


def torch_equivalent(
    optimizer: str, constants: dict[str, float], slope: float, schedule: str
) -> dict[str, Any] | None:
    """The torch.optim call that takes the same steps from the true gradient, `slope` times ours."""
    if optimizer == "momentum" and schedule != "constant":
        return None  # torch applies a changing rate to the whole velocity, we to the new gradient.
    rate, alpha, beta = (constants.get(name, 0.0) for name in ("learning_rate", "alpha", "beta"))
    name, arguments = {
        "gd": ("SGD", {"lr": rate / slope}),
        "momentum": ("SGD", {"lr": rate / slope, "momentum": alpha}),
        "adagrad": (
            "Adagrad",
            {"lr": rate, "eps": 0.0, "initial_accumulator_value": EPSILON * slope**2},
        ),
        "rmsprop": ("RMSprop", {"lr": rate, "alpha": beta, "eps": sqrt(EPSILON) * slope}),
        "adam": ("Adam", {"lr": rate, "betas": [alpha, beta], "eps": EPSILON * slope}),
    }[optimizer]
    # torch adds RMSProp's ε outside the root, which differs only for very small gradients.
    return {"class": f"torch.optim.{name}", "arguments": arguments, "exact": optimizer != "rmsprop"}
