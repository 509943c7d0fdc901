"""Reading options for which a table has no use."""

from collections.abc import Iterable

from analytic_vs_search.tables.column import Column, Form
from analytic_vs_search.tables.raw import RawTable
from analytic_vs_search.tables.readers.dates import Dates
from analytic_vs_search.tables.readers.periods import Periods
from analytic_vs_search.tables.spec import Reading

_LAYOUT = {
    "delimiter": "no table is delimited text",
    "encoding": "no table is a text file",
    "header_row": "each table's format names its own columns",
    "sheet": "no table is an xlsx file",
}


def idle_options(table: RawTable, forms: Iterable[Form], reading: Reading) -> dict[str, str]:
    """The reading options that change nothing in this table, each with the reason."""
    idle = {name: reason for name, reason in _LAYOUT.items() if name not in table.options_read}
    if not reading.time and not any(isinstance(form, Dates | Periods) for form in forms):
        idle["date_order"] = "no feature holds dates"
        idle["latest_year"] = "no feature holds dates"
    columns = (Column("", cells, reading) for cells in table.columns)
    if reading.decimal and not any(column.stored_as_text for column in columns):
        idle["decimal"] = "no number is stored as text"
    if reading.na_values and not _holds_na_values(table, reading):
        idle["na_values"] = "no cell holds such a value"
    return idle


def _holds_na_values(table: RawTable, reading: Reading) -> bool:
    without_na_values = reading.model_copy(update={"na_values": ()})
    for cells in table.columns:
        column = Column("", cells, reading)
        loses_cells = len(column.written) != len(Column("", cells, without_na_values).written)
        if loses_cells or _holds_a_code(column):
            return True
    return False


def _holds_a_code(column: Column) -> bool:
    """Whether a gap's code occurs as a number in another spelling, such as -200,0."""
    codes = column.gap_codes()
    if not codes or column.plain_numbers is not None:
        return False
    return any(values.isin(codes).any() for values in column.readings)
