"""Text formats that are not delimited: JSON, ARFF and libsvm."""

import io
import json
import re
from collections.abc import Callable, Iterable

import pandas as pd

from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.raw import RawTable, from_frame
from analytic_vs_search.tables.spec import Reading, advice

_HEAD = 200_000
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_ASIDE = re.compile(r"(?m)^(?:#|//|```).*")
"""Comment lines, and the fence around pasted code."""
_ARFF_INTEGER = re.compile(r"""(?im)^(\s*@attribute\s+(?:'[^']*'|"[^"]*"|\S+)\s+)integer\b.*""")
_SPARSE_ROW = re.compile(rf"{_NUMBER}(?:\s+(?:qid|\d+):{_NUMBER})*\s*(?:#.*)?")


def reader_for(text: str) -> Callable[[str, Reading], RawTable] | None:
    head = text[:_HEAD]
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', _ASIDE.sub("", head)):
        return _json
    if re.match(r"(?i)(?:[ \t]*(?:%.*)?\n)*\s*@relation\b", head):
        return _arff
    lines = head.split("\n")
    if len(text) > _HEAD:
        lines.pop()  # It may be cut short.
    return _libsvm if _are_sparse_rows(lines[:50]) else None


def _are_sparse_rows(lines: list[str]) -> bool:
    trimmed = [line.strip() for line in lines]
    rows = [line for line in trimmed if line and not line.startswith("#")]
    if not any(":" in row for row in rows) or not all(map(_SPARSE_ROW.fullmatch, rows)):
        return False
    # A single a:b on every line could as well be a time of day.
    return not all(re.fullmatch(r"\S+\s+\d\d?:[0-5]\d", row) for row in rows)


def _json(text: str, reading: Reading) -> RawTable:
    text = _ASIDE.sub("", text)
    try:
        content = json.loads(text)
    except ValueError as error:
        if "Extra data" not in str(error):
            raise InputError(f"The JSON is not valid ({error}). Correct it.") from None
        lines = enumerate(text.split("\n"), start=1)
        content = [_json_line(number, line) for number, line in lines if line.strip()]
    try:
        frame = _json_frame(content)
    except (ValueError, TypeError):
        frame = pd.DataFrame()
    if frame.empty:
        raise InputError("The JSON holds no table. Write a list of records, or one record a line.")
    return from_frame(frame)


def _json_line(number: int, line: str) -> object:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(f"Line {number} is not valid JSON ({error.msg}). Correct it.") from None


def _json_frame(content: dict[str, object] | list[object]) -> pd.DataFrame:
    """Records, perhaps under one key, or one of the layouts that pandas writes."""
    if isinstance(content, dict):
        if {"columns", "data"} <= content.keys():
            return pd.DataFrame(content["data"], columns=content["columns"])
        record_lists = [
            value
            for value in content.values()
            if isinstance(value, list) and value and isinstance(value[0], dict)
        ]
        if len(record_lists) != 1:
            orient = "index" if _is_keyed_by_row(content) else "columns"
            return pd.DataFrame.from_dict(content, orient)
        content = record_lists[0]
    if all(isinstance(row, dict) for row in content):
        return pd.json_normalize(content)
    return pd.DataFrame(content).rename(columns=lambda number: str(number + 1))


def _is_keyed_by_row(content: dict[str, object]) -> bool:
    """Whether the outer keys are all numbers, and the inner ones are not."""
    if not all(key.isdecimal() for key in content):
        return False
    for inner in content.values():
        if not isinstance(inner, Iterable):
            raise TypeError("a single value is neither a row nor a column")
        if not all(str(key).isdecimal() for key in inner):
            return True
    return False


def _arff(text: str, reading: Reading) -> RawTable:
    from scipy.io import arff

    # To Weka an integer is any number, but scikit-learn's reader would cut off its fraction.
    text = _ARFF_INTEGER.sub(r"\1numeric", text)
    # scikit-learn's reader knows strings, sparse rows and any alphabet; only SciPy's knows dates.
    try:
        if re.search(r"(?im)^\s*@attribute\s.*\sdate(\s+\S.*)?$", text):
            rows, about = arff.loadarff(io.StringIO(text))
            frame = pd.DataFrame(rows)
            nominal = [name for name in about if about[name][0] == "nominal"]
            frame[nominal] = frame[nominal].map(bytes.decode)
        else:
            from sklearn.externals import _arff

            content = _arff.load(text)
            names = [name for name, _ in content["attributes"]]
            frame = pd.DataFrame(content["data"], columns=names)
            nominal = [name for name, kind in content["attributes"] if isinstance(kind, list)]
    except MemoryError:
        raise
    except Exception as error:  # Each has errors of its own.
        raise InputError(
            f"The ARFF file cannot be read ({describe(error)}). Correct it, or save it as CSV."
        ) from None
    frame[nominal] = frame[nominal].mask(frame[nominal] == "?")
    return from_frame(frame.astype(dict.fromkeys(nominal, "category")))


def _libsvm(text: str, reading: Reading) -> RawTable:
    """Read LIBSVM's format. Its label is column 1, as in a table without a header."""
    from sklearn.datasets import load_svmlight_file

    try:
        features, target = load_svmlight_file(io.BytesIO(text.encode()))
    except (ValueError, OverflowError) as error:
        raise InputError(f"The libsvm file cannot be read ({error}). Correct it.") from None
    if not (reading.target or "1").isdecimal():
        cure = advice(reading, "Use --target 1.", for_new_rows="Pass a table with a header.")
        raise InputError(f"A libsvm file has no column names, and its label comes first. {cure}")
    check_size(*features.shape)
    frame = pd.concat([pd.Series(target), pd.DataFrame(features.toarray())], axis=1)
    table = from_frame(frame.set_axis(range(1, frame.shape[1] + 1), axis=1))
    table.notes.append("read as libsvm: column 1 is the label, and absent values are 0")
    return table
