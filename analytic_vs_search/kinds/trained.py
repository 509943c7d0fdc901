"""Problems that are trained by gradient: what they share, and the two that need no rows."""

import warnings
from collections.abc import Mapping
from functools import partial
from math import isclose
from typing import Any

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.timing import PROPOSAL_SECONDS
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.checks import check_source
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.functions import FUNCTIONS, Function
from analytic_vs_search.report.torch_export import torch_equivalent
from analytic_vs_search.report.training_report import TrainingReport
from analytic_vs_search.running.run import one_thread
from analytic_vs_search.running.training import compiled_trainer, run_training
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.storage.packed_trials import PackedTrials
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Tuner

NO_OPTIMUM = "no problem has a known optimum to measure the gap from"


class Trained(Kind):
    """It also answers what `TrainingReport` asks."""

    report, publisher = TrainingReport, PackedTrials
    make_trainer: Any = staticmethod(compiled_trainer)
    run = staticmethod(partial(run_training, compiled_trainer))
    options_used = frozenset(
        {"optimizers", "max_epochs", "budget", "tolerance", "schedule", "paper"}
    )
    options_used |= {"space.learning_rate", "space.alpha", "space.beta"}
    ignores_because = "no problem is a table"
    version_name: str
    """Its name in `planning/versions.py`."""
    gives = "the weights"
    """What `model` returns, in words."""
    is_exact = False
    """Whether the paper's formula solves it by construction."""
    has_direct_solve = has_free_penalty = has_fixed_test_rows = False
    model_name = ""
    subject: str
    """What is trained, as the caption of a table."""
    other_models = ""
    """What else to try if its model is of little use."""

    @property
    def heading(self) -> str:
        """What stands above its figures."""
        return self.name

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
        needs_more = getattr(tuner, "uses_formula", False)
        return "only an Objective has parameters beside the optimizer's" if needs_more else None

    def idle_options(self) -> dict[str, str]:
        known = {name for each in self.optimizers() for name in ALL_OPTIMIZERS[each].defaults}
        return {f"space.{n}": f"no optimizer has {n}" for n in {"alpha", "beta"} - known}

    def check(self) -> None:
        check_source(self.source)

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> Any:
        """Runs repeat exactly, so the best trial is trained again instead of being stored."""
        if record.status not in ("converged", "budget"):
            raise InputError(f"That run has no model: its status is {record.status}.")
        with one_thread(), np.errstate(all="ignore"):
            trainer = self.make_trainer(self.source.instance(seed), optimizer, self.settings.budget)
            measured = tuner.family not in ("search", "rival") and not tuner.per_step
            spent = record.fields["tuning_passes"] if measured else 0
            trainer.begin(tuner.choice(trainer, record.fields), spent=spent)
            trainer.proceed()
            result = trainer.result()
        loss, stored = result.measures["final_loss"], record.fields["final_loss"]
        if not isclose(loss, stored, rel_tol=1e-3, abs_tol=1e-6 * abs(record.curve[0, 2])):
            warnings.warn(
                f"Trained again, that run has a loss of {loss:.4g} instead of {stored:.4g}. "
                "Its code is not deterministic, or the run was stored on another kind of machine.",
                stacklevel=3,
            )
        return result.weights

    def better_model(self, best: Pair) -> str:
        """A note if another model would beat this problem's best pair, or nothing."""
        return ""

    def split_columns(self, seed: int) -> dict[str, float]:
        """The columns of results.csv that follow from a split, and so need not be stored."""
        return {}

    def shown_options(self) -> list[str]:
        """The options that the report lists."""
        names = "max_epochs budget tolerance test_size standardize model"
        names += " hidden activation" if self.options.model == "mlp" else ""
        names += " l2 batch_size schedule objective"
        names += " validation_size patience" if self.options.objective == "validation" else ""
        return names.split()

    def penalty(self, fields: Mapping[str, Any]) -> float:
        return 0.0

    def assumptions(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """For best.json: what a run's constants depend on."""
        return {name: getattr(self.options, name) for name in ("schedule", "max_epochs", "budget")}

    def in_torch(self, row: Any, constants: dict[str, float], fields: Mapping[str, Any]) -> object:
        """For best.json: the call of torch.optim that trains as this row of results.csv did."""
        options = self.options
        spent = int(row["run_passes"] - row["epochs"]) if options.budget == "passes" else 0
        steps = (options.max_epochs - spent) * fields.get("batches", 1)
        decay_steps, l2 = steps if options.schedule == "linear" else None, self.penalty(fields)
        return torch_equivalent(row["optimizer"], constants, fields["slope"], decay_steps, l2)


class PaperFunction(Trained):
    version_name = "function"
    is_exact = is_quick = True
    subject = "The functions of Chen's paper, on which its formula is exact"
    loss_name = "the function's value"
    options_used = Trained.options_used | {"f3_x", "f3_y"}

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        return isinstance(item, str) and item in FUNCTIONS

    @property
    def heading(self) -> str:
        return f"{self.name} = {FUNCTIONS[self.name]}"

    def load(self, item: str) -> Function:
        return Function(item, self.options.f3_x, self.options.f3_y)

    def idle_options(self) -> dict[str, str]:
        idle = () if self.name == "f3" else ("f3_x", "f3_y")
        return super().idle_options() | dict.fromkeys(idle, "f3 is not among the problems")

    def shown_options(self) -> list[str]:
        return super().shown_options() + (["f3_x", "f3_y"] if self.name == "f3" else [])

    def trial_seconds(self) -> float:
        return PROPOSAL_SECONDS


class OwnLoss(Trained):
    version_name = "plug-in"
    subject = "Your own problems"
    loss_name = "your function's value"

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        return isinstance(item, Problem)

    def load(self, item: Problem) -> CustomSource:
        return CustomSource(item)

    def idle_options(self) -> dict[str, str]:
        is_known = self.source.problem.optimum is not None
        return super().idle_options() | ({} if is_known else {"tolerance": NO_OPTIMUM})
