"""From a raw table to a data set: the target, the features, and what is left out."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Form, Neighbours
from analytic_vs_search.tables.dataset import Dataset, check_size
from analytic_vs_search.tables.idle_options import idle_options
from analytic_vs_search.tables.raw import RawTable
from analytic_vs_search.tables.readers import read, recognise
from analytic_vs_search.tables.readers.labels import labels
from analytic_vs_search.tables.recipe import Feature, Recipe
from analytic_vs_search.tables.roles import ColumnRoles, column_roles
from analytic_vs_search.tables.spec import Reading, has_test_data
from analytic_vs_search.tables.target import looks_like_labels, read_target, rows_with_target
from analytic_vs_search.tables.treatments import EMPTY, use_column, why_left_out
from analytic_vs_search.tables.weights import checked_weights


def build_dataset(
    table: RawTable, target: int, reading: Reading, model: str, encodes: bool = True
) -> Dataset:
    """Type the table's columns, of which `target` is the place of the one to predict. A model that
    `encodes` needs one-hot columns and filled gaps, which the notes then say."""
    check_size(len(table.columns[0]), len(table.columns))
    roles = column_roles(table, target, reading)

    # Rows without a target go first, so that footnotes and the like cannot confuse the typing.
    target_column = Column(table.names[target], table.columns[target], reading)
    candidate_rows = rows_with_target(target_column, model)
    columns = {
        place: _column_at(table, place, candidate_rows, reading)
        for place in range(len(table.names))
        if place != target and place not in roles.unused
    }
    maybe_numeric = [column for place, column in columns.items() if place not in roles.categorical]
    neighbours = Neighbours([target_column, *maybe_numeric], table.semicolons)
    outcome = read_target(target_column, neighbours, model, target in roles.categorical)
    table.warnings += looks_like_labels(target_column.name, outcome, model)
    rows = outcome.rows

    chosen = _FeatureChoice(roles, neighbours, rows, encodes)
    for place, name in enumerate(table.names):
        if place in columns:
            chosen.consider(place, columns[place])
        elif place != target:
            chosen.leave_out(place, name, roles.unused[place])
    table.warnings += chosen.warnings
    notes = (
        *_table_notes(table, len(rows)),
        (target_column.name, outcome.treatment),
        *chosen.notes,
    )
    _check_features(chosen.features, notes, len(rows), encodes)

    # A plain `Reading`, since a `TableSpec` would carry the whole table into every model.
    options = Reading(**{name: getattr(reading, name) for name in Reading.model_fields})
    recipe = Recipe(tuple(chosen.features), tuple(table.names), target, options)
    numbers, categories = recipe.stack(chosen.encoded, len(rows))
    forms = (feature.form for feature in chosen.features)
    dataset = Dataset(
        numbers,
        categories,
        outcome.values,
        outcome.classes,
        notes=notes,
        warnings=tuple(table.warnings),
        recipe=recipe,
        idle_options=idle_options(table, forms, reading),
        row_numbers=rows,
        target_column=Feature(target_column.name, target, outcome.form, outcome.levels),
    )
    for place in roles.group:
        dataset = _with_groups(dataset, place, _column_at(table, place, rows, reading))
    for place in roles.time:
        dataset = _with_times(dataset, place, _column_at(table, place, rows, reading), neighbours)
    for place in roles.weights:
        column = _column_at(table, place, rows, reading)
        form = recognise(column, neighbours)
        weights = checked_weights(read(column, form), column.name, form)
        dataset = replace(
            dataset, weights=weights, weights_column=Feature(column.name, place, form)
        )
    return dataset


@dataclass
class _FeatureChoice:
    """Collects the features, column by column, and what the user is told about each column."""

    roles: ColumnRoles
    neighbours: Neighbours
    rows: pd.Index
    encodes: bool
    features: list[Feature] = field(default_factory=list)
    encoded: list[Array] = field(default_factory=list)
    """Each feature's values."""
    notes: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def consider(self, place: int, column: Column) -> None:
        """Read a column, and use it unless there is a reason to leave it out."""
        name = column.name
        as_labels = place in self.roles.as_labels
        form = labels(column) if as_labels else recognise(column, self.neighbours)
        cells = _only(read(column, form), self.rows)
        asked_for = as_labels or place in self.roles.wanted
        if reason := why_left_out(name, form, cells, asked_for):
            self.leave_out(place, name, reason)
            return
        feature, treatment = use_column(Feature(name, place, form), cells, self.encodes)
        remarks = form.remarks(column)
        if form.kind == "date":  # A wrong guess here changes the values themselves.
            self.warnings += [f"column {name}: {remark}" for remark in remarks]
        self.features.append(feature)
        self.encoded.append(feature.encode(cells))
        self._note(place, name, "; ".join([treatment, *remarks]))

    def leave_out(self, place: int, name: str, reason: str) -> None:
        if not name and reason == EMPTY:  # A trailing delimiter makes such a column.
            return
        self._note(place, name, f"left out: {reason}")

    def _note(self, place: int, name: str, treatment: str) -> None:
        self.notes.append((name or f"column {place + 1}", treatment))


