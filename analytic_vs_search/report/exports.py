"""results.csv and trials.csv."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import BinaryIO

import pandas as pd

from analytic_vs_search.report.text import cell
from analytic_vs_search.tuners.log import TRIAL

TRIAL_COLUMNS = ("problem", "optimizer", "tuner", "seed", "trial", *(TRIAL.names or ()), "l2")


def write_table(table: pd.DataFrame, file: BinaryIO) -> None:
    own_words = [name for name in ("problem", "tuner", "message", "at_edge") if name in table]
    safe = {name: table[name].map(cell, "ignore") for name in own_words}
    table.assign(**safe).to_csv(file, index=False, lineterminator="\n")


def write_trials(columns: list[str], rows: Iterable[Sequence[object]], file: BinaryIO) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer, safe = csv.writer(text, lineterminator="\n"), lru_cache(1000)(cell)
    writer.writerow(columns)
    for row in rows:
        # Only NaN differs from itself.
        writer.writerow(safe(x) if isinstance(x, str) else x if x == x else "" for x in row)
    text.detach()
