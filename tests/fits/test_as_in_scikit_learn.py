"""A quick part of the searches that benchmarks/searches.py compares with plain scikit-learn."""

import pytest

from benchmarks.search_shapes import SHAPES
from benchmarks.searches import check

NAMES = [
    "columns with text and gaps",
    "sparse coordinates",
    "stacking",
    "list of texts",
    "weights in several scores",
    "groups",
    "time series",
    "predefined split",
    "precomputed kernel",
    "placeholder step",
    "callable refit",
    "RandomState objects",
    "halving random",
    "no target: density",
]


@pytest.mark.parametrize("name", NAMES)
def test_the_scores_and_the_script_agree_with_scikit_learn(name):
    check(SHAPES[name])
