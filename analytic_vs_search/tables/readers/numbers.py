"""Columns of numbers, with or without a unit."""

from dataclasses import dataclass

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Neighbours
from analytic_vs_search.tables.numerals import Readings, read_numbers, undecorate

_WITH_UNIT = r"^([-+]?[0-9.,' ]*[0-9]) ?([^0-9 .,:/+_-][^0-9]{0,11}[23]?)?$"
_CODE = "[0-9]+[A-HJ-NP-Za-c]"
"""An I or an O is more likely a mistyped digit."""
_ORDINALS = ("st", "nd", "rd", "th")
_YEAR_AND_WORD = r"(?:1[89]|20)[0-9][0-9] ?[A-Za-z]+"
_STREET = r"(?i)[a-z] (?:st|rd|ave?|dr|ln|blvd|street|road|avenue|drive|lane|way|place|court)\b"
_NUMBER_AND_NAME = r"^[0-9]+,? [A-Z][\w.']* [A-Z]"
_MOST_UNITS = 8
"""More different words after the numbers are names, such as those of streets."""
FEW_LEVELS = 15


@dataclass(frozen=True)
class Numbers:
    mark: str = "."
    unit: str = ""
    kind = "number"

    def read(self, column: Column) -> pd.Series:
        if column.plain_numbers is not None and (self.mark == "." or not column.stored_as_text):
            return pd.Series(column.plain_numbers, column.cells.index, copy=False)
        if not self.unit:
            return column.all_read(column.readings.under(self.mark), "a number like the rest")
        amounts, units = _split(column.text)
        values = read_numbers(amounts[units.isin([self.unit, ""])]).under(self.mark)
        return column.all_read(values.reindex(column.text.index), f"a number in {self.unit}")

    def remarks(self, column: Column) -> list[str]:
        if not self.unit:
            return []
        _, units = _split(column.text)
        bare = int((units == "").sum())
        return [f"{bare:,} without a unit taken to be in {self.unit} too"] if bare else []


class Booleans(Numbers):
    """Truth values that were stored as such, and so are numbers already."""


class NumbersAmongCodes:
    """Whole numbers, a few of which have a letter. The letter could be a unit or a typing error
    too, so such a cell is given no value."""

    kind = "number"

    def read(self, column: Column) -> pd.Series:
        if not column.stored_as_text:
            return Numbers().read(column)
        cells = column.text[~column.text.str.fullmatch(_CODE)]
        return Numbers().read(Column(column.name, cells, column.reading))

    def remarks(self, column: Column) -> list[str]:
        codes = column.text[column.text.str.fullmatch(_CODE)]
        return [
            f"{len(codes):,} such as {codes.iloc[0]!r} taken as gaps; if the column holds codes, "
            "name it in --categorical or --drop"
        ]


def plain_numbers(column: Column, neighbours: Neighbours) -> Numbers | None:
    """Stored numbers, and those written with a point where nothing suggests a decimal comma."""
    if column.plain_numbers is None:
        return None
    if column.cells.dtype.kind == "b":
        return Booleans()
    decimal = column.reading.decimal
    doubtful = column.stored_as_text and decimal != "." and (decimal or neighbours.may_use_commas)
    return None if doubtful else Numbers()


def written_numbers(column: Column, neighbours: Neighbours) -> Numbers | None:
    """Numbers with either decimal mark, thousands separators, currency signs and the like."""
    return Numbers(_mark(column, column.readings, neighbours)) if column.looks_numeric else None


def numbers_among_codes(column: Column, neighbours: Neighbours) -> NumbersAmongCodes | None:
    """Whole numbers, a few of which have a letter, as 136A has among the numbers of houses."""
    is_code = column.text.str.fullmatch(_CODE)
    are_whole = column.text[~is_code].str.fullmatch("[0-9]+").all()
    return NumbersAmongCodes() if are_whole and 0 < is_code.mean() < 0.5 else None


