"""A user's own PyTorch model."""

from dataclasses import replace

from analytic_vs_search.errors import require_extra
from analytic_vs_search.kinds.gradient.kind import NO_OPTIMUM, Trained
from analytic_vs_search.kinds.gradient.record import GradientRun
from analytic_vs_search.kinds.gradient.report.torch_export import torch_as_trained
from analytic_vs_search.kinds.gradient.run import run_in_torch, torch_trainer
from analytic_vs_search.metrics import Metric
from analytic_vs_search.planning.fingerprint import version_of_package
from analytic_vs_search.planning.options import Options
from analytic_vs_search.problems.checks import require
from analytic_vs_search.problems.torch_problem import TorchProblem, TorchSource
from analytic_vs_search.running.execute import Runner
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.training.protocol import Budget, Trainer
from analytic_vs_search.tuners.base import Tuner

_PACKAGES = {
    "prodigy": "prodigyopt",
    "schedule-free": "schedulefree",
    "lr-finder": "torch_lr_finder",
}
"""What these tuners import to train a PyTorch problem."""


class TorchModel(Trained):
    source: TorchSource
    version_name = "torch"
    subject = "PyTorch models"
    gives = "the trained module"
    rows_noun = "data set"
    stores_each_trial = True
    has_adamw = True
    options_used = Trained.options_used | {"test_size", "validation_size", "patience"}

    @classmethod
    def takes(cls, item: object, options: Options) -> bool:
        return isinstance(item, TorchProblem)

    def load(self, item: object) -> TorchSource:
        from analytic_vs_search.training.pytorch.checks import check_start

        assert isinstance(item, TorchProblem)
        if "max_epochs" in self.options.model_fields_set:
            item = replace(item, epochs=min(item.epochs, self.options.max_epochs))
        source = TorchSource(item, Split(self.options.test_size, self.options.validation_size))
        check_start(source.instance(0))
        self.metric = Metric(_name_of(item.loss), perfect=None)
        return source

    @property
    def runner(self) -> Runner:
        return run_in_torch

    def trainer(self, seed: int, optimizer: str) -> Trainer:
        return torch_trainer(self.source.instance(seed), optimizer, self.settings.budget)

    def version(self, tuner: Tuner) -> object:
        packages = self.packages(tuner)
        package_version = version_of_package(packages[0]) if packages else None
        return super().version(tuner), package_version

    def keyed_budget(self) -> Budget:
        """The budget without the epochs and the schedule, which are the problem's own."""
        return Budget(patience=self.options.patience, in_passes=self.settings.budget.in_passes)

    def packages(self, tuner: Tuner) -> list[str]:
        package = _PACKAGES.get(tuner.name)
        if package is None:
            return []
        require_extra(package, "torch", f"{tuner.name} on a PyTorch problem")
        return [package]

    def idle_options(self) -> dict[str, str]:
        problem = self.source.problem
        idle = super().idle_options()
        idle["tolerance"] = NO_OPTIMUM
        idle["schedule"] = "a PyTorch problem always has a warm-up and a decay"
        if problem.epochs < self.options.max_epochs:
            idle["max_epochs"] = "each PyTorch problem has fewer epochs of its own"
        if problem.test is not None:
            idle["test_size"] = "each PyTorch problem brings its own test rows"
        if problem.validation is not None:
            idle["validation_size"] = "each PyTorch problem brings its own validation rows"
        return idle

    def check(self) -> None:
        from analytic_vs_search.training.pytorch.checks import is_repeatable

        repeats = is_repeatable(self.source.instance(0))
        require(repeats, "the loss or gradient differs between two calls")

    @property
    def test_overlap(self) -> float | None:
        if self.source.problem.test is not None:
            return 1.0
        return self.options.test_size or None

    def split_columns(self, seed: int) -> dict[str, float]:
        return {"validation_rows": self.source.instance(seed).validation.rows.size}

    def shown_options(self) -> list[str]:
        return ["budget", "test_size", "validation_size", "patience"]

    def assumptions(self, run: GradientRun) -> dict[str, object]:
        problem = self.source.problem
        return {
            "batch_size": problem.batch_size,
            "max_epochs": problem.epochs,
            "schedule": "warm-up and linear",
            "budget": self.options.budget,
        }

    def in_torch(
        self, optimizer: str, constants: dict[str, float], run: GradientRun, measuring_passes: int
    ) -> object:
        assert run.measures.steps is not None
        return torch_as_trained(optimizer, constants, run.measures.steps)


def _name_of(loss: object) -> str:
    name = getattr(loss, "__name__", type(loss).__name__)
    return "your loss function" if name in ("<lambda>", "partial", "loss") else name
