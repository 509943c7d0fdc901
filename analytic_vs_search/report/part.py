"""The part of a study's results that covers problems which are judged together."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Protocol

import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.chart import Chart
from analytic_vs_search.scoring.contests import Contest, Pair
from analytic_vs_search.storage.store import Store


class ReportPart(Protocol):
    """A kind of problem names a subclass as its `report`. Each thing is scored when it is first
    needed."""

    plan: Plan
    records: Store
    trial_columns: ClassVar[tuple[str, ...]]
    captions: ClassVar[Mapping[str, str]]
    """What each figure that report.md shows is of, by its file's name."""

    def __init__(self, plan: Plan, records: Store) -> None:
        self.plan, self.records = plan, records

    @cached_property
    def table(self) -> pd.DataFrame:
        """This part's rows of results.csv."""

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self.table[self.table["status"] == "failed"]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """This part's rows of `Results.scores`."""

    @cached_property
    def contests(self) -> Mapping[str, Contest]:
        """The contest of each problem on which any tuner ran."""

    def choices(self) -> Mapping[str, Pair]:
        """The tuner and optimizer to use on each problem."""

    def trial_rows(self) -> Iterator[tuple[Any, ...]]:
        """This part's rows of trials.csv, in the order of `trial_columns`."""

    def sections(self) -> list[Any]:
        """A `Section` for each of its verdicts."""

    def verdict_entries(self) -> Iterable[dict[str, Any]]:
        """For best.json, each of its verdicts."""

    def recommended(self) -> Iterable[dict[str, Any]]:
        """For best.json, the best constants."""

    def charts(self) -> Iterable[Chart]:
        """The figures to draw."""

    def planned_files(self) -> list[str]:
        """The figures and documents that it may write. It is asked before anything has run."""
        return list(self.captions)

    def documents(self, context: dict[str, Any]) -> dict[str, str]:
        """Markdown files by name. A study with a single verdict may get its report.md so."""
        return {}
