"""A verdict as a terminal, a notebook or a report shows it."""

from typing import NamedTuple

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import headline
from analytic_vs_search.report.overview import main_legend, main_table
from analytic_vs_search.report.reasons import Point, main_reasons
from analytic_vs_search.report.tables import TextTable


class Section(NamedTuple):
    headline: str
    points: list[Point]
    table: TextTable | None = None
    legend: str = ""
    title: str = ""
    code: str = ""
    """Python to paste, which is shown whole and is never wrapped."""

    @property
    def lead(self) -> str:
        return f"{self.title}: {self.headline}" if self.title else self.headline


def verdict_section(findings: Findings) -> Section:
    section = Section(headline(findings), main_reasons(findings))
    if not len(findings.runs):
        return section
    return section._replace(table=main_table(findings), legend=main_legend(findings))
