"""Whether boosted trees would predict a table better than the model that a study tunes."""

import hashlib
from collections.abc import Sequence

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.trees.judging import test_metrics
from analytic_vs_search.kinds.trees.library import Stopping
from analytic_vs_search.kinds.trees.lightgbm import LightGBM
from analytic_vs_search.kinds.trees.standalone import formula_parameters
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.report.command import reproduction
from analytic_vs_search.report.text import number
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.scales import SMALL
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record
from analytic_vs_search.storage.store import Store
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.spec import Reading, TableSpec
from analytic_vs_search.tables.splits import Split

_MOST_SEEDS = 3
_LEAST_ROWS = 100
_SECONDS_A_CELL = 2e-5
"""Roughly what the formula's three fits take, for each output."""
_UNNOTICED_SECONDS = 3.0
_SHARE_OF_STUDY = 0.25
_CLEARLY = np.log(1.1)


def boosted_losses(
    dataset: Dataset, test_size: float, seeds: int, seconds: float, store: Store | None
) -> list[float]:
    """The formula's test losses on the first seeds' test rows. There are none if that would be slow
    beside the `seconds` of the study's own runs, or if LightGBM cannot be loaded."""
    seeds = min(seeds, _MOST_SEEDS)
    cells = dataset.numbers.size + dataset.categories.size
    estimate = _SECONDS_A_CELL * cells * dataset.outputs * seeds
    allowed = max(_UNNOTICED_SECONDS, _SHARE_OF_STUDY * seconds)
    if dataset.table_rows < _LEAST_ROWS or estimate > allowed:
        return []
    version = version_of("analytic-plus", LightGBM.name)
    content = ("boosted", dataset.digest, test_size, seeds, version)
    key = hashlib.sha256(repr(content).encode()).hexdigest()[:32]
    if store is not None and (stored := store.get(key)):
        return list(stored.fields["test_losses"])
    try:
        losses = [_test_loss(dataset, test_size, seed) for seed in range(seeds)]
    except InputError:
        return []
    if store is not None:
        store.keep(key, Record({"status": COMPLETE, "test_losses": losses}))
    return losses


def better_model_note(
    spec: TableSpec, test_size: float, losses: Sequence[float], best: Pair
) -> str:
    """A note if the trees beat the study's best pair on every seed, by 10% on average, and
    clearly beat a constant."""
    tuned_losses = best.values[: len(losses)]
    if not losses or not np.isfinite(tuned_losses).all() or (tuned_losses <= losses).any():
        return ""
    trees = float(np.mean(losses))
    tuned = float(tuned_losses.mean())
    constant = best.runs["constant_loss"][: len(losses)].mean()
    if (
        trees > (1 - SMALL) * constant
        or best.scale.level(tuned) - best.scale.level(trees) < _CLEARLY
    ):
        return ""
    seeds = "first seed" if len(losses) == 1 else f"first {len(losses)} seeds"
    return (
        f"On {spec.name}, the model matters more than the tuning. Boosted trees, set by a formula, "
        f"have a test loss of {number(trees)} on the {seeds}, against {number(tuned)} for the best "
        f"tuner here. To study them, run: {_command_for_trees(spec, test_size)}"
    )


def _test_loss(dataset: Dataset, test_size: float, seed: int) -> float:
    rows = fold_rows(dataset, Split(test_size, 0.2), None, seed)
    trees = LightGBM(dataset, rows, Stopping(), seed)
    model = trees.final_model(formula_parameters(trees))
    loss = test_metrics(trees, model).test_loss
    assert loss is not None
    return loss


def _command_for_trees(spec: TableSpec, test_size: float) -> str:
    given: dict[str, object] = {"data": spec.source}
    for name in Reading.model_fields:
        if name in spec.model_fields_set:
            given[name] = getattr(spec, name)
    if spec.test_data is not None:
        given["test_data"] = spec.test_data
    elif test_size != Split.test_size:
        given["test_size"] = test_size
    given["model"] = LightGBM.name
    return reproduction(None, given)
