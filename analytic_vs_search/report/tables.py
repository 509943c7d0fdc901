"""The report's tables as rows of plain text, for markdown and the terminal alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from analytic_vs_search.report.text import NONE


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    left: int = 1
    """How many leading columns hold text rather than numbers."""
    caption: str = ""
    groups: Sequence[str] = ()
    """If neighbouring columns belong together, the heading above each column."""

    @property
    def flat_header(self) -> list[str]:
        """The header in one line, with each group's heading in the title of its first column."""
        titles = list(self.header)
        for place, group in enumerate(self.groups):
            if group and group != self.groups[place - 1]:
                titles[place] = f"{group}: {titles[place]}"
        return titles


def text_table(columns: Mapping[str, Iterable[str]], left: int, caption: str = "") -> TextTable:
    """Columns that have nothing to show are left out."""
    listed = {name: list(cells) for name, cells in columns.items()}
    kept = {name: cells for name, cells in listed.items() if set(cells) != {NONE}}
    rows = [list(row) for row in zip(*kept.values(), strict=True)]
    return TextTable(list(kept), rows, left, caption)


def failures_table(failures: pd.DataFrame) -> TextTable:
    groups = failures.groupby(["problem", "tuner", "message"], sort=False).size()
    rows = [[*names, str(runs)] for names, runs in groups.head(20).items()]
    return TextTable(["problem", "tuner", "message", "runs"], rows, left=3)


def notes_table(notes: tuple[tuple[str, str], ...]) -> TextTable:
    """Columns that were treated alike share a row."""
    groups: dict[tuple[bool, str], list[str]] = {}
    for column, treatment in notes:
        groups.setdefault((bool(column), treatment), []).append(column or "(table)")
    rows = [[", ".join(columns), treatment] for (_, treatment), columns in groups.items()]
    return TextTable(["columns", "treatment"], rows, left=2)
