"""What the kinds share whose runs are lists of trials with named parameters."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from analytic_vs_search.kinds.trials.record import LoggedTrial, TrialsRun
from analytic_vs_search.kinds.trials.wording import TrialsWording
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.report.best import Recommendation
from analytic_vs_search.scoring.contests import Contest, Pair, Runs
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER
from analytic_vs_search.tuners.log import StoredTrial

Run = TypeVar("Run", bound=TrialsRun)


class Tried(Kind, Generic[Run]):
    """The base of the kinds that are tuned by trying whole sets of named parameters, one set in
    each trial, with no view of the training inside: objectives, trees and a user's own search.

    It answers what `TrialsReport` asks. `Run` is its typed record of a run. Wherever `runs` are
    given, they are those of each tuner that applies, in the order of the seeds.
    """

    stores_each_trial = True
    columns: Mapping[str, str]
    """The columns of results.csv, with their types."""
    noun = "Problem"
    """What the heading of its section calls it."""

    @abstractmethod
    def read_run(self, record: Record) -> Run: ...

    @abstractmethod
    def cells(self, runs: Mapping[str, Sequence[Run]]) -> dict[str, list[dict[str, object]]]:
        """For each of the runs, its cells of results.csv that come from judging its choice."""

    @abstractmethod
    def contest(self, rows: list[Runs]) -> Contest:
        """What the verdict compares, from each tuner's rows of results.csv."""

    @abstractmethod
    def wording(
        self, verdict: Verdict, descriptions: Mapping[str, str], runs: Mapping[str, Sequence[Run]]
    ) -> TrialsWording: ...

    @abstractmethod
    def recommendation(self, advised: Pair, runs: Mapping[str, Sequence[Run]]) -> Recommendation:
        """The advised parameters, for best.json."""

    def plain_script(self, runs: Mapping[str, Sequence[Run]], tuner: str) -> str | None:
        """Code that fits the tuner's model without this package, if there can be such code."""
        return None

    def optimizers(self) -> list[str]:
        return [OWN_OPTIMIZER]

    def seconds_of(self, trial: StoredTrial) -> float:
        return LoggedTrial.read(trial).seconds
