"""The typed record of one run that trained by gradient."""

from dataclasses import dataclass, field, replace
from math import isnan, nan

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.storage.record import CURVE_COLUMNS, Record, from_fields, to_fields
from analytic_vs_search.tables.blocks import BlockChanges
from analytic_vs_search.training.optimizers import HYPERPARAMETERS
from analytic_vs_search.tuners.log import TRIAL

CONVERGED = "converged"
OUT_OF_BUDGET = "budget"
HAS_MODEL = (CONVERGED, OUT_OF_BUDGET)
"""The statuses of a run whose weights can be used."""
EPOCH, PASSES, LOSS, GAP = range(len(CURVE_COLUMNS))
"""The columns of a curve."""
_STORED_APART = ("measures", "constants", "trial_table", "curve")


@dataclass(frozen=True)
class Measures:
    """What the scorer saw of a run's final weights and of its split. None is not measured."""

    final_loss: float = nan
    test_loss: float | None = None
    equal_test_loss: float | None = None
    """The test loss after as many passes as one trial of a search gets."""
    constant_loss: float | None = None
    training_accuracy: float | None = None
    test_accuracy: float | None = None
    test_auc: float | None = None
    majority_share: float | None = None
    rarest_recall: float | None = None
    validated: bool = False
    """Whether validation rows chose the epoch that was kept."""
    batches: int = 1
    steps: int | None = None
    allowance: int | None = None
    """The passes of one trial, where the problem has its own number of epochs."""
    within_span: bool | None = None
    least_scales: bool | None = None
    """This and `within_span` mark how a table was prepared. Early releases lack them."""


@dataclass(frozen=True)
class GradientRun:
    """A tuner's best trial, and what all its trials cost. docs/output.md explains the fields that
    are columns of results.csv."""

    status: str
    epochs: int = 0
    final_gap: float = nan
    objective: float = nan
    measure: str = "loss"
    fresh_epochs: int | None = None
    retraining_epochs: int = 0
    """The epochs from a new start, where a miss costs the whole budget."""
    trials: int = 0
    best_trial: int = 0
    tuning_passes: int = 0
    total_passes: int = 0
    tuning_seconds: float = 0.0
    total_seconds: float = 0.0
    scale: float | None = None
    slope: float = 1.0
    """The true gradient over the one in use."""
    space: dict[str, list[float]] = field(default_factory=dict)
    """A search's range for each hyperparameter."""
    penalties: list[float] | None = None
    """Each trial's `l2`, where the tuners choose it."""
    block_changes: BlockChanges | None = None
    finished: float = 0.0
    measures: Measures = Measures()
    constants: dict[str, float] = field(default_factory=dict)
    """The hyperparameters that stayed the same from step to step."""
    trial_table: NDArray[np.void] = field(default_factory=lambda: np.empty(0, TRIAL))
    curve: Array = field(default_factory=lambda: np.empty((0, len(CURVE_COLUMNS))))
    """The best trial's thinned loss curve."""

    @classmethod
    def read(cls, record: Record) -> "GradientRun | None":
        """It is None for a run that failed or does not apply."""
        if not len(record.trials):
            return None
        fields = record.fields
        return replace(
            from_fields(cls, fields),
            measures=from_fields(Measures, fields),
            constants={name: fields[name] for name in (*HYPERPARAMETERS, "l2") if name in fields},
            trial_table=record.trials,
            curve=record.curve,
        )

    def flat(self) -> dict[str, object]:
        """All that is not an array, by name."""
        fields = {name: x for name, x in to_fields(self).items() if name not in _STORED_APART}
        return {**fields, **to_fields(self.measures), **self.constants}

    def stored(self) -> Record:
        return Record(self.flat(), self.trial_table, self.curve)

    @property
    def has_optimum(self) -> bool:
        return not isnan(self.final_gap)

    @property
    def initial_loss(self) -> float:
        return float(self.curve[0, LOSS])

    @property
    def compared_loss(self) -> float:
        """The loss by which it is compared with the other runs of its case."""
        if self.measure == "test" and self.measures.test_loss is not None:
            return self.measures.test_loss
        return self.objective

    @property
    def trial_penalties(self) -> list[float]:
        """Each trial's `l2`, or NaN where the tuners did not choose it."""
        return self.penalties or [nan] * len(self.trial_table)
