"""The report's tables as rows of plain text, for markdown and the terminal alike."""

from math import isinf, isnan
from typing import Any, NamedTuple

import pandas as pd

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import NONE, interval, number, percent, rough


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    left: int = 1
    """How many leading columns hold text rather than numbers."""


def _table(columns: dict[str, Any], left: int) -> TextTable:
    """Columns that have nothing to show are left out."""
    kept = {name: cells for name, values in columns.items() if set(cells := list(values)) != {NONE}}
    return TextTable(list(kept), [list(row) for row in zip(*kept.values(), strict=True)], left)


def leaderboard_table(board: pd.DataFrame, reference: str, brief: bool = False) -> TextTable:
    def column(name: str) -> pd.Series:
        return board[name] if name in board else pd.Series(float("nan"), board.index)

    def ratios(name: str) -> list[str]:
        return [
            interval(value).split(" (")[0] if brief else interval(value) for value in column(name)
        ]

    records = column("record")
    columns = {
        "tuner": board.index,
        "kind": board["kind"],
        "mean rank": (f"{rank:.1f}" for rank in board["rank"]),
        "converged": map(percent, board["converged"]),
        "win/tie/loss": (
            "/".join(map(str, r))
            if isinstance(r, tuple)
            else "reference"
            if t == reference
            else NONE
            for t, r in records.items()
        ),
        "epochs": ratios("epochs_ratio"),
        "loss": ratios("loss_ratio"),
        "passes": ratios("passes_ratio"),
        "seconds": ratios("seconds_ratio"),
    }
    if not brief:
        columns["p"] = (NONE if isnan(p) else f"{p:.2g}" for p in board["p"])
    return _table(columns, 2)


def _epochs(value: float) -> str:
    return "not reached" if isinf(value) else number(value)


def overview_table(findings: Findings) -> TextTable:
    """Per problem and tuner, the median over optimizers and seeds of what it is judged by."""
    runs = findings.runs
    epochs = runs["epochs_to_target"].astype(float).fillna(float("inf"))
    values = epochs.where(runs["measure"] == "epochs", runs["objective"])
    medians = values.groupby([runs["tuner"], runs["problem"]]).median()
    used = runs.groupby("tuner")["optimizer"].unique()[findings.board.index]
    every = runs["optimizer"].nunique()
    names = [t if len(own) == every else f"{t} ({', '.join(own)} only)" for t, own in used.items()]
    measures = runs.groupby("problem", sort=False)["measure"].first()

    def cell(tuner: str, problem: str) -> str:
        show = _epochs if measures[problem] == "epochs" else number
        return show(medians[tuner, problem]) if (tuner, problem) in medians else "n/a"

    rows = [
        [name, kind, *(cell(tuner, problem) for problem in measures.index)]
        for name, (tuner, kind) in zip(names, findings.board["kind"].items(), strict=True)
    ]
    return TextTable(["tuner", "kind", *measures.index], rows, 2)


def scores_table(scores: pd.DataFrame) -> TextTable:
    def of_seeds(counts: pd.Series) -> list[str]:
        return [
            f"{round(n)}/{seeds}" if n else NONE
            for n, seeds in zip(counts, scores["seeds"], strict=True)
        ]

    known = scores["final_gap"].notna().any()
    columns = {
        "optimizer": scores["optimizer"],
        "tuner": scores["tuner"],
        "kind": scores["kind"],
        "converged": (percent(share) if known else NONE for share in scores["converged"]),
        "diverged": of_seeds(scores["diverged"] * scores["seeds"]),
        "epochs to target": map(_epochs, scores["epochs"]),
        "from a new start": (NONE if isinf(e) else number(e) for e in scores["fresh_epochs"]),
        "final loss": map(number, scores["final_loss"]),
        "test loss": map(number, scores["test_loss"]),
        "trials": map(number, scores["trials"]),
        "tuning passes": map(number, scores["tuning_passes"]),
        "total passes": map(number, scores["total_passes"]),
        "tuning seconds": map(rough, scores["tuning_seconds"]),
        "at range edge": of_seeds(scores["at_edge"]),
    }
    return _table(columns, 3)


def break_even_table(findings: Findings) -> TextTable:
    table, budget = findings.break_even, findings.plan.options.trials
    tuners = findings.plan.tuners
    columns = {
        "to match": (f"{n} (per-step)" if tuners[n].per_step else n for n in table["baseline"]),
        "search": table["search"],
        "matches in": map(percent, table["matched"]),
        "trials": (f"not within {budget}" if isinf(n) else number(n) for n in table["trials"]),
        "passes": map(rough, table["passes"]),
        "seconds": map(rough, table["seconds"]),
        "repays in": map(percent, table["repaid"]),
        "after retrainings": ("never" if isinf(n) else rough(n) for n in table["retrainings"]),
    }
    return _table(columns, 2)


def failures_table(findings: Findings) -> TextTable:
    groups = findings.failures.groupby(["problem", "tuner", "message"], sort=False).size()
    rows = [[*names, str(runs)] for names, runs in groups.head(20).items()]
    return TextTable(["problem", "tuner", "message", "runs"], rows, 3)


def notes_table(notes: tuple[tuple[str, str], ...]) -> TextTable:
    """Columns that were treated alike share a row."""
    groups: dict[tuple[bool, str], list[str]] = {}
    for column, treatment in notes:
        groups.setdefault((bool(column), treatment), []).append(column or "(table)")
    rows = [[", ".join(columns), treatment] for (_, treatment), columns in groups.items()]
    return TextTable(["columns", "treatment"], rows, 2)
