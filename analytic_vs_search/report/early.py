"""What a study tells its user while it is still running."""

from collections.abc import Callable

from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.report.terminal import as_text
from analytic_vs_search.report.write import StudyReport


class EarlyWord:
    """Tells of each problem once, as soon as its runs on the first seed allow it."""

    def __init__(self, report: StudyReport, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._untold = {name: part for part in report.parts for name in part.plan.problems}

    def watch(self, run: PlannedRun) -> None:
        """The run has moved on or finished."""
        if run.seed or run.problem not in self._untold:
            return
        if section := self._untold[run.problem].early_section(run.problem):
            del self._untold[run.problem]
            self._tell(as_text([section]))
