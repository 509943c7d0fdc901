"""The verdict on generated tables of results, against plain restatements of what it promises."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic_vs_search.scoring.cases import Cases
from analytic_vs_search.scoring.table import COLUMNS
from analytic_vs_search.scoring.verdict import decide

FAMILIES = {
    "default": "default",
    "formula": "formula",
    "mine": "own",
    "tpe": "search",
    "grid": "search",
}
HABITS = [
    "good",
    "good",
    "good",
    "poor",
    "erratic",
    "fails",
    "diverges",
    "still",
    "overfit",
    "dear",
]


def result(habit, family, rng):
    habit = rng.choice(HABITS) if habit == "erratic" else habit
    if habit == "fails":
        return {"status": "failed"}
    loss = {"poor": 0.5, "still": 2.0, "overfit": 0.01, "diverges": np.inf}.get(habit, 0.3)
    loss *= 1 if habit == "still" else rng.choice([1, 1, 1.001, 1.2])
    status = "diverged" if habit == "diverges" else "budget"
    passes = 5000 if family == "search" else 300_000 if habit == "dear" else 100
    return {
        **dict.fromkeys(("status", "equal_status"), status),
        **dict.fromkeys(("final_loss", "objective", "equal_loss"), loss),
        **{"epochs": 100, "run_passes": 100, "total_passes": passes, "total_seconds": 1.0},
        **{"initial_loss": 2.0, "constant_loss": 1.0, "measure": "loss"},
        "test_loss": 3.0 if habit == "overfit" else loss,
    }


def table_from(habits, problems=1, seeds=4, partial=(), seed=0, tested=True):
    rng = np.random.default_rng(seed)
    rows = [
        {"problem": f"p{p}", "optimizer": optimizer, "tuner": tuner, "seed": s}
        | {"family": FAMILIES[tuner], "kind": "constants"}
        | (
            {"status": "not-applicable"}
            if tuner in partial and optimizer == "adam"
            else result(habit, FAMILIES[tuner], rng)
        )
        for p in range(problems)
        for optimizer in ("gd", "adam")
        for tuner, habit in habits.items()
        for s in range(seeds)
    ]
    table = pd.DataFrame(rows).reindex(columns=list(COLUMNS)).astype(COLUMNS)
    return table if tested else table.assign(test_loss=np.nan)


tables = st.builds(
    table_from,
    st.dictionaries(st.sampled_from(list(FAMILIES)), st.sampled_from(HABITS), min_size=1),
    st.integers(1, 3),
    st.integers(1, 5),
    st.sets(st.sampled_from(list(FAMILIES)), max_size=2),
    st.integers(0, 99),
    st.booleans(),
)


@settings(max_examples=400)
@given(tables)
def test_what_is_recommended_trains_predicts_and_saves(table):
    verdict = decide(Cases.of(table))
    assert (verdict.tuner is None) == verdict.advice.startswith(("no", "search-range"))
    if verdict.tuner is None:
        return
    runs = table[table["status"] != "not-applicable"].groupby(["problem", "tuner", "optimizer"])
    advised = [runs.get_group((problem, *pair)) for problem, pair in verdict.choices.items()]
    assert verdict.tuner in {tuner for tuner, _ in verdict.choices.values()}
    for rows in advised:
        sound = rows[(rows["status"] == "budget") & (rows["objective"] < rows["initial_loss"])]
        assert len(sound) > len(rows) / 2
        assert not sound["test_loss"].median() > 1.0
    if verdict.advice in ("skip-search", "search-leads", "undecided"):
        assert pd.concat(advised).query("tuner == @verdict.tuner")["total_passes"].median() < 5000


@settings(max_examples=200)
@given(tables)
def test_no_pair_predicts_clearly_better_than_the_recommended_one(table):
    verdict = decide(Cases.of(table))
    runs = table[table["status"] != "not-applicable"]
    logs = np.log(runs["test_loss"].where(runs["status"] == "budget", np.inf))
    levels = logs.groupby([runs["problem"], runs["tuner"], runs["optimizer"]]).mean()
    flawless = (runs["test_loss"] < 1).groupby([runs[n] for n in levels.index.names]).all()
    for problem, pair in verdict.choices.items() if table["test_loss"].notna().any() else ():
        best = levels[problem][flawless[problem]].min()
        assert not levels[(problem, *pair)] > best + np.log(1.1) + 1e-9


@settings(max_examples=200)
@given(tables)
def test_without_test_rows_a_search_is_dismissed_only_if_it_rarely_wins(table):
    table = table.assign(test_loss=np.nan)
    verdict = decide(Cases.of(table))
    if verdict.advice in ("skip-search", "defaults-suffice"):
        cases = Cases.of(table).where(verdict.deciding)
        mine = cases.get("equal_loss", verdict.tuner)
        for search in {"tpe", "grid"} & set(cases.tuners) - set(verdict.ruled_out):
            theirs = cases.get("equal_loss", search)
            assert (theirs * 1.02 < mine).sum() <= 0.25 * len(cases)


@settings(max_examples=100)
@given(tables, st.floats(1e-6, 1e6))
def test_the_units_of_the_loss_do_not_matter(table, unit):
    losses = [name for name in table if name.endswith("loss") or name == "objective"]
    scaled = table.assign(**{name: table[name] * 2 ** round(np.log2(unit)) for name in losses})
    assert decide(Cases.of(scaled)).tuner == decide(Cases.of(table)).tuner


def test_beating_only_broken_tuners_does_not_show_that_tuning_is_needless():
    verdict = decide(Cases.of(table_from({"default": "good", "mine": "still"})))
    assert (verdict.advice, verdict.tuner) == ("ranks-first", "default")


def test_wins_in_epochs_do_not_outweigh_losses_at_equal_passes():
    table = table_from({"formula": "good", "tpe": "poor"}, tested=False)
    assert decide(Cases.of(table)).tuner == "formula"
    table.loc[table["tuner"] == "formula", "equal_loss"] = 0.9
    assert decide(Cases.of(table)).tuner == "tpe"
