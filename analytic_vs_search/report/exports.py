"""results.csv and trials.csv."""

import csv
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import pandas as pd

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import cell
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.log import TRIAL

TRIAL_COLUMNS = ("problem", "optimizer", "tuner", "seed", "trial", *(TRIAL.names or ()), "l2")


def write_table(table: pd.DataFrame, file: BinaryIO) -> None:
    own_words = [name for name in ("problem", "tuner", "message", "at_edge") if name in table]
    safe = {name: table[name].map(cell, "ignore") for name in own_words}
    table.assign(**safe).to_csv(file, index=False, lineterminator="\n")


def trial_rows(findings: Findings) -> Iterator[tuple[Any, ...]]:
    for run in findings.plan.runs:
        record = findings.records[run.key]
        trials = zip(record.trials.tolist(), record.penalties, strict=True)
        for number, ((status, *rest), l2) in enumerate(trials):
            yield *run[:4], number, STATUS_NAMES[status], *rest, l2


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
