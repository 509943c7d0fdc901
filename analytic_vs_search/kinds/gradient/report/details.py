"""The tables of details.md."""

from collections.abc import Callable
from math import isinf, isnan

import pandas as pd

from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.report.tables import TextTable, text_table
from analytic_vs_search.report.text import (
    NONE,
    accuracy,
    interval,
    number,
    percent,
    quality_ratio,
    ratio,
    rough,
)


def leaderboard_table(board: pd.DataFrame, reference: str) -> TextTable:
    def column(name: str) -> pd.Series:
        return board[name] if name in board else pd.Series(float("nan"), board.index)

    def ratios(name: str, show: Callable[[float], str] = quality_ratio) -> list[str]:
        return [interval(value, show) for value in column(f"{name}_ratio")]

    def records(name: str) -> list[str]:
        return [
            "reference" if tuner == reference else record_text(record)
            for tuner, record in column(name).items()
        ]

    all_optimizers = {name for names in board["optimizers"] for name in names}
    columns = {
        "tuner": (
            tuner if len(names) == len(all_optimizers) else f"{tuner} ({', '.join(names)})"
            for tuner, names in board["optimizers"].items()
        ),
        "kind": board["kind"],
        "rank": (f"{rank:.1f}" for rank in board["rank"]),
        "converged": map(percent, board["converged"]),
        "win/tie/loss in epochs": records("record"),
        "at equal passes": records("equal_record"),
        "epochs": ratios("epochs", ratio),
        "loss": ratios("loss"),
        "gap": ratios("gap"),
        "passes": ratios("passes", ratio),
        "seconds": ratios("seconds", ratio),
        "p": (NONE if isnan(p) else f"{p:.2g}" for p in board["p"]),
    }
    return text_table(columns, left=2)


def how_to_win(findings: Findings) -> str:
    measures = set(findings.runs["measure"])
    wins = {
        "epochs": "by reaching the tolerance at least 5% sooner",
        "loss": f"with a {findings.plan.options.objective} loss at least 2% lower",
        "test": "with a test loss at least 2% lower",
    }
    ways = " or ".join(text for name, text in wins.items() if name in measures)
    return (
        f"A tuner wins a case (one problem, optimizer and seed) against the best trial of "
        f"{findings.reference} {ways}."
    )


def record_text(record: object) -> str:
    return "/".join(map(str, record)) if isinstance(record, tuple) else NONE


def _epochs(value: float) -> str:
    return "not reached" if isinf(value) else number(value)


def scores_table(scores: pd.DataFrame) -> TextTable:
    def of_seeds(counts: pd.Series) -> list[str]:
        return [
            f"{round(count)}/{seeds}" if count else NONE
            for count, seeds in zip(counts, scores["seeds"], strict=True)
        ]

    has_optimum = scores["final_gap"].notna().any()
    columns = {
        "optimizer": scores["optimizer"],
        "tuner": scores["tuner"],
        "kind": scores["kind"],
        "converged": (percent(share) if has_optimum else NONE for share in scores["converged"]),
        "diverged": of_seeds(scores["diverged"] * scores["seeds"]),
        "epochs to target": map(_epochs, scores["epochs"]),
        "from a new start": (NONE if isinf(e) else number(e) for e in scores["fresh_epochs"]),
        "final loss": map(number, scores["final_loss"]),
        "mean test loss": map(number, scores["mean_test_loss"]),
        "accuracy": map(accuracy, scores["test_accuracy"]),
        "l2": map(rough, scores["l2"]),
        "trials": map(number, scores["trials"]),
        "tuning passes": map(number, scores["tuning_passes"]),
        "total passes": map(number, scores["total_passes"]),
        "tuning seconds": map(rough, scores["tuning_seconds"]),
        "at range edge": of_seeds(scores["at_edge"]),
    }
    return text_table(columns, left=3)


def break_even_table(findings: Findings) -> TextTable:
    table = findings.break_even
    budget = findings.plan.options.trials
    tuners = findings.plan.tuners
    columns = {
        "to match": (
            f"{name} (per-step)" if tuners[name].per_step else name for name in table["baseline"]
        ),
        "search": table["search"],
        "matches in": map(percent, table["matched"]),
        "trials": (f"not within {budget}" if isinf(n) else number(n) for n in table["trials"]),
        "passes": map(rough, table["passes"]),
        "seconds": map(rough, table["seconds"]),
        "repays in": map(percent, table["repaid"]),
        "after retrainings": ("never" if isinf(n) else rough(n) for n in table["retrainings"]),
    }
    return text_table(columns, left=2)
