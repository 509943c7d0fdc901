"""The built-in tuners, by name."""

from optuna.pruners import HyperbandPruner, MedianPruner
from optuna.samplers import RandomSampler

from analytic_vs_search.tuners import pruning, search
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.grid import Grid
from analytic_vs_search.tuners.search import OptunaSearch, RandomSearch, RustSearch
from analytic_vs_search.tuners.single import Fixed, RuleTuner, Scales, Suggested

_BUILT_IN: tuple[Tuner, ...] = (
    RuleTuner("default", "the untuned default hyperparameters", "default", "constant"),
    RuleTuner(
        "analytic", "the formula of Chen's paper for each step's learning rate", "formula", "paper"
    ),
    RuleTuner(
        "analytic-plus", "our extended formula for each step's learning rate", "formula", "plus"
    ),
    Scales(
        "analytic-search",
        "our extended formula, tried at three to five step sizes",
        "formula",
        "plus",
        scope="where the lowest loss is not known",
    ),
    Fixed(
        "analytic-fixed",
        "a formula for constant hyperparameters, from the loss's curvature",
        "formula",
        scope="gd and momentum, on linear models",
    ),
    OptunaSearch(
        "analytic-tpe",
        "a TPE search that leaves the learning rate to the formula",
        search.tpe_sampler,
        uses_formula=True,
        scope="an Objective",
    ),
    OptunaSearch("tpe", "Optuna's TPE search", search.tpe_sampler),
    Grid("grid", "a grid search", "search"),
    RandomSearch("random", "a random search", RandomSampler),
    OptunaSearch("qmc", "a quasi-random search", search.qmc_sampler),
    OptunaSearch(
        "tpe-pruned",
        "a TPE search that stops hopeless trials early",
        search.tpe_sampler,
        pruning.train_with_pruning,
        pruning.make_pruner,
        MedianPruner,
    ),
    OptunaSearch(
        "tpe-hyperband",
        "a TPE search that stops trials early by Hyperband's rule",
        search.tpe_sampler,
        pruning.train_by_rungs,
        pruning.make_hyperband,
        HyperbandPruner,
    ),
    OptunaSearch(
        "gp",
        "a search guided by a Gaussian process",
        search.gp_sampler,
        search.train_for_gp,
        scope="needs the `torch` extra",
    ),
    OptunaSearch(
        "tpe-warm", "a TPE search that starts from a good guess", search.tpe_sampler, warm=True
    ),
    RustSearch(
        "tpe-rust",
        "the TPE search of Rustuna, Optuna's Rust port",
        search.rust_sampler_for_optuna,
        scope="needs the `rust` extra",
    ),
    RuleTuner("dog", "the tuning-free step rule DoG", "rival", "dog", ("gd",), scope="gd"),
    RuleTuner(
        "prodigy",
        "the tuning-free step rule Prodigy",
        "rival",
        "prodigy",
        ("adam", "adamw"),
        scope="adam and adamw",
    ),
    RuleTuner(
        "armijo", "Armijo's rule of halving each step", "rival", "armijo", ("gd",), scope="gd"
    ),
    RuleTuner(
        "schedule-free",
        "Schedule-Free training, which averages the weights",
        "rival",
        "schedule-free",
        ("momentum", "adam", "adamw"),
        scope="PyTorch; momentum, adam and adamw",
    ),
    Suggested(
        "lr-finder", "the learning rate from a range test", "rival", "range-test", scope="PyTorch"
    ),
    Suggested(
        "calibrated",
        "one fixed setting that did best on other problems",
        "rival",
        "calibrated",
        scope="PyTorch and trees",
    ),
    Tuner(
        "as-written", "your own search, as you wrote it", "search", scope="--model module:search"
    ),
    Tuner(
        "untuned", "the library's estimator as it comes", "default", scope="lightgbm and xgboost"
    ),
)
TUNERS = {tuner.name: tuner for tuner in _BUILT_IN}
