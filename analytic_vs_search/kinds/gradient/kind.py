"""What the problems share that are trained by gradient."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.gradient.dashboard import GradientView
from analytic_vs_search.kinds.gradient.record import HAS_MODEL, GradientRun
from analytic_vs_search.kinds.gradient.replay import ReplayedTrial
from analytic_vs_search.kinds.gradient.report.part import GradientReport
from analytic_vs_search.kinds.gradient.report.torch_export import torch_equivalent
from analytic_vs_search.kinds.gradient.run import (
    compiled_trainer,
    run_compiled,
)
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.checks import check_source
from analytic_vs_search.problems.custom import CustomSource
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.execute import Runner
from analytic_vs_search.running.threads import one_thread
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.storage.record import Record, from_fields
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import Budget, Result, Trainer
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.log import StoredTrial
from analytic_vs_search.tuners.search import OptunaSearch

NO_OPTIMUM = "no problem has a known optimum to measure the gap from"


class Trained(Kind):
    """It also answers what `GradientReport` asks."""

    report = GradientReport
    options_used = frozenset(
        {"optimizers", "max_epochs", "budget", "tolerance", "schedule", "paper"}
        | {"space.learning_rate", "space.alpha", "space.beta"}
    )
    ignores_because = "no problem is a table"
    version_name: str
    """Its name in `planning/versions.py`."""
    subject: str
    """What is trained, as the caption of a table."""
    gives = "the weights"
    """What `model` returns, in words."""
    model_name = ""
    """Its name for `--model`, if it has one."""
    other_models = ""
    """What else to try if its model is of little use."""
    rows_noun = "table"
    """What its rows come from, if it has any."""
    is_exact = False
    """Whether the paper's formula solves it by construction."""
    has_adamw = False
    has_direct_solve = False
    has_free_penalty = False

    @abstractmethod
    def trainer(self, seed: int, optimizer: str) -> Trainer:
        """A trainer for one seed's instance, in this process."""

    @property
    def is_split_by_time(self) -> bool:
        return False

    @property
    def heading(self) -> str:
        """What stands above its figures."""
        return self.name

    def view(self, run: PlannedRun, record: Record) -> GradientView:
        return GradientView(run, record)

    def seconds_of(self, trial: StoredTrial) -> float:
        return from_fields(ReplayedTrial, trial).seconds

    def check_together(self, problems: Sequence[Kind]) -> None:
        has_adamw = any(isinstance(problem, Trained) and problem.has_adamw for problem in problems)
        if "adamw" in self.options.optimizers and not has_adamw:
            raise InputError("adamw is only for a TorchProblem. Use adam, with --l2 for a penalty.")

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        """The text is as format 1 wrote it, so that its keys still match."""
        space = self.settings.space_of(optimizer, self.has_free_penalty)
        search = (self.settings.trials, space) if tuner.family == "search" else ()
        text = f"{self.keyed_budget()!r}, {search!r}".replace(", in_passes=False", "")
        return self.version(tuner), text

    def version(self, tuner: Tuner) -> object:
        return version_of(tuner.name, self.version_name)

    def keyed_budget(self) -> Budget:
        return self.settings.budget

    def why_not(self, tuner: Tuner) -> str | None:
        if tuner.name == "as-written":
            return "--model names no search of yours"
        if tuner.name == "untuned":
            return "default is the untuned one here"
        if isinstance(tuner, OptunaSearch) and tuner.uses_formula:
            return "only an Objective has parameters beside the optimizer's"
        return None

    def idle_options(self) -> dict[str, str]:
        used = {name for each in self.optimizers() for name in ALL_OPTIMIZERS[each].defaults}
        return {f"space.{name}": f"no optimizer has {name}" for name in {"alpha", "beta"} - used}

    def upgraded(self, record: Record, tuner: Tuner, optimizer: str, seed: int) -> Record | None:
        """Versions up to 0.4.0 stored no block changes. If all seeds test on the same rows, there
        is no interval without them, so the best trial is trained again."""
        if self.test_overlap != 1 or "block_changes" in record.fields:
            return record
        run = GradientRun.read(record)
        if run is None or run.status not in HAS_MODEL:
            return record
        changes = self._trained_again(tuner, optimizer, seed, run).block_changes
        return replace(record, fields=record.fields | {"block_changes": changes})

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> object:
        """Runs repeat exactly, so the best trial is trained again instead of being stored."""
        run = GradientRun.read(record)
        if run is None or run.status not in HAS_MODEL:
            raise InputError(f"That run has no model: its status is {record.status}.")
        result = self._trained_again(tuner, optimizer, seed, run)
        loss = result.measures["final_loss"]
        stored_loss = run.measures.final_loss
        if not isclose(loss, stored_loss, rel_tol=1e-3, abs_tol=1e-6 * abs(run.initial_loss)):
            warnings.warn(
                f"Trained again, that run has a loss of {loss:.4g} instead of {stored_loss:.4g}. "
                "Its code is not deterministic, or the run was stored on another kind of machine.",
                stacklevel=3,
            )
        return result.weights

    def _trained_again(self, tuner: Tuner, optimizer: str, seed: int, run: GradientRun) -> Result:
        measured_first = tuner.family not in ("search", "rival") and not tuner.per_step
        with one_thread(), np.errstate(all="ignore"):
            trainer = self.trainer(seed, optimizer)
            choice = tuner.choice(trainer, run.constants, run.scale or 1.0)
            trainer.begin(choice, spent=run.tuning_passes if measured_first else 0)
            trainer.proceed()
            return trainer.result()

    def better_model(self, best: Pair) -> str:
        """A note if another model would beat this problem's best pair, or nothing."""
        return ""

    def split_columns(self, seed: int) -> dict[str, float]:
        """The columns of results.csv that follow from a split, and so need not be stored."""
        return {}

    def shown_options(self) -> list[str]:
        """The options that the report lists."""
        names = ["max_epochs", "budget", "tolerance", "test_size", "standardize", "model"]
        if self.options.model == "mlp":
            names += ["hidden", "activation"]
        names += ["l2", "batch_size", "schedule", "objective"]
        if self.options.objective == "validation":
            names += ["validation_size", "patience"]
        return names

    def test_data_name(self) -> str:
        """What the report calls the user's own test rows, or nothing if there are none."""
        return ""

    def penalty(self, run: GradientRun) -> float:
        """The L2 penalty that a run was trained with."""
        return 0.0

    def assumptions(self, run: GradientRun) -> dict[str, object]:
        """For best.json: what a run's constants depend on."""
        options = self.options
        return {
            "schedule": options.schedule,
            "max_epochs": options.max_epochs,
            "budget": options.budget,
        }

    def in_torch(
        self, optimizer: str, constants: dict[str, float], run: GradientRun, measuring_passes: int
    ) -> object:
        """For best.json: the call of torch.optim that trains as this run did."""
        options = self.options
        epochs = options.max_epochs
        if options.budget == "passes":
            epochs -= measuring_passes
        decay_steps = epochs * run.measures.batches if options.schedule == "linear" else None
        return torch_equivalent(optimizer, constants, run.slope, decay_steps, self.penalty(run))


class Compiled(Trained):
    """A problem that the compiled loop trains."""

    source: Function | CustomSource | Supervised

    @property
    def runner(self) -> Runner:
        return run_compiled

    def trainer(self, seed: int, optimizer: str) -> Trainer:
        return compiled_trainer(self.source.instance(seed), optimizer, self.settings.budget)

    def check(self) -> None:
        check_source(self.source)
