"""The verdict on generated tables of results, against plain restatements of what it promises."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic_vs_search.kinds.gradient.scoring.advice import advise
from analytic_vs_search.kinds.gradient.scoring.contests import contests_of
from analytic_vs_search.metrics import LOG_LOSS
from analytic_vs_search.scoring.columns import MODEL_COLUMNS as COLUMNS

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


def advice_on(table):
    return advise(
        contests_of(table, 1e-8, dict.fromkeys(table["problem"], LOG_LOSS)), (), (1e-4, 10.0), 1e-8
    )


def mean_losses(table):
    """By problem, tuner and optimizer, with 1% of a constant's added."""
    runs = table[table["status"] != "not-applicable"]
    column = "test_loss" if runs["test_loss"].notna().any() else "equal_loss"
    losses = runs[column].where(runs["status"] == "budget", np.inf)
    groups = losses.groupby([runs["problem"], runs["tuner"], runs["optimizer"]])
    return groups.agg(lambda own: own.to_numpy().mean()) + 0.01


@settings(max_examples=400)
@given(tables)
def test_what_is_recommended_trains_and_predicts(table):
    advice = advice_on(table)
    assert (advice.verdict.tuner is None) == advice.kind.startswith("nothing")
    runs = table.groupby(["problem", "tuner", "optimizer"])
    for problem, pair in advice.choices.items():
        rows = runs.get_group((problem, pair.tuner, pair.optimizer))
        assert (rows["status"] == "budget").all()
        assert rows["test_loss"].fillna(rows["final_loss"]).mean() < 1.0


@settings(max_examples=200)
@given(tables)
def test_no_pair_is_clearly_better_than_the_recommended_one(table):
    losses = mean_losses(table)
    for problem, pair in advice_on(table).choices.items():
        assert losses[problem, pair.tuner, pair.optimizer] <= 1.075 * losses[problem].min()


@settings(max_examples=200)
@given(tables)
def test_an_answer_names_a_tuner_of_its_side_and_a_dismissed_search_gains_little(table):
    verdict = advice_on(table).verdict
    if verdict.answer != "cannot-tell":
        assert (FAMILIES[verdict.tuner] == "search") == (verdict.answer == "search-pays")
    if verdict.answer == "search-does-not-pay":
        best = mean_losses(table).groupby(["problem", "tuner"]).min().unstack()
        best = best.loc[[contest.best.problem for contest in verdict.contests]]
        for search in {"tpe", "grid"} & set(best):
            gains = np.log(best[verdict.tuner]) - np.log(best[search])
            assert not gains[np.isfinite(gains)].mean() > np.log(1.052)


@settings(max_examples=100)
@given(tables, st.floats(1e-6, 1e6))
def test_the_units_of_the_loss_do_not_matter(table, unit):
    losses = [name for name in table if name.endswith("loss") or name == "objective"]
    scaled = table.assign(**{name: table[name] * 2 ** round(np.log2(unit)) for name in losses})
    assert advice_on(scaled).verdict.tuner == advice_on(table).verdict.tuner


def test_beating_only_broken_tuners_does_not_show_that_tuning_is_needless():
    advice = advice_on(table_from({"default": "good", "mine": "still"}))
    assert (advice.kind, advice.verdict.tuner) == ("ranks-first", "default")


def test_wins_in_epochs_do_not_outweigh_losses_at_equal_passes():
    table = table_from({"formula": "good", "tpe": "poor"}, tested=False)
    assert advice_on(table).verdict.tuner == "formula"
    table.loc[table["tuner"] == "formula", "equal_loss"] = 0.9
    assert advice_on(table).verdict.tuner == "tpe"
