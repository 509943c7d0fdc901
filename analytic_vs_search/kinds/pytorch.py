"""A user's own PyTorch model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from analytic_vs_search.errors import require_extra
from analytic_vs_search.kinds.trained import NO_OPTIMUM, Trained
from analytic_vs_search.planning.fingerprint import version_of_package
from analytic_vs_search.planning.options import Options
from analytic_vs_search.problems.checks import require
from analytic_vs_search.problems.torch_problem import TorchProblem, TorchSource
from analytic_vs_search.report.torch_export import torch_as_trained
from analytic_vs_search.running.training import run_training, torch_trainer
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Tuner

_PACKAGES = {
    "prodigy": "prodigyopt",
    "schedule-free": "schedulefree",
    "lr-finder": "torch_lr_finder",
}
"""What these tuners import to train a PyTorch problem."""


def _name_of(loss: object) -> str:
    name = getattr(loss, "__name__", type(loss).__name__)
    return "your loss function" if name in ("<lambda>", "partial", "loss") else name


class TorchModel(Trained):
    source: TorchSource
    make_trainer = staticmethod(torch_trainer)
    run = staticmethod(partial(run_training, torch_trainer))
    version_name, gives = "torch", "the trained module"
    subject = "PyTorch models"
    stores_each_trial = has_adamw = True
    options_used = Trained.options_used | {"test_size", "validation_size", "patience"}

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        return isinstance(item, TorchProblem)

    def load(self, item: TorchProblem) -> TorchSource:
        from analytic_vs_search.training.pytorch.checks import check_start

        if "max_epochs" in self.options.model_fields_set:
            item = replace(item, epochs=min(item.epochs, self.options.max_epochs))
        source = TorchSource(item, Split(self.options.test_size, self.options.validation_size))
        check_start(source.instance(0))
        self.loss_name = _name_of(item.loss)
        return source

    def version(self, tuner: Tuner) -> object:
        return super().version(tuner), next(map(version_of_package, self.packages(tuner)), None)

    def keyed_budget(self) -> Budget:
        """The budget without the epochs and the schedule, which are the problem's own."""
        return Budget(patience=self.options.patience, in_passes=self.settings.budget.in_passes)

    def packages(self, tuner: Tuner) -> list[str]:
        if package := _PACKAGES.get(tuner.name):
            require_extra(package, "torch", f"{tuner.name} on a PyTorch problem")
        return [package] if package else []

    def idle_options(self) -> dict[str, str]:
        problem, idle = self.source.problem, super().idle_options() | {"tolerance": NO_OPTIMUM}
        idle["schedule"] = "a PyTorch problem always has a warm-up and a decay"
        if problem.epochs < self.options.max_epochs:
            idle["max_epochs"] = "each PyTorch problem has fewer epochs of its own"
        for rows in ("test", "validation"):
            if getattr(problem, rows) is not None:
                idle[f"{rows}_size"] = f"each PyTorch problem brings its own {rows} rows"
        return idle

    def check(self) -> None:
        from analytic_vs_search.training.pytorch.checks import is_repeatable

        require(
            is_repeatable(self.source.instance(0)), "the loss or gradient differs between two calls"
        )

    def split_columns(self, seed: int) -> dict[str, float]:
        return {"validation_rows": self.source.instance(seed).validation.rows.size}

    def shown_options(self) -> list[str]:
        return ["budget", "test_size", "validation_size", "patience"]

    def assumptions(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        problem = self.source.problem
        limits = {"batch_size": problem.batch_size, "max_epochs": problem.epochs}
        return limits | {"schedule": "warm-up and linear", "budget": self.options.budget}

    def in_torch(self, row: Any, constants: dict[str, float], fields: Mapping[str, Any]) -> object:
        return torch_as_trained(row["optimizer"], constants, fields["steps"])
