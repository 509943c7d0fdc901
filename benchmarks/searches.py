"""Whether a study of a user's search gives what plain scikit-learn gives on the same rows.

python benchmarks/searches.py [name of a search ...]
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import (
    GroupShuffleSplit,
    PredefinedSplit,
    TimeSeriesSplit,
    train_test_split,
)
from sklearn.utils import _safe_indexing, get_tags, indexable

from analytic_vs_search import Study

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.search_shapes import SHAPES, Shape, optional_shapes

TEST_SIZE = 0.2
TOLERANCE = 1e-12


def split(shape: Shape):
    """The training and test rows of the first seed, from scikit-learn's own splitters."""
    rows = np.arange(np.shape(shape.features)[0])
    if isinstance(shape.search.cv, TimeSeriesSplit):
        return train_test_split(rows, test_size=TEST_SIZE, shuffle=False)
    if "groups" in shape.fit_params:
        groups, _ = pd.factorize(shape.fit_params["groups"])
        splitter = GroupShuffleSplit(test_size=TEST_SIZE, random_state=0)
        return next(splitter.split(rows, groups=groups))
    has_labels = is_classifier(shape.search.estimator) and np.ndim(shape.target) == 1
    labels = shape.target if has_labels else None
    train, test = train_test_split(rows, test_size=TEST_SIZE, random_state=0, stratify=labels)
    return np.sort(train), np.sort(test)


def data_of(shape: Shape, rows, train):
    features, target = indexable(shape.features, shape.target)
    features = _safe_indexing(features, rows)
    if get_tags(shape.search.estimator).input_tags.pairwise:
        features = features[:, train]
    if target is None:
        return (features,)
    return features, _safe_indexing(target, rows)


def held_out_score(shape: Shape, estimator, train, test) -> float:
    search = shape.search
    scoring = search.scoring
    if isinstance(scoring, dict):
        scoring = scoring[search.refit]
    weights = {}
    if "sample_weight" in shape.fit_params:
        weights["sample_weight"] = shape.fit_params["sample_weight"][test]
    scorer = check_scoring(estimator, scoring)
    score = scorer(estimator, *data_of(shape, test, train), **weights)
    return score[search.refit] if isinstance(score, dict) else score


def plain_scores(shape: Shape) -> dict[str, float]:
    train, test = split(shape)
    data = data_of(shape, train, train)
    arguments = {name: values[train] for name, values in shape.fit_params.items()}
    search = clone(shape.search)
    if isinstance(search.cv, PredefinedSplit):
        search.set_params(cv=PredefinedSplit(search.cv.test_fold[train]))
    search.fit(*data, **arguments)
    arguments.pop("groups", None)
    default = clone(search.estimator).fit(*data, **arguments)
    if callable(search.refit):
        validation = search.cv_results_["mean_test_score"][search.best_index_]
    else:
        validation = search.best_score_
    return {
        "default": held_out_score(shape, default, train, test),
        "as-written": held_out_score(shape, search.best_estimator_, train, test),
        "validation": validation,
    }


def dense(values):
    return values.toarray() if sparse.issparse(values) else values


def check_script(shape: Shape, results, report: str) -> None:
    """The report's last script must run, and predict what the study's model predicts."""
    scripts = re.findall(r"```python\n(.*?)```", report, re.DOTALL)
    names = {
        "X": shape.features,
        "y": shape.target,
        "search": shape.search,
        "fit_params": shape.fit_params,
        "results": results,
    }
    exec(scripts[-1], names)
    model = results.model()
    if hasattr(model.estimator_, "predict"):
        expected = model.predict(names["new_rows"])
        np.testing.assert_array_equal(dense(names["predictions"]), dense(expected))


def check(shape: Shape) -> dict[str, float]:
    """Give the scores, or raise AssertionError if the study and scikit-learn differ."""
    expected = plain_scores(shape)
    with tempfile.TemporaryDirectory() as out:
        results = Study(
            data=(shape.features, shape.target),
            model=shape.search,
            fit_params=shape.fit_params,
            tuners="default,as-written",
            seeds=1,
            jobs=1,
            out=out,
            figures=False,
        ).run()
        table = results.table.set_index("tuner")
        found = table["test_score"].to_dict()
        found["validation"] = table.loc["as-written", "objective"]
        for name, score in expected.items():
            np.testing.assert_allclose(found[name], score, TOLERANCE, equal_nan=False, err_msg=name)
        check_script(shape, results, Path(out, "report.md").read_text())
    return found


def main(names: list[str]) -> int:
    shapes = SHAPES | optional_shapes()
    matches = 0
    mismatches = 0
    print(f"{'search':28}{'default':>12}{'as-written':>12}{'validation':>12}")
    for name in names or shapes:
        shape = shapes[name]
        if shape is None:
            print(f"{name:28}skipped: its library is not installed")
            continue
        try:
            scores = check(shape)
        except Exception as error:  # A refusal is a mismatch too.
            mismatches += 1
            print(f"{name:28}MISMATCH {type(error).__name__}: {' '.join(str(error).split()):.300}")
            continue
        matches += 1
        print(f"{name:28}" + "".join(f"{score:12.4f}" for score in scores.values()))
    print(f"{matches} of {matches + mismatches} searches match.")
    return 1 if mismatches else 0


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sys.exit(main(sys.argv[1:]))
