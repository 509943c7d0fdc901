from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from analytic_vs_search import InputError
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.prepare import prepare
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split
from tests.helpers import run

pytestmark = pytest.mark.quick

QUICK = ("--tuners", "analytic", "--optimizers", "gd", "--seeds", 1, "--jobs", 1, "--no-figures")


def houses(rows=40):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "Unnamed: 0": range(rows),
            "year": range(1980, 1980 + rows),
            "owner": [f"owner {i}" for i in range(rows)],
            "country": "CH",
            "area": np.where(np.arange(rows) % 7, rng.random(rows), np.nan),
            "city": rng.choice(["a", "b", "c"], rows),
            "price": rng.normal(size=rows),
        }
    )
    frame.loc[[4, 9], "price"] = np.nan
    return frame


def treatments(**options):
    return dict(load_table(TableSpec(source=houses(), target="price", **options)).notes)


def test_terminal_and_report_say_what_was_done_to_each_column(cli):
    houses().to_csv("houses.csv", index=False)
    status, output, _ = cli("--data", "houses.csv", "--target", "price", *QUICK)
    report = Path("reports/houses/report.md").read_text()
    assert status == 0
    assert "38 rows used, 2 dropped" in output
    assert "38 rows used, 2 dropped" in report
    for name, treatment in {
        "Unnamed: 0": "left out: a row index",
        "year": "numeric",
        "owner": "left out: text that identifies rows",
        "country": "left out: constant",
        "area": "numeric, 6 missing",
        "city": "one-hot: 3 categories",
    }.items():
        assert f"{name}: {treatment}" in output
        assert f"| {name} | {treatment}" in report


def test_options_override_the_treatment():
    chosen = treatments(features="OWNER,area")
    assert chosen["owner"].startswith("one-hot")
    assert chosen["city"] == "left out: not in --features"
    assert treatments(drop="area")["area"] == "left out: --drop"
    assert treatments(categorical="year")["year"] == "one-hot: 38 categories"
    with pytest.raises(InputError, match="Did you mean 'area'"):
        treatments(drop="aera")


def test_preparation_equals_a_scikit_learn_pipeline():
    frame = houses().dropna(subset="price")
    train, test = train_test_split(frame, test_size=0.2, random_state=0)
    steps = (SimpleImputer(strategy="median"), ["year", "area"]), (OneHotEncoder(), ["city"])
    model = make_pipeline(make_column_transformer(*steps), LinearRegression()).fit(
        train, train["price"]
    )
    options = {"tuners": "analytic-plus", "optimizers": "momentum", "tolerance": 1e-22}
    row = run(data=houses(), target="price", **options).table.iloc[0]
    for name, rows in (("final_loss", train), ("test_loss", test)):
        assert row[name] == pytest.approx(mean_squared_error(rows["price"], model.predict(rows)))


def test_test_rows_do_not_shape_the_training_rows():
    table = load_table(TableSpec(source=houses(), target="price"))
    _, test = train_test_split(np.arange(38), test_size=0.2, random_state=0)
    parts = {name: getattr(table, name).copy() for name in ("numbers", "categories", "target")}
    for part in parts.values():
        part[test] = 999  # Wild values, and a category that training never sees.
    before, after = (prepare(each, Split(), 0) for each in (table, replace(table, **parts)))
    np.testing.assert_array_equal(before.train.features, after.train.features)
    np.testing.assert_array_equal(before.train.target, after.train.target)
    assert np.isfinite(after.test.features).all()


@pytest.mark.parametrize(
    "labels",
    [("no", "yes"), (False, True), (-1, 1), (2, 4), ("+", "-"), ("none", "some"), ("恶性", "良性")],
)
def test_logistic_takes_any_two_labels(labels):
    features = np.arange(6.0)[:, None]
    table = load_table(
        TableSpec(source=(features, np.array(labels)[[1, 0, 0, 1, 1, 0]])), "logistic"
    )
    assert table.target.tolist() == [1, 0, 0, 1, 1, 0]


def test_wide_encodings_are_refused_before_they_are_made():
    frame = pd.DataFrame({"code": [f"c{i % 30_000}" for i in range(90_000)], "y": range(90_000)})
    with pytest.raises(InputError, match="after one-hot"):
        run(data=frame, target="y")


def test_several_tables_in_a_study_file_are_relative_to_it(cli):
    Path("project/tables").mkdir(parents=True)
    houses().to_csv("project/tables/a.csv")
    houses().to_parquet("project/tables/b.parquet")
    study = 'target = "price"\n[[data]]\npath = "tables/a.csv"\n'
    study += '[[data]]\npath = "tables/b.parquet"\nname = "größe"\ntarget = "area"\n'
    Path("project/both.toml").write_bytes(study.replace("\n", "\r\n").encode("utf-16"))
    assert cli("project/both.toml", *QUICK)[0] == 0
    assert pd.read_csv("reports/both/results.csv")["problem"].tolist() == ["a", "größe"]


def test_every_pandas_type_is_read():
    frame = pd.DataFrame(
        {
            "decimal": [Decimal("1.5"), Decimal(2)] * 2,
            "date": [date(1970, 1, 2), date(1970, 1, 4)] * 2,
            "nullable": pd.array([1, None, 3, 3], dtype="Int64"),
            "truth": pd.array([True, None, False, True], dtype="boolean"),
            "duration": pd.to_timedelta([1, 2, 3, 4], "h"),
            "bytes": [b"a", b"\xff"] * 2,
            "category": pd.Categorical(["u", None, "v", "u"]),
            "codes": pd.Categorical([7, 7, 3, 5]),
            "y": range(4),
        }
    )
    table = load_table(TableSpec(source=frame, target="y"))
    np.testing.assert_array_equal(table.numbers[:2], [[1.5, 1, 1, 1, 1], [2, 3, np.nan, np.nan, 2]])
    assert table.categories.T.tolist() == [[0, 1, 0, 1], [0, 1, 2, 0], [0, 0, 1, 2]]
