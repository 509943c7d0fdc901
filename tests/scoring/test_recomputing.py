"""A quick part of the studies that benchmarks/verdicts.py gives to the independent checker."""

import re

import pytest

from tests.helpers import run
from tests.scoring.awkward_studies import awkward_study
from tests.scoring.checker import check


def summary_of(number, **options):
    options = awkward_study(number) | options
    return run(**options | {"trials": min(options["trials"], 10)}, out="out").summary()


@pytest.mark.parametrize("number", range(36))
def test_every_figure_follows_from_results_csv_and_the_advice_is_near_the_best(number):
    assert not check(summary_of(number), "out/results.csv") > 1.15


def test_the_checker_notices_a_change_in_any_figure_or_in_the_answer():
    summary = summary_of(11, tuners="default,analytic-plus,tpe", seeds=5)
    check(summary, "out/results.csv")
    figures = list(re.finditer(r"(?<![\w.,-])\d(?![\d.]*% interval)", summary))
    assert len(figures) > 25
    for figure in figures:
        if not summary[: figure.start()].endswith("--seeds "):
            changed = f"{summary[: figure.start()]}7{summary[figure.start() :]}"
            with pytest.raises(AssertionError):
                check(changed, "out/results.csv")
    wrong = re.sub(r"^.*?[Uu]se", "A search pays. Use", summary, count=1, flags=re.S)
    with pytest.raises(AssertionError):
        check(wrong, "out/results.csv")
