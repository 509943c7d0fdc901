"""The column that weights the rows."""

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Form
from analytic_vs_search.tables.raw import as_floats


def checked_weights(cells: pd.Series, name: str, form: Form) -> Array:
    """`cells` are what the column's `form` reads."""
    if form.kind in ("text", "identifier", "date"):
        raise InputError(f"--weights needs numbers, but {name!r} holds something else.")
    weights = as_floats(cells)
    is_bad = ~(np.isfinite(weights) & (weights >= 0))
    if is_bad.any():
        raise InputError(
            f"Column {name!r}, row {cells.index[is_bad][0]}: --weights needs a number of at least "
            "0 in every row. Fill it in, or remove the row."
        )
    if not weights.any():
        raise InputError(f"Every weight in {name!r} is 0. Name another column in --weights.")
    return weights
