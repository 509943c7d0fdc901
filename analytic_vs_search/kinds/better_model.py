"""Whether boosted trees would predict a table better than the model that a study tunes."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from analytic_vs_search.boosting.advice import formula_parameters
from analytic_vs_search.boosting.fits import Stopping, TreeFits
from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.report.command import reproduction
from analytic_vs_search.report.text import number
from analytic_vs_search.scoring.contests import SMALL, Pair
from analytic_vs_search.storage.record import Record
from analytic_vs_search.storage.store import Store
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.spec import Reading, TableSpec
from analytic_vs_search.tables.splits import Split

_MOST_SEEDS, _LEAST_ROWS = 3, 100
_SECONDS_A_CELL = 2e-5
"""Roughly what the formula's three fits take, for each output."""
_UNNOTICED_SECONDS, _SHARE_OF_STUDY = 3.0, 0.25
_CLEARLY = np.log(1.1)


def boosted_losses(
    dataset: Dataset, test_size: float, seeds: int, seconds: float, store: Store | None
) -> list[float]:
    """The formula's test losses on the first seeds' test rows. There are none if that would be slow
    beside the `seconds` of the study's own runs, or if LightGBM cannot be loaded."""
    seeds, split = min(seeds, _MOST_SEEDS), Split(test_size, 0.2)
    cost = (
        _SECONDS_A_CELL * (dataset.numbers.size + dataset.categories.size) * dataset.outputs * seeds
    )
    if dataset.target.size < _LEAST_ROWS or cost > max(
        _UNNOTICED_SECONDS, _SHARE_OF_STUDY * seconds
    ):
        return []
    content = "boosted", dataset.digest, test_size, seeds, version_of("analytic-plus", "lightgbm")
    key = hashlib.sha256(repr(content).encode()).hexdigest()[:32]
    if store is not None and (stored := store.get(key)):
        return list(stored.fields["test_losses"])
    losses = []
    for seed in range(seeds):
        try:
            fits = TreeFits(dataset, fold_rows(dataset, split, None, seed), Stopping(), seed)
            losses.append(fits.measures(fits.refit(formula_parameters(fits)))["test_loss"])
        except InputError:
            return []
    if store is not None:
        store.keep(key, Record({"status": "complete", "test_losses": losses}))
    return losses


def better_model_note(
    spec: TableSpec, test_size: float, losses: Sequence[float], best: Pair
) -> str:
    """A note if the trees beat the study's best pair on every seed, by 10% on average, and
    clearly beat a constant."""
    ours = best.values[: len(losses)]
    if not losses or not np.isfinite(ours).all() or (ours <= losses).any():
        return ""
    trees, tuned = float(np.mean(losses)), float(ours.mean())
    if trees > (1 - SMALL) * best.runs["constant_loss"][: len(losses)].mean():
        return ""
    if best.scale.level(tuned) - best.scale.level(trees) < _CLEARLY:
        return ""
    given: dict[str, Any] = {"data": spec.source}
    given |= {
        name: getattr(spec, name) for name in Reading.model_fields if name in spec.model_fields_set
    }
    given |= {} if test_size == Split.test_size else {"test_size": test_size}
    seeds = "first seed" if len(losses) == 1 else f"first {len(losses)} seeds"
    return (
        f"On {spec.name}, the model matters more than the tuning. Boosted trees, set by a formula, "
        f"have a test loss of {number(trees)} on the {seeds}, against {number(tuned)} for the best "
        f"tuner here. To study them, run: {reproduction(None, given | {'model': 'lightgbm'})}"
    )
