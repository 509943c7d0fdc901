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
    users_text = [name for name in ("problem", "tuner", "message", "at_edge") if name in table]
    escaped = {name: table[name].map(cell, na_action="ignore") for name in users_text}
    table.assign(**escaped).to_csv(file, index=False, lineterminator="\n")


def write_trials(columns: list[str], rows: Iterable[Sequence[object]], file: BinaryIO) -> None:
    escape = lru_cache(1000)(cell)

    def as_cell(value: object) -> object:
        if isinstance(value, str):
            return escape(value)
        return value if value == value else ""  # Only NaN differs from itself.

    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(map(as_cell, row))
    text.detach()
