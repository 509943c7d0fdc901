"""What the kinds share whose model is fitted to a table as a whole."""

import os
from dataclasses import replace
from typing import Any

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.table import OnTable
from analytic_vs_search.report.fits.report import FitsReport
from analytic_vs_search.running.fits import refit
from analytic_vs_search.running.run import one_thread
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.logged_trials import FittedTrials
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.objectives.strategies import strategy_for
from analytic_vs_search.tuners.registry import TUNERS


class FittedWhole(OnTable):
    """It also answers what `FitsReport` asks."""

    report, publisher, stores_each_trial = FitsReport, FittedTrials, True
    options_used = OnTable.options_used | {"folds"}
    make_fitting: Any
    usual_tuners: tuple[str, ...]
    """They all apply, as do the searches and a user's `Constants`."""
    metric = ""
    """The name of the user's score, or nothing if the test loss decides."""
    how_to_use: str

    def split(self, validation_size: float) -> Split:
        if not self.options.test_size:
            raise InputError("With this --model the test rows decide. Set --test-size above 0.")
        return Split(self.options.test_size, validation_size, self.options.standardize)

    def with_truth_values(self, dataset: Dataset) -> Dataset:
        """A file's labels True and False are predicted as pandas would read them."""
        words = [str(label).lower() for label in dataset.classes]
        is_file = isinstance(self.spec.source, str | os.PathLike)
        if not (is_file and sorted(words) == ["false", "true"]):
            return dataset
        return replace(dataset, classes=tuple(word == "true" for word in words))

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        is_given = "tuners" in self.options.model_fields_set
        return named if is_given else [TUNERS[name] for name in self.usual_tuners]

    def optimizers(self) -> list[str]:
        return [OWN_OPTIMIZER]

    def why_not(self, tuner: Tuner) -> str | None:
        strategy = strategy_for(tuner)
        applies = tuner.name in self.usual_tuners or (strategy and not strategy.uses_formula)
        return None if applies else "it does not apply to this --model"

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> Any:
        if record.status != COMPLETE:
            raise InputError(f"That run has no model: its status is {record.status}.")
        fitting = self.make_fitting(self.source.instance(seed))
        parameters = fitting.parameters_of(tuner, record.fields["log"], record.fields["best_trial"])
        with one_thread():
            return refit(fitting, parameters, seed)
