"""The kinds of problem that a study knows."""

from analytic_vs_search.kinds.gradient.functions import OwnLoss, PaperFunction
from analytic_vs_search.kinds.gradient.pytorch import TorchModel
from analytic_vs_search.kinds.gradient.table import TrainedTable
from analytic_vs_search.kinds.objective.kind import OwnObjective
from analytic_vs_search.kinds.sklearn_search.kind import SearchedTable
from analytic_vs_search.kinds.trees.kind import TreeTable
from analytic_vs_search.planning.kind import Kind

KINDS: list[type[Kind]] = [
    PaperFunction,
    OwnLoss,
    TorchModel,
    OwnObjective,
    TrainedTable,
    TreeTable,
    SearchedTable,
]
