"""What a kind of model must do on one split of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import optuna

from analytic_vs_search.kinds.trials.record import LoggedTrial
from analytic_vs_search.kinds.trials.resumable import ResumableTrials
from analytic_vs_search.metrics import Direction
from analytic_vs_search.tables.blocks import BlockChanges
from analytic_vs_search.tables.folds import Folded
from analytic_vs_search.tuners.base import Tuner

FittedModel = TypeVar("FittedModel")
THRESHOLD = "decision threshold"
"""Among the parameters of a refit, the one that is not the estimator's."""
FITS_ATTRIBUTE = "fits"
"""A trial that does not fit every fold sets this attribute to the number that it did fit."""


@dataclass(frozen=True)
class HeldOutMetrics:
    """The columns of results.csv that the test rows give. None is not measured."""

    test_loss: float | None = None
    constant_loss: float | None = None
    test_variance: float | None = None
    test_accuracy: float | None = None
    test_auc: float | None = None
    majority_share: float | None = None
    rarest_recall: float | None = None
    test_score: float | None = None
    constant_score: float | None = None
    test_r2: float | None = None
    block_changes: BlockChanges | None = None
    """Those of the loss or score that decides."""


class Backend(Protocol[FittedModel]):
    rows: Folded
    direction: Direction
    defaults: dict[str, object] | None
    """The parameters of the tuner `default`, if a trial must ask for them."""

    def validate(self, trial: optuna.Trial) -> float:
        """The value of the trial's parameters on the validation rows."""

    def tune(self, tuner: Tuner, trials: ResumableTrials) -> LoggedTrial | None:
        """Run a tuner that means something special here, and give its choice. For any other, run
        nothing."""

    def parameters_of(
        self, tuner: Tuner, log: Sequence[LoggedTrial], number: int
    ) -> dict[str, object]:
        """What to refit the trial of this number with."""

    def without_trials(self, tuner: Tuner) -> dict[str, object] | None:
        """The parameters of a tuner that validates nothing, or None for any other."""

    def refit(self, parameters: Mapping[str, object]) -> FittedModel:
        """Fit on all the training rows."""

    def test_metrics(self, model: FittedModel) -> HeldOutMetrics: ...


def report_progress(trial: optuna.Trial, value: float, step: int) -> None:
    """Tell the pruner how a trial stands, and end the trial if it objects."""
    trial.report(value, step)
    if trial.should_prune():
        raise optuna.TrialPruned
