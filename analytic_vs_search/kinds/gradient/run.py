"""One run of a tuner that trains by gradient: tune, score and measure."""

import time
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from analytic_vs_search.kinds.gradient.record import CONVERGED, GradientRun, Measures
from analytic_vs_search.kinds.gradient.replay import Replayer
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.storage.record import NOT_RUN, Record, from_fields
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget, Choice, NotApplicable, Trainer
from analytic_vs_search.tuners.base import Task, Tuner
from analytic_vs_search.tuners.custom import StepRule
from analytic_vs_search.tuners.log import Scored, TrialLog
from analytic_vs_search.tuners.registry import TUNERS

if TYPE_CHECKING:
    from analytic_vs_search.problems.torch_problem import TorchInstance

_rehearsed: set[tuple[object, ...]] = set()
"""What this process has compiled and imported so far."""


def compiled_trainer(instance: Instance, optimizer: str, budget: Budget) -> Trainer:
    if optimizer not in OPTIMIZERS:
        raise NotApplicable
    from analytic_vs_search.training.compiled.penalised import PenalisedTrainer
    from analytic_vs_search.training.compiled.trainer import CompiledTrainer

    engine = CompiledTrainer if instance.free_penalty is None else PenalisedTrainer
    return engine(instance, optimizer, budget)


def torch_trainer(instance: "TorchInstance", optimizer: str, budget: Budget) -> Trainer:
    from analytic_vs_search.training.pytorch.trainer import TorchTrainer

    return TorchTrainer(instance, optimizer, budget)


def run_compiled(instance: Instance, run: RunTask) -> Record:
    """A run on the compiled loop, whose trials are too quick to be stored one by one."""
    try:
        task = _task(compiled_trainer(instance, run.optimizer, run.settings.budget), run)
        _rehearse(run.tuner, task, instance)
        return _tune(run.tuner, task).stored()
    except NotApplicable:
        return NOT_RUN


def run_in_torch(instance: "TorchInstance", run: RunTask) -> Record:
    """A run on a PyTorch model, which goes on from the trials that are `done`."""
    try:
        trainer = torch_trainer(instance, run.optimizer, run.settings.budget)
        task = _task(Replayer(trainer, run.done or [], run.keep), run)
        return _tune(run.tuner, task).stored()
    except NotApplicable:
        return NOT_RUN


def compile_for_least_squares(rule: str) -> None:
    """Have Numba compile the loop with this step rule, so that the first runs need not wait."""
    trainer = compiled_trainer(Function("f1").instance(0), "gd", Budget(1))
    trainer.begin(Choice(rule=rule))
    trainer.proceed()


def _task(trainer: Trainer, run: RunTask) -> Task:
    if not run.tuner.applies(trainer):
        raise NotApplicable
    space = run.settings.space_of(run.optimizer, trainer.traits.has_free_penalty)
    return Task(trainer, run.settings.trials, space)


def _tune(tuner: Tuner, task: Task) -> GradientRun:
    traits = task.trainer.traits
    log = TrialLog(task.trainer)
    tuner.tune(task, log)
    best = log.best
    if best is None:
        raise RuntimeError("the tuner finished no trial")

    trials = log.trials()
    outcome = best.outcome
    is_search = tuner.family == "search"
    tried_scales = len(trials) > 1 and not is_search
    passes = int(trials["passes"].sum())
    seconds = float(trials["seconds"].sum())
    # A per-step rule tunes while it trains, so its seconds are split as its passes are.
    training_share = outcome.epochs / outcome.passes if outcome.passes else 1
    tuning_seconds = 0.0 if tuner.family == "default" else seconds - best.seconds * training_share
    measures = best.result.measures
    kept_penalty = {"l2": measures["l2"]} if "l2" in measures else {}
    fresh_epochs, retraining_epochs = _retraining(task.trainer, best)
    return GradientRun(
        status=outcome.status,
        epochs=outcome.epochs,
        final_gap=outcome.gap,
        objective=outcome.objective * traits.unit,
        measure=traits.measure,
        fresh_epochs=fresh_epochs,
        retraining_epochs=retraining_epochs,
        trials=len(trials) if is_search or tried_scales else 0,
        best_trial=best.trial,
        tuning_passes=passes - outcome.epochs,
        total_passes=passes,
        tuning_seconds=tuning_seconds,
        total_seconds=seconds,
        scale=best.choice.scale if tried_scales else None,
        slope=traits.slope,
        space={name: list(ends) for name, ends in task.space.items()} if is_search else {},
        penalties=log.penalties or None,
        block_changes=best.result.block_changes,
        finished=time.time(),
        measures=from_fields(Measures, measures),
        constants={**kept_penalty, **best.choice.values},
        trial_table=trials,
        curve=best.result.curve,
    )


def _retraining(trainer: Trainer, best: Scored) -> tuple[int | None, int]:
    """The epochs to converge from a new start, if the choice does so, and what training from there
    costs. A miss costs the whole budget."""
    if not (trainer.traits.has_fresh_start and trainer.traits.has_optimum):
        return None, best.outcome.epochs
    trainer.begin(best.choice, fresh=True)
    outcome = trainer.proceed()
    if outcome.status != CONVERGED:
        return None, trainer.budget.max_epochs
    return outcome.epochs, outcome.epochs


def _rehearse(tuner: Tuner, task: Task, instance: Instance) -> None:
    """Compile and import before the clock starts, without calling a user's code."""
    optimizer = task.trainer.optimizer
    if tuner.name not in TUNERS:
        tuner = StepRule(lambda step: 0.1) if tuner.per_step else TUNERS["random"]
    shape = (instance.quadratic, instance.batches > 1, instance.start.size)
    occasion = (tuner.name, optimizer, shape, type(instance.problem), type(instance.judge))
    if occasion in _rehearsed:
        return
    _rehearsed.add(occasion)
    is_users_code = not isinstance(instance.problem, tuple)
    if is_users_code:
        instance = replace(_stand_in(), quadratic=instance.quadratic)
    trainer = compiled_trainer(instance, optimizer, Budget(max_epochs=1))
    tuner.tune(task._replace(trainer=trainer, trials=2), TrialLog(trainer))


@cache
def _stand_in() -> Instance:
    bowl = Problem("bowl", lambda w: float(w @ w), lambda w: 2 * w, [1.0, 2.0])
    return CustomSource(bowl).instance(0)
