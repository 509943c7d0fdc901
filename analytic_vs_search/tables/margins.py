"""Totals and subtotals, which would pass for a few huge observations."""

import re

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.numerals import read_numbers
from analytic_vs_search.tables.raw import RawTable, as_floats, fold
from analytic_vs_search.tables.spec import Reading

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|合计|总计|合計)\s*:?")
_MARGIN = re.compile(r"all|overall")
_SUBTOTAL = (
    r"(?i)\s*(?:.*\b(?:sub-?)?totals?\b.*|all|overall|sum|summe|gesamt|小计|小計|合计|合計)\s*"
)
_LABEL_COLUMNS = 3
_CHECKED_COLUMNS = 12


def drop_margins(table: RawTable, reading: Reading) -> None:
    labelled = _closing_rows(table)
    for row, label in labelled.items():
        table.notes.append(f"row {row} ({label}) is a summary and is left out")
    _drop(table, list(labelled))
    if sums := _rows_of_sums(table):
        listed = ", ".join(map(str, sums[:10]))
        if len(sums) > 10:
            listed += ", …"
        table.notes.append(f"rows that are sums of other rows are left out: {listed}")
        _drop(table, sums)
    # A pivot table has the same margin on its right.
    last = fold(table.names[-1])
    named_in_options = [*reading.named_columns, *reading.drop]
    if last in map(fold, labelled.values()) and last not in map(fold, named_in_options):
        name = table.names.pop()
        table.columns.pop()
        table.notes.append(f"the column {name} is a summary and is left out")


def _drop(table: RawTable, rows: list[int]) -> None:
    if rows:
        table.columns = [column.drop(rows) for column in table.columns]


def _closing_rows(table: RawTable) -> dict[int, str]:
    """Rows near the end that call themselves a summary, and are alone in that, with that label."""
    labels = {}
    for column in table.columns[:2]:
        for row, cell in column.iloc[-3:].items():
            is_last = row == column.index[-1]
            named = _SUMMARY.fullmatch(fold(cell)) or (is_last and _MARGIN.fullmatch(fold(cell)))
            if named and (column == cell).sum() == 1:
                labels[row] = cell.strip()
    return labels


def _rows_of_sums(table: RawTable) -> list[int]:
    """Rows that are labelled as sums, or close the table unlabelled, and do add up."""
    index = table.columns[0].index
    labels = table.columns[:_LABEL_COLUMNS]
    named = np.any([column.str.fullmatch(_SUBTOTAL).to_numpy(bool) for column in labels], axis=0)
    if any(not cell.strip() for column in labels for cell in column.iloc[-1:]):
        named[-1] = True
    if not named.any():
        return []
    values = np.column_stack([_numbers(column) for column in table.columns[-_CHECKED_COLUMNS:]])
    grand_total = np.nansum(values[~named], axis=0)
    edges = [-1, *np.flatnonzero(named), len(index)]
    rows = []
    for before, row, after in zip(edges, edges[1:], edges[2:], strict=False):
        blocks = (values[before + 1 : row], values[row + 1 : after])
        subtotals = [np.nansum(block, axis=0) for block in blocks if len(block)]
        if any(_agrees(values[row], total) for total in (grand_total, *subtotals)):
            rows.append(int(index[row]))
    return rows


def _agrees(row: Array, total: Array) -> bool:
    """Whether enough of a row's numbers, other than 0, are those of the total."""
    filled = ~np.isnan(row) & (row != 0)
    needed = max(filled.sum() / 2, min(filled.sum(), 2), 1)
    return bool(np.isclose(row, total, rtol=1e-4)[filled].sum() >= needed)


def _numbers(cells: pd.Series) -> Array:
    readings = read_numbers(cells.str.strip())
    return as_floats(max(readings, key=pd.Series.count))
