"""A stored run's model. Runs repeat exactly, so it is trained again instead of being stored."""

from typing import Any

import numpy as np

from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.fitted import Fitted, TableClassifier, TableModel
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.engines import make_trainer
from analytic_vs_search.running.run import one_thread
from analytic_vs_search.storage.record import Record


def retrain(plan: Plan, run: PlannedRun, record: Record) -> tuple[Any, float]:
    """The model of the run's best trial, and its training loss."""
    source, tuner, fields = plan.sources[run.problem], plan.tuners[run.tuner], record.fields
    with one_thread(), np.errstate(all="ignore"):
        if isinstance(source, Supervised):
            data = source.prepared(run.seed)
            instance = source.instance_on(data, run.seed)
        else:
            instance = source.instance(run.seed)
        trainer = make_trainer(instance, run.optimizer, plan.settings.budget)
        measured = tuner.family not in ("search", "rival") and not tuner.per_step
        spent = fields["tuning_passes"] if measured else 0
        trainer.begin(tuner.choice(trainer, fields), spent=spent)
        trainer.proceed()
        result = trainer.result()
    model = result.weights
    if isinstance(source, Supervised):
        kind = TableClassifier if source.dataset.classes else TableModel
        model = kind(Fitted.of(source, data, model), source.dataset.recipe)
    return model, result.measures["final_loss"]
