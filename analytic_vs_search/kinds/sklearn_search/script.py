"""The advised script for a user's own search."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import is_classifier, is_regressor

from analytic_vs_search.kinds.refitted.script import (
    PlainTable,
    are_same_numbers,
    assembled,
    rows_lines,
    training_rows_code,
    value_of,
)
from analytic_vs_search.kinds.sklearn_search.backend import SearchBackend
from analytic_vs_search.kinds.sklearn_search.data import Adjustment, AsNumbers, ByName, rows_in
from analytic_vs_search.kinds.sklearn_search.search import UsersSearch
from analytic_vs_search.kinds.sklearn_search.source import SearchSource
from analytic_vs_search.kinds.sklearn_search.spelling import Speller
from analytic_vs_search.parameters import Code
from analytic_vs_search.report.text import pasteable
from analytic_vs_search.tables.spec import TableSpec

_SEEDING = "np.random.seed(0)  # For any step that has no random_state of its own."


def spelt_parameters(
    parameters: Mapping[str, object], search: UsersSearch, speller: Speller
) -> dict[str, object]:
    """A value that no code can name, such as a lambda, is taken from the user's `search`."""
    spelt: dict[str, object] = {}
    for name, value in parameters.items():
        try:
            spelt[name] = Code(speller.spell(value))
        except ValueError:
            spelt[name] = Code(_place_in_search(name, value, search))
    return spelt


def search_script(
    spec: TableSpec,
    source: SearchSource,
    backend: SearchBackend,
    parameters: Mapping[str, object],
    groups: object,
) -> str | None:
    """It is None where plain code cannot give the estimator what the study gave it. `backend` is
    the first seed's, and `groups` are those of `fit_params`."""
    if backend.needs_label_places(source.search.configured(parameters)):
        return None
    speller = Speller()
    building = _building(source.search, parameters, speller)
    imports = sorted(speller.imports)
    arguments = _fit_arguments(source)
    if isinstance(source.data.reader, ByName | AsNumbers):
        return _from_table(spec, source, backend, imports, building, arguments)
    data = source.data
    names = {"X": data.features, "y": data.target, "fit_params": {"groups": groups}}
    grouping = "" if groups is None else 'np.asarray(fit_params["groups"])'
    size = str(source.dataset.table_rows)
    rows_code = training_rows_code(backend.rows, size, "y", grouping, "", names)
    if rows_code is None:
        return None
    features = "_safe_indexing(X, rows)"
    new_features = "new_rows"
    if data.is_kernel:
        features = f"_safe_indexing({features}, rows, axis=1)"
        new_features = "_safe_indexing(new_rows, rows, axis=1)"
    target = "" if data.target is None else ", _safe_indexing(y, rows)"
    method = _method_of(source, parameters)
    reading = ["# X and y are the pair that you gave the study."]
    utilities = "from sklearn.utils import _safe_indexing"
    if issparse(data.features) or issparse(data.target):
        reading.append("X, y = indexable(X, y)  # Not every sparse format can be taken by rows.")
        utilities += ", indexable"
    return assembled(
        [*imports, utilities],
        [
            [*reading, *rows_lines(rows_code, spec)],
            [*building, f"model.fit({features}{target}{arguments})"],
            [
                "new_rows = _safe_indexing(X, np.arange(5))  # Put your own new rows here.",
                f"predictions = model.{method}({new_features})",
            ],
        ],
    )


def _building(search: UsersSearch, parameters: Mapping[str, object], speller: Speller) -> list[str]:
    """The lines that assign `model`."""
    lines = [pasteable(spelt_parameters(parameters, search, speller))]
    try:
        lines.append(f"estimator = {speller.spell(search.estimator)}")
    except ValueError:
        speller.imports.add("from sklearn.base import clone")
        lines.append("estimator = clone(search.estimator)  # The search that you gave the study.")
    return [*lines, "model = estimator.set_params(**parameters)", _SEEDING]


