"""The problems that need no rows: the paper's three functions, and a user's own loss."""

from analytic_vs_search.kinds.gradient.kind import NO_OPTIMUM, Compiled
from analytic_vs_search.kinds.gradient.timing import PROPOSAL_SECONDS
from analytic_vs_search.metrics import Metric
from analytic_vs_search.planning.options import Options
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.functions import FUNCTIONS, Function


class PaperFunction(Compiled):
    version_name = "function"
    subject = "The functions of Chen's paper, on which its formula is exact"
    metric = Metric("the function's value")
    is_exact = True
    is_quick = True
    options_used = Compiled.options_used | {"f3_x", "f3_y"}

    @classmethod
    def takes(cls, item: object, options: Options) -> bool:
        return isinstance(item, str) and item in FUNCTIONS

    def load(self, item: object) -> Function:
        return Function(str(item), self.options.f3_x, self.options.f3_y)

    @property
    def heading(self) -> str:
        return f"{self.name} = {FUNCTIONS[self.name]}"

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.name != "f3":
            idle |= dict.fromkeys(("f3_x", "f3_y"), "f3 is not among the problems")
        return idle

    def shown_options(self) -> list[str]:
        row = ["f3_x", "f3_y"] if self.name == "f3" else []
        return super().shown_options() + row

    def trial_seconds(self) -> float:
        return PROPOSAL_SECONDS


class OwnLoss(Compiled):
    source: CustomSource
    version_name = "plug-in"
    subject = "Your own problems"
    metric = Metric("your function's value", perfect=None)

    @classmethod
    def takes(cls, item: object, options: Options) -> bool:
        return isinstance(item, Problem)

    def load(self, item: object) -> CustomSource:
        assert isinstance(item, Problem)
        return CustomSource(item)

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.source.problem.optimum is None:
            idle["tolerance"] = NO_OPTIMUM
        return idle
