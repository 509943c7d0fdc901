"""The part of a study's results that covers problems which are judged together."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Generic

import pandas as pd

from analytic_vs_search.planning.plan import KindOfProblem, Plan
from analytic_vs_search.report.best import Recommendation, VerdictEntry
from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.documents import Page
from analytic_vs_search.report.script import Script
from analytic_vs_search.report.section import Section
from analytic_vs_search.scoring.contests import Contest, Pair
from analytic_vs_search.statuses import FAILED
from analytic_vs_search.storage.record import Records


class ReportPart(ABC, Generic[KindOfProblem]):
    """A kind of problem names a subclass as its `report`. Each thing is scored when it is first
    needed, so `records` may still be empty when this is made."""

    trial_columns: ClassVar[tuple[str, ...]]
    captions: ClassVar[Mapping[str, str]]
    """What each figure that report.md shows is of, by its file's name."""

    def __init__(self, plan: Plan[KindOfProblem], records: Records) -> None:
        self.plan = plan
        self.records = records

    @cached_property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """This part's rows of results.csv."""

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self.table[self.table["status"] == FAILED]

    @cached_property
    @abstractmethod
    def scores(self) -> pd.DataFrame:
        """This part's rows of `Results.scores`."""

    @cached_property
    @abstractmethod
    def contests(self) -> Mapping[str, Contest]:
        """The contest of each problem on which any tuner ran."""

    @abstractmethod
    def choices(self) -> Mapping[str, Pair]:
        """The tuner and optimizer to use on each problem."""

    @abstractmethod
    def trial_rows(self) -> Iterator[Sequence[object]]:
        """This part's rows of trials.csv, in the order of `trial_columns`."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """One for each of its verdicts."""

    @abstractmethod
    def verdict_entries(self) -> Iterable[VerdictEntry]:
        """For best.json, each of its verdicts."""

    @abstractmethod
    def recommended(self) -> Iterable[Recommendation]:
        """For best.json, the best constants."""

    @abstractmethod
    def charts(self) -> Iterable[Chart]:
        """The figures to draw."""

    def early_section(self, problem: str) -> Section | None:
        """What can be said of a problem whose runs have not all finished, if anything can yet."""
        return None

    def scripts(self, origin: Origin, folder: Path) -> Iterable[Script]:
        """For each problem, the code that follows the advice."""
        return ()

    def planned_files(self, is_whole_study: bool) -> list[str]:
        """The figures and documents that it may write. It is asked before anything has run."""
        return list(self.captions)

    def documents(self, page: Page) -> dict[str, str]:
        """Markdown files by name. A study with a single verdict may get its report.md so."""
        return {}

    def descriptions(self, problem: str) -> dict[str, str]:
        """What each tuner is on that problem."""
        describe = self.plan.problems[problem].describe
        return {name: describe(tuner) for name, tuner in self.plan.tuners.items()}