def _fit_arguments(source: SearchSource) -> str:
    arguments = []
    for name, value in source.data.fit_arguments.items():
        code = f"fit_params[{name!r}]"
        if rows_in(value) == source.dataset.table_rows:
            code = f"np.asarray({code})[rows]"
        arguments.append(f"{name!r}: {code}")
    return f", **{{{', '.join(arguments)}}}" if arguments else ""


def _method_of(source: SearchSource, parameters: Mapping[str, object]) -> str:
    estimator = source.search.configured(parameters)
    if is_classifier(estimator) or is_regressor(estimator):
        return "predict"  # A stack has no such method until it is fitted.
    methods = ("predict", "score_samples", "transform")
    return next((name for name in methods if hasattr(estimator, name)), "predict")


def _from_table(
    spec: TableSpec,
    source: SearchSource,
    backend: SearchBackend,
    imports: list[str],
    building: list[str],
    arguments: str,
) -> str | None:
    table = PlainTable.of(spec, source.dataset, backend.rows)
    if table is None:
        return None
    reader = source.data.reader
    if isinstance(reader, ByName):
        prepare = _selecting(table, reader, source.data.features)
    else:
        prepare = table.prepare_function(one_hot=True)
    if prepare is None:
        return None
    learning, adjusted = _adjusting(backend.adjustment)
    target = f"train[{table.target!r}]"
    fit = f"model.fit({adjusted.format('prepare(train)')}, {target}{arguments})"
    predictions = f"model.predict({adjusted.format('prepare(new_rows)')})"
    return table.script(imports, [prepare], [*learning, *building, fit], predictions)


def _selecting(table: PlainTable, reader: ByName, given: pd.DataFrame | pd.Series) -> str | None:
    """The code of `prepare(rows)`, if pandas' columns are those that the estimator got."""
    names = list(reader.columns.numbers)
    selection = names[0] if reader.is_series else names
    code = f"rows[{selection!r}]"
    selected = value_of(code, rows=table.frame)
    if selected is None or selected.shape != given.shape:
        return None
    theirs = pd.DataFrame(selected)
    ours = pd.DataFrame(given)
    if not all(_is_same_column(theirs[name], ours[name]) for name in names):
        return None
    return f"def prepare(rows):\n    return {code}"


def _is_same_column(theirs: pd.Series, ours: pd.Series) -> bool:
    if theirs.dtype.kind in "iuf" and ours.dtype.kind in "iuf":
        numbers = [cells.to_numpy(float, na_value=np.nan) for cells in (theirs, ours)]
        return are_same_numbers(numbers[0], numbers[1])
    has_same_gaps = theirs.isna().tolist() == ours.isna().tolist()
    return has_same_gaps and bool(theirs.dropna().tolist() == ours.dropna().tolist())


def _adjusting(adjustment: Adjustment) -> tuple[list[str], str]:
    """The lines that learn from the training rows, and a template that applies what they learnt."""
    if adjustment.medians is None:
        return [], "{}"
    lines = ["medians = pd.DataFrame(prepare(train)).median().fillna(0)"]
    filled = "pd.DataFrame({}).fillna(medians).to_numpy()"
    if adjustment.centre is None:
        return lines, filled
    lines += [
        f"known = {filled.format('prepare(train)')}",
        "centre = known.mean(axis=0)",
        "scale = np.where(known.std(axis=0) > 0, known.std(axis=0), 1)",
    ]
    return lines, f"({filled} - centre) / scale"


def _place_in_search(name: str, value: object, search: UsersSearch) -> str:
    grids = search.grids
    by_code = {f"search.{search.grids_name}": grids}
    if not isinstance(grids, Mapping):
        by_code = {f"search.{search.grids_name}[{n}]": grid for n, grid in enumerate(grids or ())}
    for code, grid in by_code.items():
        values = grid.get(name) if isinstance(grid, Mapping) else None
        if not isinstance(values, list | tuple):
            continue
        for place, listed in enumerate(values):
            if listed is value or repr(listed) == repr(value):
                return f"{code}[{name!r}][{place}]"
    return f"search.best_params_[{name!r}]"
