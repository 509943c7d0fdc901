"""The columns of results.csv that the kinds of problem share, with their types."""

import json
from collections.abc import Iterable, Mapping

import pandas as pd

from analytic_vs_search.tables.blocks import BlockChanges

TEXT, COUNT, NUMBER = "str", "Int64", "float64"
COLUMNS = {
    "problem": TEXT,
    "optimizer": TEXT,
    "tuner": TEXT,
    "seed": "int64",
    "status": TEXT,
    "epochs": COUNT,
    "final_loss": NUMBER,
    "test_loss": NUMBER,
    "final_gap": NUMBER,
    "fresh_epochs": COUNT,
    "trials": COUNT,
    "tuning_passes": COUNT,
    "total_passes": COUNT,
    "tuning_seconds": NUMBER,
    "total_seconds": NUMBER,
    "learning_rate": NUMBER,
    "alpha": NUMBER,
    "beta": NUMBER,
    "objective": NUMBER,
    "epochs_to_target": COUNT,
    "measure": TEXT,
    "family": TEXT,
    "kind": TEXT,
    "at_edge": TEXT,
    "message": TEXT,
    "run_passes": COUNT,
    "equal_status": TEXT,
    "equal_gap": NUMBER,
    "equal_loss": NUMBER,
    "initial_loss": NUMBER,
    "constant_loss": NUMBER,
    "training_accuracy": NUMBER,
    "test_accuracy": NUMBER,
    "scale": NUMBER,
    "majority_share": NUMBER,
    "rarest_recall": NUMBER,
    "l2": NUMBER,
}
"""Every study has these, in this order. Programs rely on it, so new ones go at a kind's end."""
MODEL_COLUMNS = COLUMNS | {"test_auc": NUMBER, "validation_rows": COUNT, "test_variance": NUMBER}
"""A study that trains models has these."""
ROW_COLUMNS = {"test_overlap": NUMBER, "block_changes": TEXT}
"""What the interval needs to know of the test rows."""
LATER_COLUMNS = (*ROW_COLUMNS, "threshold")
"""They came after version 0.4.0, so in a study of several kinds they follow all the others."""


def row_cells(test_overlap: float | None, changes: BlockChanges | None) -> dict[str, object]:
    """A run's cells of `ROW_COLUMNS`."""
    text = json.dumps(changes, separators=(",", ":")) if changes else None
    return {"test_overlap": test_overlap, "block_changes": text}


def typed_table(rows: Iterable[Mapping[str, object]], types: Mapping[str, str]) -> pd.DataFrame:
    """A table with the columns of `types`, and gaps where a row has no value."""
    cells = [tuple(row.get(name) for name in types) for row in rows]
    table = pd.DataFrame(cells, columns=list(types))
    # Before version 3, pandas would turn a gap in a column of text into the word None.
    return table.astype(types).mask(table.isna())
