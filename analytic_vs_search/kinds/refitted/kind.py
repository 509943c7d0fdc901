"""What the kinds share whose chosen parameters are refitted on a table's training rows."""

import json
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.refitted.backend import Backend, FittedModel
from analytic_vs_search.kinds.refitted.dashboard import RefittedView
from analytic_vs_search.kinds.refitted.report import RefittedReport
from analytic_vs_search.kinds.refitted.run import (
    RefittedRun,
    chosen_parameters,
    refit,
    run_refitted,
)
from analytic_vs_search.kinds.table import OnTable
from analytic_vs_search.kinds.trials.kind import Tried
from analytic_vs_search.kinds.trials.strategies import strategy_for
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.report.best import Recommendation
from analytic_vs_search.running.execute import Runner
from analytic_vs_search.running.threads import one_thread
from analytic_vs_search.scoring.columns import (
    COUNT,
    MODEL_COLUMNS,
    NUMBER,
    ROW_COLUMNS,
    TEXT,
    row_cells,
)
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record, to_fields
from analytic_vs_search.tables.spec import has_test_data
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.registry import TUNERS


class Refitted(OnTable, Tried[RefittedRun]):
    """Its source's instance for a seed is a `Backend`."""

    report = RefittedReport
    options_used = OnTable.options_used | {"folds"}
    columns = MODEL_COLUMNS | {
        "parameters": TEXT,
        "fits": COUNT,
        "test_score": NUMBER,
        "constant_score": NUMBER,
        "test_r2": NUMBER,
        **ROW_COLUMNS,
        "threshold": NUMBER,
    }
    usual_tuners: tuple[str, ...]
    """They all apply, as do the searches and a user's `Constants`."""
    deciding_column: str

    @abstractmethod
    def assumptions(self) -> dict[str, object]:
        """For best.json: what the advised parameters are for."""

    @abstractmethod
    def printed_parameters(
        self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str
    ) -> Mapping[str, object]:
        """What the tuner's first model was fitted with, in a form whose `repr` is Python."""

    def split(self, item: object, validation_size: float) -> Split:
        if not (self.options.test_size or has_test_data(item)):
            raise InputError("With this --model the test rows decide. Set --test-size above 0.")
        return Split(self.test_share(item), validation_size, self.options.standardize)

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        if "tuners" in self.options.model_fields_set:
            return named
        return [TUNERS[name] for name in self.usual_tuners]

    def why_not(self, tuner: Tuner) -> str | None:
        strategy = strategy_for(tuner)
        applies = tuner.name in self.usual_tuners or (strategy and not strategy.uses_formula)
        return None if applies else "it does not apply to this --model"

    @property
    def runner(self) -> Runner:
        return run_refitted

    def read_run(self, record: Record) -> RefittedRun:
        return RefittedRun.read(record)

    def view(self, run: PlannedRun, record: Record) -> RefittedView:
        return RefittedView(run, record, self.read_run(record))

    def cells(
        self, runs: Mapping[str, Sequence[RefittedRun]]
    ) -> dict[str, list[dict[str, object]]]:
        return {tuner: [self._cells_of(run) for run in runs[tuner]] for tuner in runs}

    def recommendation(
        self, advised: Pair, runs: Mapping[str, Sequence[RefittedRun]]
    ) -> Recommendation:
        rows = advised.runs
        in_python = repr(dict(self.printed_parameters(runs, advised.tuner)))
        return Recommendation(
            self.name,
            advised.optimizer,
            advised.tuner,
            json.loads(rows["parameters"][0]),
            evidence={
                "seed": 0,
                self.deciding_column: rows[self.deciding_column][0],
                "fits": int(rows["fits"][0]),
            },
            assumes={**self.assumptions(), "constants_in_python": in_python},
        )

    def upgraded(self, record: Record, tuner: Tuner, optimizer: str, seed: int) -> Record | None:
        """Versions up to 0.4.0 stored no block changes. If all seeds test on the same rows, there
        is no interval without them, so the choice is fitted again."""
        if self.test_overlap != 1 or "block_changes" in record.fields or record.status != COMPLETE:
            return record
        backend = cast(Backend[object], self.source.instance(seed))
        model = self.refit_choice(backend, tuner, seed, record)
        with warnings.catch_warnings(action="ignore"):
            changes = backend.test_metrics(model).block_changes
        return replace(record, fields=record.fields | {"block_changes": changes})

    def refit_choice(
        self, backend: Backend[FittedModel], tuner: Tuner, seed: int, record: Record
    ) -> FittedModel:
        """The model of a finished run. It is fitted again instead of being stored."""
        run = self.read_run(record)
        if not run.is_complete:
            raise InputError(f"That run has no model: its status is {run.status}.")
        parameters = chosen_parameters(backend, tuner, run)
        with one_thread():
            return refit(backend, parameters, seed)

    def _cells_of(self, run: RefittedRun) -> dict[str, object]:
        return {
            "objective": run.objective,
            "fits": run.fits,
            "threshold": run.threshold,
            "validation_rows": run.validation_rows,
            **to_fields(run.metrics),
            **row_cells(self.test_overlap, run.metrics.block_changes),
        }
