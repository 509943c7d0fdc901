"""One run: tune, score and measure. Workers import this, so it stays clear of pandas."""

import time
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from analytic_vs_search.errors import OutputError, why_failed
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.instance import Instance, Source
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.running.engines import make_trainer
from analytic_vs_search.running.pickling import Pickled
from analytic_vs_search.running.replay import Replayer
from analytic_vs_search.storage.record import Record, failure
from analytic_vs_search.training.protocol import Budget, NotApplicable, Trainer
from analytic_vs_search.tuners.base import Settings, Task, Tuner
from analytic_vs_search.tuners.custom import StepRule
from analytic_vs_search.tuners.log import Keep, Scored, StoredTrial, TrialLog
from analytic_vs_search.tuners.registry import TUNERS


def execute(
    subject: Instance | Source | Pickled,
    tuner: Tuner | Pickled,
    optimizer: str,
    seed: int,
    settings: Settings,
    done: list[StoredTrial] | None = None,
    keep: Keep = lambda trials: None,
) -> Record:
    """Run one cell. Given the trials that are `done`, go on from them and `keep` each new one.

    An exception, which can come from a user's code, becomes a failed record.
    """
    try:
        with np.errstate(all="ignore"):  # Overflow is how a trial diverges.
            problem = subject.open() if isinstance(subject, Pickled) else subject
            instance = problem if isinstance(problem, Instance) else problem.instance(seed)
            opened = tuner.open() if isinstance(tuner, Pickled) else tuner
            if isinstance(instance, ObjectiveSource):
                from analytic_vs_search.running.objectives import run_objective

                return run_objective(instance, opened, seed, settings.trials, done or [], keep)
            trainer = make_trainer(instance, optimizer, settings.budget)
            if not opened.applies(trainer):
                raise NotApplicable
            space = settings.space_of(optimizer, trainer.traits.has_free_penalty)
            task = Task(trainer, settings.trials, space)
            _rehearse(opened, task, instance)
            if done is not None:
                task = task._replace(trainer=Replayer(trainer, done, keep))
            return _run(opened, task)
    except OutputError:
        raise
    except NotApplicable:
        return Record({"status": "not-applicable"})
    except (Exception, SystemExit) as error:
        return failure(why_failed(error))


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


def _rehearse(tuner: Tuner, task: Task, instance: object) -> None:
    """Compile and import before the clock starts, without calling a user's code."""
    if not isinstance(instance, Instance):
        return
    optimizer = task.trainer.optimizer
    if tuner.name not in TUNERS:
        tuner = StepRule(lambda step: 0.1) if tuner.per_step else TUNERS["random"]
    shape = instance.quadratic, instance.batches > 1, instance.start.size
    occasion = tuner.name, optimizer, shape, type(instance.problem), type(instance.judge)
    if occasion not in _rehearsed:
        _rehearsed.add(occasion)
        if not isinstance(instance.problem, tuple):
            instance = replace(_stand_in(), quadratic=instance.quadratic)
        trainer = make_trainer(instance, optimizer, Budget(max_epochs=1))
        tuner.tune(task._replace(trainer=trainer, trials=2), TrialLog(trainer))


@cache
def _stand_in() -> Instance:
    bowl = Problem("bowl", lambda w: float(w @ w), lambda w: 2 * w, [1.0, 2.0])
    return CustomSource(bowl).instance(0)
