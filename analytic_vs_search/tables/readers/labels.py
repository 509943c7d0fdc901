"""Columns of labels, codes and truth values."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analytic_vs_search.tables.column import GAP_WORDS, Column, Neighbours
from analytic_vs_search.tables.raw import fold

TRUTH_VALUES = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0}
_MEANINGFUL = {"none", "nil"}
"""Among numbers these are gaps, but among labels they say that there is none of the thing."""
_SHORT_WORDS = {"no", "ok", "on", "off", "up", "all", "odd", "egg", "bee", "good"}
_MORE = r"(?:more|less|fewer|over|under|above|below|plus|up|older|younger|higher|lower|greater)"
_OPEN_ENDED = (
    rf"(?i)(?:\d+ ?\+.*|(?:[<>]=?|[≤≥]) ?\d+\D*|{_MORE}(?: than)?(?: ?\d+\D*)?"
    rf"|at (?:least|most) \d+\D*|\d+[^0-9.]*?{_MORE}\D*)"
)
_FEW_LEVELS = 20


@dataclass(frozen=True)
class Labels:
    kind: str = "text"
    gap_words: frozenset[str] = GAP_WORDS
    spellings: Mapping[str, str] = field(default_factory=dict)
    """From a word in lower case to its commonest spelling, for words whose case does not matter."""

    def read(self, column: Column) -> pd.Series:
        text = _cells(column, self.gap_words)
        return text.map({label: self._usual(label) for label in text.unique()}).astype(object)

    def remarks(self, column: Column) -> list[str]:
        written = _cells(column, self.gap_words).unique()
        changed = [label for label in written if self._usual(label) != label]
        if not changed:
            return []
        example = f"{changed[0]!r} as {self._usual(changed[0])!r}"
        return [f"words that differ only in case are one label, such as {example}"]

    def _usual(self, label: str) -> str:
        return self.spellings.get(fold(label), label)


class TruthValues:
    kind = "number"

    def read(self, column: Column) -> pd.Series:
        if column.plain_numbers is not None:
            return pd.Series(column.plain_numbers, column.cells.index)
        values = column.text.str.lower().map(TRUTH_VALUES).astype(np.float64)
        return column.all_read(values, "yes, no, true or false")

    def remarks(self, column: Column) -> list[str]:
        return []


class NewTruthValues(TruthValues):
    """In new rows, a third label is a gap."""

    def read(self, column: Column) -> pd.Series:
        if column.plain_numbers is not None:
            values = super().read(column)
        else:
            words = column.text.str.lower().map(TRUTH_VALUES).astype(np.float64)
            values = words.fillna(column.readings.point)
        return values.where(values.isin([0.0, 1.0]))


def labels(column: Column, kind: str = "text") -> Labels:
    """Any column can be read as labels."""
    present = set(column.written.str.lower().unique())
    gap_words = GAP_WORDS - _MEANINGFUL
    if "+" in present:  # Beside a plus, a minus is a label.
        gap_words -= {"-", "--"}
    variants = defaultdict(list)
    for spelling in _cells(column, gap_words).value_counts().index:
        variants[fold(spelling)].append(spelling)
    commonest = {
        word: spellings[0] for word, spellings in variants.items() if _is_a_word(word, spellings)
    }
    return Labels(kind, gap_words, commonest)


def truth_values(column: Column, neighbours: Neighbours) -> TruthValues | None:
    words = set(_cells(column, GAP_WORDS - _MEANINGFUL).str.lower().unique())
    return TruthValues() if words <= TRUTH_VALUES.keys() else None


def open_ended_levels(column: Column, neighbours: Neighbours) -> Labels | None:
    """A few whole numbers, ranges or words, and a level such as 3+ or <1."""
    levels = pd.Series(column.text.unique())
    if len(levels) > min(_FEW_LEVELS, 0.75 * len(column.text)):
        return None
    open_ended = levels.str.fullmatch(_OPEN_ENDED)
    if not open_ended.any() or levels.str.contains(r"\d[.,]\d").any():
        return None
    return labels(column)


def mixed_codes(column: Column, neighbours: Neighbours) -> Labels | None:
    """Whole numbers among codes with letters, as in a column of tickets. One such code is a
    typo."""
    text = column.text
    digits = text.str.fullmatch("[0-9]+")
    if not digits.any() or column.readings.numeric[~digits].any():
        return None
    others = pd.Series(text[~digits].unique())
    codes = others[others.str.contains("[0-9]") & others.str.contains("[A-Za-z]")]
    repeated = text[~digits].value_counts().min() > 2 and not codes.str.contains(" ").any()
    if repeated and len(codes) == len(others) and text.nunique() <= _FEW_LEVELS:
        return labels(column)  # Such as 1OT after the quarters 1 to 4.
    prefixed = codes.str.fullmatch("[A-Za-z].*")
    # After a number, a capital letter is part of a code, and anything else may be a unit.
    codes = codes[prefixed | codes.str.fullmatch("[0-9]+[-/]?[A-Z][A-Za-z0-9]*[0-9]|[0-9]+[A-Z]")]
    suffixes = codes[~prefixed].str.lstrip("0123456789").nunique()
    enough = len(codes) > 1 and (len(others) > 2 or (~digits).mean() >= 0.1)
    if not enough or len(codes) < len(others) / 2 or (not prefixed.any() and suffixes < 2):
        return None
    return labels(column, "text" if text.nunique() <= _FEW_LEVELS else "identifier")


def _cells(column: Column, gap_words: frozenset[str]) -> pd.Series:
    text = column.written
    text = text[~text.str.lower().isin(gap_words)].str.normalize("NFC")
    if column.plain_numbers is None:
        return text
    # A program writes the code 3 as 3.0 once its column has a gap, and we write 3e0 for a sheet's.
    return text.str.replace(r"^(-?[0-9]+)\.0(?:e0)?$|^(-?[0-9]+\.[0-9]+)e0$", r"\1\2", regex=True)


def _is_a_word(folded: str, spellings: list[str]) -> bool:
    """North and NORTH are one word. Aa and AA, or aXk and AxK, are different codes."""
    if folded in _SHORT_WORDS:
        return True
    if len(set(filter(str.isalpha, folded))) < 3 or re.fullmatch(r"(?:(.)\1)+", folded):
        return False
    usual = all(word.islower() or word.isupper() or word.istitle() for word in spellings)
    return usual or len(folded) > 4
