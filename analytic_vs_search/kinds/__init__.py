"""The kinds of problem. `planning/kind.py` says what each must answer, and no other package tests
for one."""

from analytic_vs_search.kinds.boosted import BoostedTable
from analytic_vs_search.kinds.objective import OwnObjective
from analytic_vs_search.kinds.own_search import SearchedTable
from analytic_vs_search.kinds.pytorch import TorchModel
from analytic_vs_search.kinds.trained import OwnLoss, PaperFunction
from analytic_vs_search.kinds.trained_table import TrainedTable
from analytic_vs_search.planning.kind import Kind

KINDS: list[type[Kind]] = [PaperFunction, OwnLoss, TorchModel, OwnObjective]
# A table goes to the first kind that takes the study's model.
KINDS += [BoostedTable, SearchedTable, TrainedTable]
