"""When a study has run enough seeds.

The seeds are judged in their order, and runs of later ones are not looked at. So the answer does
not depend on the number of jobs, nor on what an earlier study has stored.
"""

from collections import Counter
from collections.abc import Callable

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan, PlannedRun

WantsSeeds = Callable[[Plan[Kind]], bool]
"""Whether to go on after the seeds of this plan, whose runs have all finished."""


class NeededSeeds:
    def __init__(self, plan: Plan[Kind], wants_seeds: WantsSeeds) -> None:
        self.count = plan.least_seeds
        """How many are known to be needed."""
        self.are_enough = False
        """Whether those have all finished, and no more are needed."""
        self._plan = plan
        self._wants_seeds = wants_seeds
        self._unfinished = Counter(run.seed for run in plan.runs)
        self._finished_seeds = 0

    def finish(self, run: PlannedRun) -> None:
        """Note that the run's record is there to be judged."""
        self._unfinished[run.seed] -= 1
        while not self.are_enough and not self._unfinished[self._finished_seeds]:
            self._finished_seeds += 1
            if self._finished_seeds == self.count:
                self._judge()

    def _judge(self) -> None:
        may_add = self.count < self._plan.seeds
        if may_add and self._wants_seeds(self._plan.first_seeds(self.count)):
            self.count += 1
        else:
            self.are_enough = True
