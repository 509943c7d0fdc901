"""Text formats that are not delimited: JSON, ARFF and libsvm."""

import io
import json
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.raw import RawTable, from_frame
from analytic_vs_search.tables.spec import Reading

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
    lines = [line.strip() for line in head.split("\n")[: 50 if len(text) <= _HEAD else -1][:50]]
    rows = [line for line in lines if line and not line.startswith("#")]
    sparse = any(":" in row for row in rows) and all(map(_SPARSE_ROW.fullmatch, rows))
    # A single a:b on every line could as well be a time of day.
    return (
        _libsvm
        if sparse and not all(re.fullmatch(r"\S+\s+\d\d?:[0-5]\d", row) for row in rows)
        else None
    )


def _json(text: str, reading: Reading) -> RawTable:
    text = _ASIDE.sub("", text)
    try:
        content = json.loads(text)
    except ValueError as error:
        if "Extra data" not in str(error):
            raise InputError(f"The JSON is not valid ({error}). Correct it.") from None
        content = [
            _json_line(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()
        ]
    try:
        frame = _json_frame(content)
    except (ValueError, TypeError):
        frame = pd.DataFrame()
    if frame.empty:
        raise InputError("The JSON holds no table. Write a list of records, or one record a line.")
    return from_frame(frame)


def _json_line(number: int, line: str) -> Any:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(f"Line {number} is not valid JSON ({error.msg}). Correct it.") from None


def _json_frame(content: Any) -> pd.DataFrame:
    """Records, perhaps under one key, or one of the layouts that pandas writes."""
    if isinstance(content, dict):
        if {"columns", "data"} <= content.keys():
            return pd.DataFrame(content["data"], columns=content["columns"])
        lists = [
            v for v in content.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
        if len(lists) != 1:
            by_row = all(key.isdecimal() for key in content) and not all(
                str(key).isdecimal() for inner in content.values() for key in inner
            )
            return pd.DataFrame.from_dict(content, "index" if by_row else "columns")
        content = lists[0]
    if all(isinstance(row, dict) for row in content):
        return pd.json_normalize(content)
    return pd.DataFrame(content).rename(columns=lambda number: str(number + 1))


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
            frame = pd.DataFrame(
                content["data"], columns=[name for name, _ in content["attributes"]]
            )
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
        raise InputError(
            "A libsvm file has no column names, and its label comes first. Use --target 1."
        )
    check_size(*features.shape)
    frame = pd.concat([pd.Series(target), pd.DataFrame(features.toarray())], axis=1)
    table = from_frame(frame.set_axis(range(1, frame.shape[1] + 1), axis=1))
    table.notes.append("read as libsvm: column 1 is the label, and absent values are 0")
    return table