def _column_at(table: RawTable, place: int, rows: pd.Index, reading: Reading) -> Column:
    return Column(table.names[place], _only(table.columns[place], rows), reading)


def _only(cells: pd.Series, rows: pd.Index) -> pd.Series:
    return cells if len(rows) == len(cells) else cells.loc[rows]


def _table_notes(table: RawTable, used_rows: int) -> list[tuple[str, str]]:
    """The notes that are about no single column."""
    missing = len(table.columns[0]) - used_rows
    dropped = f", {missing:,} dropped for having no target" if missing else ""
    return [("", note) for note in (f"{used_rows:,} rows used{dropped}", *table.notes)]


def _check_features(
    features: list[Feature], notes: tuple[tuple[str, str], ...], rows: int, encodes: bool
) -> None:
    """Refuse a table that has no feature, or is too large once it is encoded."""
    if not features:
        reasons = "; ".join(f"{name}: {note}" for name, note in notes if "left out" in note)
        cause = reasons[:300] or "the target is the only column"
        raise InputError(f"No usable feature is left ({cause}). Add or name one in --features.")
    width = sum(len(feature.levels) if encodes and feature.levels else 1 for feature in features)
    check_size(rows, width, "That is after one-hot encoding: --drop the widest categories.")


def _with_groups(dataset: Dataset, place: int, column: Column) -> Dataset:
    form = labels(column)
    codes, names = pd.factorize(_read_without_gaps(column, form, "--group"))
    note = f"the rows of each {column.name} stay together ({len(names):,} groups)"
    return replace(
        dataset,
        groups=codes.astype(np.float64),
        group_column=Feature(column.name, place, form, tuple(names)),
        notes=(*dataset.notes, ("", note)),
    )


def _with_times(dataset: Dataset, place: int, column: Column, neighbours: Neighbours) -> Dataset:
    form = recognise(column, neighbours)
    if form.kind not in ("number", "date"):
        raise InputError(f"--time needs dates or numbers, but {column.name!r} holds other text.")
    times = _read_without_gaps(column, form, "--time").to_numpy(np.float64)
    note = f"the latest rows by {column.name} are held out, the same for every seed"
    if has_test_data(column.reading):
        note = f"any validation rows are the latest by {column.name}"
    return replace(
        dataset,
        times=times,
        time_column=Feature(column.name, place, form),
        notes=(*dataset.notes, ("", note)),
    )


def _read_without_gaps(column: Column, form: Form, flag: str) -> pd.Series:
    cells = read(column, form)
    if cells.isna().any():
        raise InputError(
            f"Column {column.name!r}, row {cells.isna().idxmax()}: {flag} needs a value in every "
            "row. Fill it in, or remove the row."
        )
    return cells
