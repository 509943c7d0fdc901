"""Is a hyperparameter search worth its cost, or will a formula do?"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analytic_vs_search.api import Study
    from analytic_vs_search.audits import Audit, audit
    from analytic_vs_search.checks import check_problem, check_tuner
    from analytic_vs_search.errors import InputError
    from analytic_vs_search.estimators import AnalyticClassifier, AnalyticRegressor
    from analytic_vs_search.problems.custom import Problem
    from analytic_vs_search.problems.objective import Objective
    from analytic_vs_search.problems.torch_problem import TorchProblem
    from analytic_vs_search.results import Results
    from analytic_vs_search.tuners.custom import Constants, Search, StepRule

__version__ = "0.4.0"
__all__ = [
    "AnalyticClassifier",
    "AnalyticRegressor",
    "Audit",
    "Constants",
    "InputError",
    "Objective",
    "Problem",
    "Results",
    "Search",
    "StepRule",
    "Study",
    "TorchProblem",
    "audit",
    "check_problem",
    "check_tuner",
]

# Imported on first use, so that `--help` and worker processes load only what they need.
_HOMES = {
    "AnalyticClassifier": "estimators",
    "AnalyticRegressor": "estimators",
    "Audit": "audits",
    "Constants": "tuners.custom",
    "InputError": "errors",
    "Objective": "problems.objective",
    "Problem": "problems.custom",
    "Results": "results",
    "Search": "tuners.custom",
    "StepRule": "tuners.custom",
    "Study": "api",
    "TorchProblem": "problems.torch_problem",
    "audit": "audits",
    "check_problem": "checks",
    "check_tuner": "checks",
}


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__", "formulas"})


def __getattr__(name: str) -> Any:
    if name == "formulas":
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Optuna imports tqdm, which in a notebook asks for widgets that our own bar does not need.
    warnings.filterwarnings("ignore", "IProgress not found")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
