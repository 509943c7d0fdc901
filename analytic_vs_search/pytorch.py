"""For PyTorch: a scheduler that needs no learning rate, and your own model as a study's problem."""

from analytic_vs_search.errors import InputError, require_extra

try:
    require_extra("torch", "torch", "analytic_vs_search.pytorch")
except InputError as error:
    raise ImportError(str(error)) from None

from analytic_vs_search.problems.torch_problem import TorchProblem
from analytic_vs_search.training.pytorch.hugging_face import attach
from analytic_vs_search.training.pytorch.scheduler import AnalyticLR
from analytic_vs_search.training.pytorch.trials import scheduler_for

__all__ = ["AnalyticLR", "TorchProblem", "attach", "scheduler_for"]
