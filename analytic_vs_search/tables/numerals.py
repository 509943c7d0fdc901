"""Numbers as people write them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

CURRENCY = r"(?:US\$|R\$|[$€£¥₹₩₽]|EUR|USD|GBP|CHF)"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = rf"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_INFINITE = r"(?i)[-+]?(?:inf|infinity)"


class Readings(NamedTuple):
    """A column's cells under each decimal mark, with NaN where a cell is no such number."""

    point: pd.Series
    comma: pd.Series

    @property
    def numeric(self) -> pd.Series:
        return self.point.notna() | self.comma.notna()

    def marks(self) -> set[str]:
        """The decimal marks under which every numeric cell can be read."""
        both = ((".", self.point), (",", self.comma))
        return {mark for mark, values in both if values.count() == self.numeric.sum()}

    def under(self, mark: str) -> pd.Series:
        return self.point if mark == "." else self.comma


def read_numbers(cells: pd.Series) -> Readings:
    """Read trimmed, non-empty text cells both ways."""
    if not cells.str.fullmatch(_PLAIN).all():
        cells = undecorate(cells)
    elif not cells.str.fullmatch(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}|[^.]*").all():
        point = _floats(cells)
        return Readings(point, point.where(~cells.str.contains(".", regex=False)))
    return Readings(_read(cells, ".", ","), _read(cells, ",", "."))


def undecorate(cells: pd.Series) -> pd.Series:
    """The cells without currencies, and with plain digits, signs and exponents."""
    if cells.str.contains("[０-９]").any():
        cells = cells.str.translate(_FULL_WIDTH)
    for pattern, replacement in (
        ("[\u00a0\u202f\u2009]", " "),
        ("[−–]", "-"),
        ("∞", "inf"),
        ("’", "'"),
        (r'^="(.*)"$|^\'(.*)$', r"\1\2"),  # Spreadsheets' ways to keep a number as text.
        (rf" ?{CURRENCY} ?", ""),
        (r"^\((.*[0-9].*)\)$", r"-\1"),
        (r"^([0-9][0-9.,' ]*)-$", r"-\1"),
        (r"^([-+]) ", r"\1"),
        (r"^([-+]?[0-9]*\.[0-9]*)[dD]([-+]?[0-9]+)$", r"\1e\2"),
    ):
        cells = cells.str.replace(pattern, replacement, regex=True)
    return cells


def _read(cells: pd.Series, mark: str, group: str) -> pd.Series:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{2,3}})*[{group} '][0-9]{{3}}"
    unsigned = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    pattern = rf"[-+]?(?:{unsigned}|{grouped}(?:[{mark}][0-9]*)?)"
    valid = cells[cells.str.fullmatch(pattern) | cells.str.fullmatch(_INFINITE)]
    plain = valid.str.replace(f"[{group} ']", "", regex=True).str.replace(",", ".", regex=False)
    return _floats(plain).reindex(cells.index)


def _floats(cells: pd.Series) -> pd.Series:
    return cells.astype("float64[pyarrow]").astype(np.float64)
