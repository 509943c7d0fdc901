"""`--seeds auto` stops when it knows, whatever the jobs and whatever is stored."""

from pathlib import Path

import numpy as np
import pytest

from analytic_vs_search import InputError, Objective
from tests.helpers import run, without_seconds

GAIN = 1.5
"""In standard deviations of the noise. Three seeds cannot show it."""


def noisy(gain):
    def objective(trial):
        is_poor = trial.suggest_float("x", 0, 1) < 0.2
        return gain * is_poor + np.random.default_rng(trial.user_attrs["seed"]).normal()

    return Objective("noisy", objective, defaults={"x": 0.1})


def study(gain, **options):
    options = {"seeds": "auto", "tuners": "default,random", "trials": 6} | options
    return run(problems=[noisy(gain)], **options)


def seeds_of(results):
    return results.table["seed"].nunique()


def test_a_clear_answer_takes_the_fewest_seeds():
    assert seeds_of(study(50)) == 3
    options = {"problems": "diabetes", "tuners": "analytic-plus,tpe", "optimizers": "momentum"}
    results = run(seeds="auto", out="out", **options)
    assert (seeds_of(results), results.reused) == (2, 0)
    assert results.summary().startswith("A search does not pay")
    assert "seeds auto, which took 2 of at most 20" in Path("out/report.md").read_text()
    with pytest.raises(InputError, match="seeds 0 to 1,"):
        results.model(seed=2)


def test_it_stops_at_the_first_number_of_seeds_that_gives_an_answer():
    results = study(GAIN)
    seeds = seeds_of(results)
    assert seeds > 3
    assert results.summary().startswith("A search")
    for fewer in range(3, seeds):
        assert "would probably settle it" in " ".join(study(GAIN, seeds=fewer).summary().split())
    assert without_seconds(results.table).equals(without_seconds(study(GAIN, seeds=seeds).table))


@pytest.mark.parametrize("stored", [1, 12])
def test_jobs_and_stored_runs_do_not_change_the_verdict(stored):
    alone = study(GAIN)
    study(GAIN, seeds=stored, out="out")
    together = study(GAIN, jobs=2, out="out")
    assert without_seconds(together.table).equals(without_seconds(alone.table))
    assert together.reused == 2 * min(stored, seeds_of(alone))
    assert study(GAIN, out="out").reused == len(alone.table)


def test_another_word_is_refused():
    with pytest.raises(InputError, match=r"--seeds 'many': it must be a number .* or auto"):
        study(1, seeds="many")
