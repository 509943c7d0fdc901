"""The built-in tuners, by name."""

from optuna.pruners import HyperbandPruner, MedianPruner
from optuna.samplers import RandomSampler

from analytic_vs_search.tuners import pruning, search
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.grid import Grid
from analytic_vs_search.tuners.search import OptunaSearch, RandomSearch, RustSearch
from analytic_vs_search.tuners.single import Fixed, RuleTuner, Scales, Suggested

_BUILT_IN: tuple[Tuner, ...] = (
    RuleTuner("default", "the paper's default constants, untuned", "default", "constant"),
    RuleTuner("analytic", "the paper's η* at every step", "formula", "paper"),
    RuleTuner(
        "analytic-plus", "η* extended with ideas from conjugate gradients", "formula", "plus"
    ),
    Scales("analytic-search", "the best of 3 to 5 scales (no known optimum)", "formula", "plus"),
    Fixed(
        "analytic-fixed",
        "constants from the curvature spectrum (gd and momentum, linear models)",
        "formula",
    ),
    OptunaSearch(
        "analytic-tpe",
        "TPE, with the formula for the learning rate (an Objective)",
        search.tpe_sampler,
        uses_formula=True,
    ),
    OptunaSearch("tpe", "Optuna's tree-structured Parzen estimator", search.tpe_sampler),
    Grid("grid", "the finest even grid within the budget", "search"),
    RandomSearch("random", "independent random draws", RandomSampler),
    OptunaSearch("qmc", "a scrambled Sobol sequence", search.qmc_sampler),
    OptunaSearch(
        "tpe-pruned",
        "TPE that stops hopeless trials",
        search.tpe_sampler,
        pruning.train_with_pruning,
        pruning.make_pruner,
        MedianPruner,
    ),
    OptunaSearch(
        "tpe-hyperband",
        "TPE with Hyperband's pruning",
        search.tpe_sampler,
        pruning.train_by_rungs,
        pruning.make_hyperband,
        HyperbandPruner,
    ),
    OptunaSearch(
        "gp", "a Gaussian process (needs the `torch` extra)", search.gp_sampler, search.train_for_gp
    ),
    OptunaSearch("tpe-warm", "TPE that starts from analytic-fixed", search.tpe_sampler, warm=True),
    RustSearch(
        "tpe-rust",
        "TPE in Rustuna, Optuna's Rust port (needs the `rust` extra)",
        search.rust_sampler_for_optuna,
    ),
    RuleTuner("dog", "distance over gradients, averaged (gd)", "rival", "dog", ("gd",)),
    RuleTuner(
        "prodigy",
        "Adam with an estimated distance (adam, adamw)",
        "rival",
        "prodigy",
        ("adam", "adamw"),
    ),
    RuleTuner("armijo", "backtracking line search (gd)", "rival", "armijo", ("gd",)),
    RuleTuner(
        "schedule-free",
        "averaging instead of decay (PyTorch; momentum, adam, adamw)",
        "rival",
        "schedule-free",
        ("momentum", "adam", "adamw"),
    ),
    Suggested("lr-finder", "the learning-rate range test (PyTorch)", "rival", "range-test"),
    Suggested(
        "calibrated", "the one setting that suits most (PyTorch, lightgbm)", "rival", "calibrated"
    ),
    Tuner("as-written", "your own scikit-learn search (--model module:search)", "search"),
)
TUNERS = {tuner.name: tuner for tuner in _BUILT_IN}
