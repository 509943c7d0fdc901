"""The built-in tuners, by name."""

from analytic_vs_search.tuners import search
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.search import OptunaSearch, RustSearch
from analytic_vs_search.tuners.single import Fixed, Rule

_BUILT_IN: tuple[Tuner, ...] = (
    Rule("default", "the paper's default constants, untuned", "default", "constant"),
    Rule("analytic", "the paper's η* at every step", "formula", "paper"),
    Rule("analytic-plus", "η* extended with ideas from conjugate gradients", "formula", "plus"),
    Fixed(),
    OptunaSearch("tpe", "Optuna's tree-structured Parzen estimator", search.tpe_sampler),
    OptunaSearch("grid", "the finest even grid within the budget", search.grid_sampler),
    OptunaSearch("random", "independent random draws", search.random_sampler),
    OptunaSearch("qmc", "a scrambled Sobol sequence", search.qmc_sampler),
    OptunaSearch("tpe-pruned", "TPE that stops hopeless trials", search.tpe_sampler, prune=True),
    OptunaSearch("tpe-warm", "TPE that starts from analytic-fixed", search.tpe_sampler, warm=True),
    RustSearch(),
    Rule("dog", "distance over gradients, averaged (gd)", "rival", "dog", ("gd",)),
    Rule("prodigy", "Adam with an estimated distance (adam)", "rival", "prodigy", ("adam",)),
    Rule("armijo", "backtracking line search (gd)", "rival", "armijo", ("gd",)),
)
TUNERS = {tuner.name: tuner for tuner in _BUILT_IN}
