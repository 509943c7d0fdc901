"""The kinds of problem. `planning/kind.py` says what each must answer, and no other package tests
for one."""

from analytic_vs_search.kinds.objective import OwnObjective
from analytic_vs_search.kinds.pytorch import TorchModel
from analytic_vs_search.kinds.trained import OwnLoss, PaperFunction
from analytic_vs_search.kinds.trained_table import TrainedTable
from analytic_vs_search.planning.kind import Kind

KINDS: list[type[Kind]] = [PaperFunction, OwnLoss, TrainedTable, TorchModel, OwnObjective]
