"""From a raw table to a data set: the target, the features, and what is left out."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Form, Neighbours
from analytic_vs_search.tables.dataset import Dataset, check_size
from analytic_vs_search.tables.idle_options import idle_options
from analytic_vs_search.tables.raw import RawTable, find_column, fold
from analytic_vs_search.tables.readers import read, recognise
from analytic_vs_search.tables.readers.labels import labels
from analytic_vs_search.tables.recipe import Feature, Recipe
from analytic_vs_search.tables.spec import Reading
from analytic_vs_search.tables.target import looks_like_labels, read_target, rows_with_target

_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|\.\.\.1")
_INDEX_NAME = re.compile(r"index|idx|id|level_0|row ?_?(names?|id|number|no)?|no\.?|nr\.?|#")


def build_dataset(
    table: RawTable, target: int, reading: Reading, model: str, encodes: bool = True
) -> Dataset:
    """A model that `encodes` needs one-hot columns and filled gaps, which the notes then say."""
    check_size(len(table.columns[0]), len(table.columns))
    wanted, dropped, categorical, group, time = (
        {find_column(table.names, name, f"column in --{option}") for name in names if name}
        for option, names in (
            ("features", reading.features),
            ("drop", reading.drop),
            ("categorical", reading.categorical),
            ("group", [reading.group or ""]),
            ("time", [reading.time or ""]),
        )
    )
    if target in wanted | dropped:
        raise InputError("The target is also in --features or --drop. Take it out of there.")
    if group and time:
        raise InputError("--group and --time ask for different splits. Give one of them.")
    as_labels = categorical | {i for i, cells in enumerate(table.columns) if _holds_codes(cells)}
    unused = dict.fromkeys(
        set(range(len(table.names))) - wanted if wanted else (), "not in --features"
    )
    unused |= dict.fromkeys(group - wanted - categorical, "--group") | dict.fromkeys(
        dropped, "--drop"
    )

    # Rows without a target go first, so that footnotes and the like cannot confuse the typing.
    outcome = Column(table.names[target], table.columns[target], reading)
    rows = rows_with_target(outcome, model)
    columns = {
        i: Column(name, _only(table.columns[i], rows), reading)
        for i, name in enumerate(table.names)
        if i != target and i not in unused
    }
    numeric = [outcome, *(column for i, column in columns.items() if i not in categorical)]
    neighbours = Neighbours(numeric, table.semicolons)
    found = read_target(outcome, neighbours, model, target in categorical)
    rows, values, classes, treatment = found
    table.warnings += looks_like_labels(outcome.name, found, model)

    missing = len(table.columns[0]) - len(rows)
    left_out = f", {missing:,} dropped for having no target" if missing else ""
    notes = [("", f"{len(rows):,} rows used{left_out}")]
    notes += [("", note) for note in table.notes] + [(outcome.name, treatment)]
    features, encoded = [], []
    for i, name in enumerate(table.names):
        if i in columns:
            column = columns[i]
            form = labels(column) if i in as_labels else recognise(column, neighbours)
            cells = _only(read(column, form), rows)
            asked_for = i in wanted or i in as_labels
            if not (treatment := _why_left_out(name, form, cells, asked_for)):
                feature, treatment = _use(Feature(name, i, form), cells, encodes)
                remarks = form.remarks(column)
                treatment = "; ".join([treatment, *remarks])
                if form.kind == "date":  # A wrong guess here changes the values themselves.
                    table.warnings += [f"column {name}: {remark}" for remark in remarks]
                features.append(feature)
                encoded.append(feature.encode(cells))
        elif i == target:
            continue
        else:
            treatment = f"left out: {unused[i]}"
        if name or "empty" not in treatment:
            notes.append((name or f"column {i + 1}", treatment))

    if not features:
        reasons = "; ".join(f"{name}: {note}" for name, note in notes if "left out" in note)
        cause = reasons[:300] or "the target is the only column"
        raise InputError(f"No usable feature is left ({cause}). Add or name one in --features.")
    width = sum(len(own.levels) if encodes and own.levels else 1 for own in features)
    check_size(len(rows), width, "That is after one-hot encoding: --drop the widest categories.")
    options = Reading(**{name: getattr(reading, name) for name in Reading.model_fields})
    recipe = Recipe(tuple(features), tuple(table.names), target, options)
    blocks = recipe.stack(encoded, len(rows))
    dataset = Dataset(*blocks, values, classes, tuple(notes), tuple(table.warnings), recipe=recipe)
    forms = (feature.form for feature in features)
    dataset = replace(dataset, idle_options=idle_options(table, forms, reading), row_numbers=rows)
    for i in group | time:
        column = Column(table.names[i], _only(table.columns[i], rows), reading)
        dataset = _with_split_column(dataset, column, neighbours, by_time=bool(time))
    return dataset


def _holds_codes(cells: pd.Series) -> bool:
    """Values that their owner stored as a category, other than fractions and truth values."""
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return False
    levels = cells.cat.categories
    return bool(levels.astype(str).str.fullmatch("-?[0-9]+").all()) and levels.dtype.kind != "f"


def _only(cells: pd.Series, rows: pd.Index) -> pd.Series:
    return cells if len(rows) == len(cells) else cells.loc[rows]


def _why_left_out(name: str, form: Form, cells: pd.Series, asked_for: bool) -> str:
    values = cells.to_numpy()
    present = values[~pd.isna(values)]
    if not present.size:
        return "left out: empty"
    if present.size == values.size and (present == present[0]).all():
        return "left out: constant"
    if asked_for:
        return ""
    if form.kind in ("text", "identifier"):
        distinct = len(set(present))
        if form.kind == "identifier" or distinct > max(present.size / 2, 3):
            return f"left out: text that identifies rows ({distinct:,} different values)"
        return ""
    named_so = _UNNAMED.fullmatch(fold(name)) or _INDEX_NAME.fullmatch(fold(name))
    if (
        named_so
        and form.kind == "number"
        and np.unique(present).size == present.size
        and not (present % 1).any()
    ):
        return "left out: a row index"
    return ""


def _use(feature: Feature, cells: pd.Series, encodes: bool) -> tuple[Feature, str]:
    """The feature with its levels if it is a category, and how it is used."""
    values = cells.to_numpy()
    empty = pd.isna(values)
    gaps, present = int(empty.sum()), values[~empty]
    # Beside a single value, a gap is the other level: filling it in would erase the column.
    if feature.form.kind in ("text", "identifier") or (present == present[0]).all():
        levels = tuple(
            dict.fromkeys(
                None if gap else value for gap, value in zip(empty, values.tolist(), strict=True)
            )
        )
        among = f", one of them for {gaps:,} empty" if gaps else ""
        how = "one-hot" if encodes else "labels"
        return feature._replace(levels=levels), f"{how}: {len(levels):,} categories{among}"
    kind = "numeric" if feature.form.kind == "number" else "date or time, as a number"
    how = "filled with the training median" if encodes else "left as gaps"
    return feature, kind + (f", {gaps:,} missing, {how}" if gaps else "")


def _with_split_column(
    dataset: Dataset, column: Column, neighbours: Neighbours, by_time: bool
) -> Dataset:
    flag = "--time" if by_time else "--group"
    form = recognise(column, neighbours) if by_time else labels(column)
    if by_time and form.kind not in ("number", "date"):
        raise InputError(f"--time needs dates or numbers, but {column.name!r} holds other text.")
    cells = read(column, form)
    if cells.isna().any():
        raise InputError(
            f"Column {column.name!r}, row {cells.isna().idxmax()}: {flag} needs a value in every "
            f"row. "
            "Fill it in, or remove the row."
        )
    if by_time:
        note = f"the latest rows by {column.name} are held out, the same for every seed"
        dataset = replace(dataset, times=cells.to_numpy(np.float64))
    else:
        codes: Array = pd.factorize(cells)[0].astype(np.float64)
        note = f"the rows of each {column.name} stay together ({int(codes.max()) + 1:,} groups)"
        dataset = replace(dataset, groups=codes)
    return replace(dataset, notes=(*dataset.notes, ("", note)))
