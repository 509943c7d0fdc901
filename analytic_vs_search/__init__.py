"""Is a hyperparameter search worth its cost, or will a formula do?"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analytic_vs_search.api import Study as Study
    from analytic_vs_search.audits import Audit as Audit
    from analytic_vs_search.audits import audit as audit
    from analytic_vs_search.checks import check_problem as check_problem
    from analytic_vs_search.checks import check_tuner as check_tuner
    from analytic_vs_search.errors import InputError as InputError
    from analytic_vs_search.estimators import AnalyticClassifier as AnalyticClassifier
    from analytic_vs_search.estimators import AnalyticRegressor as AnalyticRegressor
    from analytic_vs_search.problems.custom import Problem as Problem
    from analytic_vs_search.problems.objective import Objective as Objective
    from analytic_vs_search.problems.torch_problem import TorchProblem as TorchProblem
    from analytic_vs_search.results import Results as Results
    from analytic_vs_search.tuners.custom import Constants as Constants
    from analytic_vs_search.tuners.custom import Search as Search
    from analytic_vs_search.tuners.custom import StepRule as StepRule

__version__ = "0.5.0"

# Imported on first use, so that `--help` and worker processes load only what they need.
_MODULES = {
    "api": ["Study"],
    "audits": ["Audit", "audit"],
    "checks": ["check_problem", "check_tuner"],
    "errors": ["InputError"],
    "estimators": ["AnalyticClassifier", "AnalyticRegressor"],
    "problems.custom": ["Problem"],
    "problems.objective": ["Objective"],
    "problems.torch_problem": ["TorchProblem"],
    "results": ["Results"],
    "tuners.custom": ["Constants", "Search", "StepRule"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__", "formulas"})


def __getattr__(name: str) -> object:
    if name == "formulas":
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Optuna imports tqdm, which in a notebook asks for widgets that our own bar does not need.
    warnings.filterwarnings("ignore", "IProgress not found")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
