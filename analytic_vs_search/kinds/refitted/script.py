"""The parts of an advised script that go from the user's table to the rows that a model takes.

Each piece of code is tried on the table itself, and is used only if it gives what the study had.
A user's names enter it only through `repr`, so they stay text.
"""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.problems.datasets import DATASETS
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Folded
from analytic_vs_search.tables.raw import as_pandas
from analytic_vs_search.tables.spec import TableSpec

_READERS = (
    "pd.read_csv({path})",
    'pd.read_csv({path}, sep="\\t")',
    'pd.read_csv({path}, sep=";")',
    'pd.read_csv({path}, sep=";", decimal=",")',
    "pd.read_parquet({path})",
    "pd.read_excel({path})",
)
_WORDS = """def words(cells):
    return cells.astype("string").str.strip().str.lower().fillna("")"""
"""A helper in the script, since the study ignores the case of labels and the spaces around them."""
_YES_OR_NO = '{{"no": 0, "false": 0, "0": 0, "yes": 1, "true": 1, "1": 1}}'
_DAYS = '(pd.to_datetime({cells}, format="FORMAT") - pd.Timestamp(0)) / pd.Timedelta(days=1)'
# Without a format, pandas would guess the order of day and month anew for the new rows.
_DATE_FORMATS = ("ISO8601", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y")
_NUMBERS = (
    "{cells}.astype(float)",
    "words({cells}).map(" + _YES_OR_NO + ")",
    *(_DAYS.replace("FORMAT", date_format) for date_format in _DATE_FORMATS),
    'pd.to_numeric({cells}, errors="coerce")',
)
_CODES = (
    "pd.Index(pd.to_numeric({known}).unique()).get_indexer(pd.to_numeric({cells}))",
    "pd.Index(words({known}).unique()).get_indexer(words({cells}))",
    "pd.Index({known}.unique()).get_indexer({cells})",
)
_SPLITTERS = "from sklearn.model_selection import "
_ABOUT_THE_ROWS = "# The study trained on these rows. For your final model, take all of them."
_ABOUT_ALL_ROWS = "# The study trained on all these rows, since you gave it test rows of your own."


def value_of(code: str, **names: object) -> Any:
    """What an expression of a script gives, or None if it fails."""
    from sklearn.model_selection import GroupShuffleSplit, train_test_split

    known = {"np": np, "pd": pd, **names}
    known |= {"train_test_split": train_test_split, "GroupShuffleSplit": GroupShuffleSplit}
    exec(_WORDS, known)
    try:
        with warnings.catch_warnings(action="ignore"):
            return eval(code, known)
    except Exception:  # pandas has many ways to refuse a column.
        return None


def training_rows_code(
    rows: Folded, size: str, labels: str, groups: str, times: str, names: Mapping[str, object]
) -> str | None:
    """An expression for the places of the training rows. `size` and the next three are expressions
    over the `names`, and are empty where the table has no such thing."""
    if rows.train.size == value_of(size, **names):  # The test rows are not the table's.
        candidates = [f"np.arange({size})"]
        if times:
            candidates.append(f'np.argsort(np.asarray({times}), kind="stable")')
        return _first_giving(rows.train, candidates, names)
    share = f"test_size={rows.test.size}, random_state=0"
    candidates = [
        f"np.sort(train_test_split(np.arange({size}), {share})[0])",
        f"np.sort(train_test_split(np.arange({size}), {share}, stratify={labels})[0])",
        f"np.arange({rows.train.size})",
    ]
    if times:
        candidates.append(f'np.argsort(np.asarray({times}), kind="stable")[:{rows.train.size}]')
    if groups and (codes := value_of(f"pd.factorize({groups})[0]", **names)) is not None:
        held = np.unique(codes[rows.test]).size
        splitter = f"GroupShuffleSplit(test_size={held}, random_state=0)"
        split = f"{splitter}.split(np.arange({size}), groups=pd.factorize({groups})[0])"
        candidates.append(f"next({split})[0]")
    return _first_giving(rows.train, candidates, names)


def _first_giving(rows: Integers, codes: Sequence[str], names: Mapping[str, object]) -> str | None:
    matching = (code for code in codes if np.array_equal(value_of(code, **names), rows))
    return next(matching, None)


def assembled(imports: Sequence[str], paragraphs: Sequence[Sequence[str]]) -> str:
    """A whole script, with the imports of NumPy, pandas and the splitters that it uses."""
    body = "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
    usual = {
        "np.": "import numpy as np",
        "pd.": "import pandas as pd",
        "GroupShuffleSplit(": f"{_SPLITTERS}GroupShuffleSplit",
        "train_test_split(": f"{_SPLITTERS}train_test_split",
    }
    needed = {line for use, line in usual.items() if use in body} | set(imports)
    ordered = sorted(needed, key=lambda line: (line.startswith("from"), line))
    return "\n".join(ordered) + f"\n\n{body}"


def rows_lines(rows_code: str, spec: TableSpec) -> list[str]:
    comment = _ABOUT_THE_ROWS if spec.test_data is None else _ABOUT_ALL_ROWS
    return [comment, f"rows = {rows_code}"]


@dataclass
class PlainTable:
    """The user's table as plain pandas reads it."""

    frame: pd.DataFrame
    dataset: Dataset
    target: str
    reading: list[str]
    """The lines that assign `table`."""
    splitting: list[str] = field(default_factory=list)
    """The lines that assign `train`."""

    @classmethod
    def of(cls, spec: TableSpec, dataset: Dataset, rows: Folded) -> "PlainTable | None":
        """It is None if pandas does not give the study's rows, target and split."""
        target = dataset.recipe.names[dataset.recipe.target]
        for frame, reading in _readings(spec):
            if not isinstance(frame, pd.DataFrame) or list(frame).count(target) != 1:
                continue
            if frame[target].isna().any():
                frame = frame.dropna(subset=[target]).infer_objects()
                reading = [*reading, f"table = table.dropna(subset=[{target!r}]).infer_objects()"]
            table = cls(frame, dataset.without_given_test_rows(), target, reading)
            if table._has_the_target() and table._find_split(spec, rows):
                return table
        return None

    def prepare_function(self, one_hot: bool, unseen_is_gap: bool = False) -> str | None:
        """The code of `prepare(rows)`, which gives the numbers and then the labels as a matrix."""
        features = self.dataset.recipe.features
        numeric = [feature for feature in features if feature.levels is None]
        labelled = [feature for feature in features if feature.levels is not None]
        columns = [
            self._column_code(feature.name, _NUMBERS, self.dataset.numbers[:, place])
            for place, feature in enumerate(numeric)
        ]
        for place, feature in enumerate(labelled):
            code = self._column_code(feature.name, _CODES, self.dataset.categories[:, place])
            if code and one_hot:
                code = f"{code}[:, None] == np.arange({len(feature.levels or ())})"
            if code and unseen_is_gap:
                code = f"pd.Series({code}).replace(-1, np.nan)"
            columns.append(code)
        if None in columns:
            return None
        lines = [f"        {code}," for code in _merged(columns, [f.name for f in numeric])]
        closing = "    return np.column_stack(columns).astype(float)"
        return "\n".join(["def prepare(rows):", "    columns = [", *lines, "    ]", closing])

    def weights_code(self) -> str | None:
        """An expression for the weights of the rows in `train`."""
        column = self.dataset.weights_column
        assert column is not None and self.dataset.weights is not None
        code = self._column_code(column.name, _NUMBERS, self.dataset.weights)
        return code and code.replace("rows[", "train[", 1)

    def script(
        self,
        imports: Sequence[str],
        definitions: Sequence[str],
        fitting: Sequence[str],
        predictions: str,
    ) -> str:
        new_rows = "new_rows = table.head()  # Put your own new rows here."
        ending = [new_rows, f"predictions = {predictions}"]
        uses_words = any("words(rows[" in code for code in definitions)
        helpers = [_WORDS] if uses_words else []
        paragraphs = [self.reading, helpers, definitions, self.splitting, fitting, ending]
        return assembled(imports, paragraphs)

    def _has_the_target(self) -> bool:
        dataset = self.dataset
        expected = dataset.target
        if dataset.classes:
            expected = np.array(dataset.classes)[dataset.target.astype(int)]
        cells = self.frame[self.target].to_numpy()
        if dataset.classes or cells.shape != expected.shape:
            return bool(cells.tolist() == expected.tolist())
        return are_same_numbers(cells, expected)

    def _find_split(self, spec: TableSpec, rows: Folded) -> bool:
        times = ""
        if spec.time and self.dataset.times is not None:
            code = self._column_code(spec.time, _NUMBERS, self.dataset.times) or ""
            times = code.replace("rows[", "table[", 1)
        groups = f"table[{spec.group!r}]" if spec.group else ""
        labels = f"table[{self.target!r}]"
        names = {"table": self.frame}
        rows_code = training_rows_code(rows, "len(table)", labels, groups, times, names)
        self.splitting = [*rows_lines(str(rows_code), spec), "train = table.iloc[rows]"]
        return rows_code is not None

    def _column_code(self, name: str, templates: Sequence[str], expected: Array) -> str | None:
        for template in templates:
            code = template.format(cells=f"rows[{name!r}]", known=f"table[{name!r}]")
            if are_same_numbers(value_of(code, rows=self.frame, table=self.frame), expected):
                return code
        return None


def _readings(spec: TableSpec) -> Iterator[tuple[object, list[str]]]:
    """Ways to get the table, each with its lines."""
    source = spec.source
    if isinstance(source, str | os.PathLike):
        for reader in _READERS:
            code = reader.format(path=repr(os.fspath(source)))
            yield value_of(code), [f"table = {code}"]
    elif isinstance(source, pd.DataFrame):
        yield source, ["# table is the DataFrame that you gave the study."]
    elif not isinstance(source, tuple):
        yield as_pandas(source), ["table = table.to_pandas()  # The one that you gave the study."]
    elif spec.name not in DATASETS:
        frame = "X" if isinstance(source[0], pd.DataFrame) else 'pd.DataFrame(X).add_prefix("x")'
        code = f"{frame}.assign(y=np.ravel(y))"
        lines = ["# X and y are the pair that you gave the study.", f"table = {code}"]
        yield value_of(code, X=source[0], y=source[1]), lines


def _merged(columns: Sequence[str | None], numeric: Sequence[str]) -> list[str | None]:
    """Neighbouring columns of plain numbers are taken in one step."""
    merged: list[str | None] = []
    plain: list[str] = []
    for place, code in enumerate([*columns, None]):
        name = numeric[place] if place < len(numeric) else ""
        if code == _NUMBERS[0].format(cells=f"rows[{name!r}]"):
            plain.append(name)
            continue
        if plain:
            merged.append(f"rows[{plain!r}].astype(float)")
            plain = []
        merged.append(code)
    return merged[:-1]


def are_same_numbers(values: object, expected: Array) -> bool:
    """pandas' own parser may differ from ours in a number's last digit."""
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        return False
    if numbers.shape != expected.shape:
        return False
    return bool(np.allclose(numbers, expected, rtol=1e-12, atol=0, equal_nan=True))
