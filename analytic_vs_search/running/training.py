"""One run of a tuner that trains by gradient: tune, score and measure."""

import time
from dataclasses import replace
from functools import cache
from typing import Any

from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.running.replay import Replayer
from analytic_vs_search.storage.record import NOT_APPLICABLE, Record
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget, NotApplicable, Trainer
from analytic_vs_search.tuners.base import Task, Tuner
from analytic_vs_search.tuners.custom import StepRule
from analytic_vs_search.tuners.log import Scored, TrialLog
from analytic_vs_search.tuners.registry import TUNERS


def compiled_trainer(instance: Instance, optimizer: str, budget: Budget) -> Trainer:
    if optimizer not in OPTIMIZERS:
        raise NotApplicable
    from analytic_vs_search.training.compiled.penalised import PenalisedTrainer
    from analytic_vs_search.training.compiled.trainer import CompiledTrainer

    engine = CompiledTrainer if instance.free_penalty is None else PenalisedTrainer
    return engine(instance, optimizer, budget)


def torch_trainer(instance: Any, optimizer: str, budget: Budget) -> Trainer:
    from analytic_vs_search.training.pytorch.trainer import TorchTrainer

    return TorchTrainer(instance, optimizer, budget)


def run_training(make_trainer: Any, instance: Any, run: RunTask) -> Record:
    try:
        trainer = make_trainer(instance, run.optimizer, run.settings.budget)
        if not run.tuner.applies(trainer):
            return NOT_APPLICABLE
        space = run.settings.space_of(run.optimizer, trainer.traits.has_free_penalty)
        task = Task(trainer, run.settings.trials, space)
        if run.done is None:
            _rehearse(run.tuner, task, instance)
        else:
            task = task._replace(trainer=Replayer(trainer, run.done, run.keep))
        return _run(run.tuner, task)
    except NotApplicable:
        return NOT_APPLICABLE


def _run(tuner: Tuner, task: Task) -> Record:
    trainer, traits = task.trainer, task.trainer.traits
    log = TrialLog(trainer)
    tuner.tune(task, log)
    best, trials = log.best, log.trials()
    if best is None:
        raise RuntimeError("the tuner finished no trial")

    outcome, searched = best.outcome, tuner.family == "search"
    passes, seconds = int(trials["passes"].sum()), float(trials["seconds"].sum())
    # A per-step rule tunes while it trains, so its seconds are split as its passes are.
    training_seconds = best.seconds * (outcome.epochs / outcome.passes if outcome.passes else 1)
    fields: dict[str, Any] = {
        "status": outcome.status,
        "epochs": outcome.epochs,
        **best.result.measures,
        "final_gap": outcome.gap,
        **_retraining(trainer, best),
        "trials": len(trials) if searched or len(trials) > 1 else 0,
        "scale": best.choice.scale if len(trials) > 1 and not searched else None,
        "tuning_passes": passes - outcome.epochs,
        "total_passes": passes,
        "tuning_seconds": 0.0 if tuner.family == "default" else seconds - training_seconds,
        "total_seconds": seconds,
        **best.choice.values,
        "objective": outcome.objective * traits.unit,
        "measure": traits.measure,
        "slope": traits.slope,
        "best_trial": best.trial,
        "space": {name: list(ends) for name, ends in task.space.items()} if searched else {},
        "finished": time.time(),
    }
    if log.penalties:
        fields["penalties"] = log.penalties
    return Record(fields, trials, best.result.curve)


def _retraining(trainer: Trainer, best: Scored) -> dict[str, int]:
    """How the choice carries over to a new start. A miss there costs the whole budget."""
    if not (trainer.traits.has_fresh_start and trainer.traits.has_optimum):
        return {"retraining_epochs": best.outcome.epochs}
    trainer.begin(best.choice, fresh=True)
    outcome = trainer.proceed()
    if outcome.status != "converged":
        return {"retraining_epochs": trainer.budget.max_epochs}
    return {"retraining_epochs": outcome.epochs, "fresh_epochs": outcome.epochs}


_rehearsed: set[tuple[Any, ...]] = set()


def _rehearse(tuner: Tuner, task: Task, instance: Instance) -> None:
    """Compile and import before the clock starts, without calling a user's code."""
    optimizer = task.trainer.optimizer
    if tuner.name not in TUNERS:
        tuner = StepRule(lambda step: 0.1) if tuner.per_step else TUNERS["random"]
    shape = instance.quadratic, instance.batches > 1, instance.start.size
    occasion = tuner.name, optimizer, shape, type(instance.problem), type(instance.judge)
    if occasion not in _rehearsed:
        _rehearsed.add(occasion)
        if not isinstance(instance.problem, tuple):
            instance = replace(_stand_in(), quadratic=instance.quadratic)
        trainer = compiled_trainer(instance, optimizer, Budget(max_epochs=1))
        tuner.tune(task._replace(trainer=trainer, trials=2), TrialLog(trainer))


@cache
def _stand_in() -> Instance:
    bowl = Problem("bowl", lambda w: float(w @ w), lambda w: 2 * w, [1.0, 2.0])
    return CustomSource(bowl).instance(0)
