import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GroupShuffleSplit, train_test_split

from analytic_vs_search import InputError
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split, split_rows
from tests.helpers import run

pytestmark = pytest.mark.quick

_rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "subject": [f"s{i:02}" for i in np.arange(60) // 3],
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(_rng.integers(0, 25, 60), "D"),
        "x": _rng.normal(size=60),
        "y": _rng.normal(size=60),
    }
)
SPLIT = Split(0.2, 0.25)
seeds = st.integers(0, 1000)
QUICK = {"tuners": "default", "optimizers": "gd", "out": "out"}


def table(frame=FRAME, model="linear", **options):
    return load_table(TableSpec(source=frame, target="y", **options), model)


@given(seeds)
def test_random_and_stratified_splits_are_scikit_learns(seed):
    labels = np.repeat(["a", "b", "c"], [40, 15, 5])
    for dataset, strata in ((table(), None), (table(FRAME.assign(y=labels), "logistic"), labels)):
        expected = train_test_split(
            np.arange(60), test_size=0.2, random_state=seed, stratify=strata
        )
        assert split_rows(dataset, SPLIT, seed)[2].tolist() == sorted(expected[1])


@given(seeds)
def test_a_label_with_one_row_stays_in_training(seed):
    dataset = table(FRAME.assign(y=["rare"] + ["a", "b"] * 29 + ["a"]), "mlp")
    assert split_rows(dataset, SPLIT, seed)[0][0] == 0


@given(seeds)
def test_groups_stay_together(seed):
    sets = split_rows(table(group="subject"), SPLIT, seed)
    assert sum(FRAME["subject"][rows].nunique() for rows in sets) == 20
    assert all(rows.size for rows in sets)
    splitter = GroupShuffleSplit(test_size=0.2, random_state=seed)
    assert sets[2].tolist() == next(splitter.split(FRAME, groups=FRAME["subject"]))[1].tolist()


def test_the_latest_rows_test_and_those_before_them_validate():
    train, validation, test = (
        FRAME["day"][rows] for rows in split_rows(table(time="day"), SPLIT, 0)
    )
    assert train.max() < validation.min() <= validation.max() < test.min()
    assert len(train) + len(validation) + len(test) == 60
    assert 12 <= len(test) <= 16


def test_a_split_enters_the_key():
    options = {"data": FRAME, "target": "y", "drop": "subject"} | QUICK
    assert [
        run(**options, **split).reused for split in ({}, {"group": "subject"}, {"time": "day"}, {})
    ] == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"group": "subjet"}, "Did you mean 'subject'"),
        ({}, {"group": "subject", "time": "day"}, "one of them"),
        ({}, {"time": "subject"}, "dates or numbers"),
        ({"subject": "same"}, {"group": "subject"}, "too few groups"),
        ({"day": 3}, {"time": "day"}, "too few different times"),
        ({"day": FRAME["day"].mask(FRAME.index == 4)}, {"time": "day"}, "row 5"),
    ],
)
def test_impossible_splits_name_their_cause(changes, options, message):
    with pytest.raises(InputError, match=message):
        run(data=FRAME.assign(**changes), target="y", **options)


def test_a_column_that_is_constant_on_the_training_rows_is_named():
    held = train_test_split(np.arange(60), test_size=0.2, random_state=0)[1][0]
    report = (
        run(data=FRAME.assign(rare=FRAME.index == held), target="y", **QUICK)
        .write("out")
        .read_text()
    )
    assert "| rare | constant on the training rows of 1 of the seeds" in report