def measurements(column: Column, neighbours: Neighbours) -> Numbers | None:
    """Numbers with a unit. One unit only rescales a column, and a second one stops the study."""
    amounts, units = _split(column.text)
    named = units[units.notna() & (units != "")]
    if units.notna().mean() <= 0.5 or named.empty:
        return None
    if column.text.str.contains(_STREET).mean() > 0.5:
        return None
    unit = str(named.mode().iloc[0])
    odd = ~units.isin([unit, ""])
    if odd.any() and _are_labels(column.text, units, int(odd.sum())):
        return None
    readings = read_numbers(amounts[~odd])
    form = Numbers(_mark(column, readings, neighbours), unit)
    values = readings.under(form.mark)
    bare = units[~odd] == ""
    # 0 is the same in any unit. Another bare number must at least look like the rest.
    foreign = bare & (values != 0) & ~values.between(values[~bare].min(), values[~bare].max())
    if foreign.any():
        raise column.odd_cell(foreign.idxmax(), f"a number in {unit}")
    return form


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Amounts and units. The unit is "" for a bare number, and NaN for anything else."""
    likely = cells[cells.str.contains("^[^A-Za-z]{0,4}[0-9０-９]")]
    parts = undecorate(likely).str.extract(_WITH_UNIT)
    amounts = parts[0]
    spellings = parts[1].fillna("").where(amounts.notna())
    unit_of = {spelling: _unit(spelling) for spelling in spellings.dropna().unique()}
    units = spellings.map(unit_of).astype(object)
    return amounts.reindex(cells.index), units.reindex(cells.index)


def _unit(spelling: str) -> str:
    """A unit's usual spelling: Years is year and KG is kg, but M is not m."""
    is_in_capitals = spelling.isupper() and len(spelling) > 1
    is_capitalised_word = spelling.istitle() and len(spelling) > 3
    word = spelling.lower() if is_in_capitals or is_capitalised_word else spelling
    return word.removesuffix("s") if len(word) > 3 and word.isalpha() else word


def has_few_levels(cells: pd.Series) -> bool:
    levels: int = cells.nunique()
    return levels <= min(FEW_LEVELS, len(cells) / 2)


def _are_labels(cells: pd.Series, units: pd.Series, odd: int) -> bool:
    """Whether cells such as 1st, 12A, 2007WIN or 9 Elm St are names rather than amounts."""
    if units.isin(_ORDINALS).mean() > 0.5:
        return True
    if units.nunique() > _MOST_UNITS or cells.str.contains(_NUMBER_AND_NAME).mean() > 0.5:
        return True
    if odd == 1 and len(cells) > 3:
        return False
    if cells.str.fullmatch(_YEAR_AND_WORD).all():
        return True
    if has_few_levels(cells):
        return True
    return odd > 0.1 * len(cells) and bool(cells.str.fullmatch("[0-9]+[A-Z]?").all())


def _mark(column: Column, readings: Readings, neighbours: Neighbours) -> str:
    """The column's decimal mark, by --decimal, by its own cells, or else by its neighbours."""
    if column.reading.decimal:
        return column.reading.decimal
    marks = readings.marks()
    if len(marks) == 1:
        return marks.pop()
    if not marks:  # Mixed marks: the rarer one is reported.
        return max(".,", key=lambda mark: readings.under(mark).count())
    if readings.point.equals(readings.comma):
        return "," if neighbours.may_use_commas and neighbours.marks == {","} else "."
    if len(neighbours.marks) == 1:
        return next(iter(neighbours.marks))
    row = ((readings.point != readings.comma) & readings.numeric).idxmax()
    if neighbours.semicolons or "," in neighbours.marks or "," in column.text[row]:
        raise InputError(
            f"row {row}: {column.text[row]!r} could be {readings.point[row]:g} or "
            f"{readings.comma[row]:g}. Name the decimal mark: --decimal . or --decimal ,"
        )
    return "."
