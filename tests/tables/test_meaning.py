"""What a column is taken to hold. Each reader is tried alone, and then in its place."""

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search import InputError
from analytic_vs_search.tables.column import Column, Neighbours
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.raw import TEXT
from analytic_vs_search.tables.readers import (
    READERS,
    clocks,
    dates,
    labels,
    numbers,
    periods,
    qualified,
)
from analytic_vs_search.tables.spec import Reading, TableSpec

pytestmark = pytest.mark.quick

EXAMPLES = {
    dates.stored_dates: (pd.to_datetime(["2020-01-01", "2021-01-01"]), ["2020-01-01"]),
    dates.compact_dates: (["20190708", "20200229"], ["20190708", "20190230"]),
    numbers.plain_numbers: (["1.5", "", "2e3"], ["1,5"]),
    labels.open_ended_levels: (["0", "1", "3+"] * 2, ["0.7", "1.2", "<0.5"] * 2),
    qualified.qualified_numbers: (["0.7", "1.2", "<0.5"], ["<0.5", ">0.5"]),
    periods.months_and_quarters: (["2015 Jan", "2015-Q2"], ["2015 Junior", "2016 Marathon"]),
    labels.mixed_codes: (["17", "PC 22", "A/5 1", "33"], ["17", "22", "3O", "33"]),
    numbers.numbers_among_codes: (["17", "22", "22A"], ["17", "22", "3O"]),
    numbers.written_numbers: (["$1,200.50", "(7)"], ["red", "blue"]),
    clocks.times_and_durations: (["9:30", "17:05:10"], ["1:76", "2:81"]),
    dates.written_dates: (["13/01/2020", "1 Feb 2020"], ["1-2", "3-4"]),
    numbers.measurements: (["12 kg", "1.5 kg"], ["1st", "2nd", "3rd", "3rd"]),
    labels.truth_values: (["Yes", "no", "NA"], ["yes", "no", "none"]),
}


@pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.__name__)
def test_each_reader_knows_its_own(reader):
    def form(cells):
        column = Column(
            "a", pd.Series(cells, dtype=TEXT if isinstance(cells, list) else None), Reading()
        )
        return reader(column, Neighbours([column]))

    own, other = EXAMPLES[reader]
    assert form(own) is not None
    assert form(other) is None


def load(cells, **options):
    count = len(cells)
    frame = pd.DataFrame(
        {"x": np.arange(count) % 5 * 1.5, "a": cells, "y": np.cos(np.arange(count))}
    )
    return load_table(TableSpec(source=frame, target="y", **options))


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        (["yes", "none", "none"], [0, 1, 1]),
        (["yes", "", ""], [0, 1, 1]),
        (["x", "NA", "?"], [0, 1, 1]),
        (["1", "", "1"], [0, 1, 0]),
        ([True, None, True], [0, 1, 0]),
        (["yes", "no", "none"], [0, 1, 2]),
        (["None", "Brick", "", "Stone", "NA"], [0, 1, 2, 3, 2]),
        (["+", "-", ""], [0, 1, 2]),
        (["0", "1", "2", "3+"], [0, 1, 2, 3]),
        (["2", "4", "more"], [0, 1, 2]),
        (["2", "3", "5more"], [0, 1, 2]),
        (["< 1 year", "1 year", "2 years", "10+ years"], [0, 1, 2, 3]),
        (["1", "2", ">2", "5 or more"], [0, 1, 2, 3]),
        (["1", "2", "5+", "<1", "never"], [0, 1, 2, 3, 4]),
        (["1", "2", "3", "1OT"], [0, 1, 2, 3]),
        (["1st", "2nd", "3rd"], [0, 1, 2]),
        (["12A", "12B", "14C"], [0, 1, 2]),
        (["North", "north", "NORTH", "South ", "south"], [0, 0, 0, 1, 1]),
        (["Red", "red", "No", "NO", "Ｒｅｄ"], [0, 0, 1, 1, 0]),
        (["Aa", "AA", "aa"], [0, 1, 2]),
        (["AAA", "Aaa", "AaBbCc", "AABBCC"], [0, 1, 2, 3]),
    ],
)
def test_levels(cells, codes):
    assert load(cells * 4).categories[:, 0].tolist() == codes * 4


def test_merged_spellings_get_a_note():
    assert "differ only in case" in dict(load(["North", "north", "South"] * 3).notes)["a"]


@pytest.mark.parametrize(
    "cells",
    [["yes", "no", ""], [1.5, 2.5, None], ["2020-01-01", "2021-01-01", "?"], ["1", "2", "x"]],
)
def test_categorical_is_always_obeyed(cells):
    assert load(cells * 2, categorical="a").categories[:, 0].tolist() == [0, 1, 2] * 2


@pytest.mark.parametrize(
    "odd",
    [["PC 1", "A/5 21", "LINE"], ["C536379", "C536383", "C536391"], ["85123A", "84406B", "84029G"]],
)
def test_codes_among_numbers_are_identifiers(odd):
    assert "identifies" in dict(load([*map(str, range(700, 790)), *odd] * 3).notes)["a"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["11.4 kmpl", "0", "12 kmpl"], [11.4, 0, 12]),
        (["10 kg", "11", "12KG", "NA"], [10, 11, 12, np.nan]),
        (["1 year", "2 years", "3 Years"], [1, 2, 3]),
        (["55:10", "1:02:05", "58:00"], np.array([3310, 3725, 3480]) / 3600),
        (["14:30", "9:15:00", "22:00"], [14.5, 9.25, 22]),
        (["26:30:00", "100:00:00"], [26.5, 100]),
        (["19700102T120000", "19700104T000000"], [1.5, 3]),
        ([19700102, 19700201], [1, 31]),
        (["197001021200", "197001040000"], [1.5, 3]),
        (["1", "none", "3"], [1, np.nan, 3]),
    ],
)
def test_values(cells, values):
    np.testing.assert_allclose(load(cells).numbers[:, 1], values)


MEASURED = [f"{10 + i / 7:.1f} kmpl" for i in range(20)]


@pytest.mark.parametrize(
    ("cells", "odd"),
    [
        (MEASURED, "10.4 km/kg"),
        (MEASURED, "unknown"),
        (MEASURED, "900"),
        (["36 months", "60 months"] * 9, "5 years"),
        (list(map(str, range(30))), "1O5"),
        (list(map(str, range(30))), "12 kg"),
        (["0", "1", "2"] * 5, "2x"),
        ([f"2020-01-{day:02}" for day in range(1, 20)], "soon"),
        ([f"202001{day:02}T000000" for day in range(1, 20)], "20200230T000000"),
        (["9:30", "10:15", "11:00"] * 3, "noon"),
    ],
)
def test_one_odd_cell_stops_the_study_and_is_named(cells, odd):
    with pytest.raises(InputError, match=f"'a', row 3: '{odd}'"):
        load([*cells[:2], odd, *cells[2:]])


@pytest.mark.parametrize("cells", [["03/13/51", "03/14/84"], ["13-Mar-51", "14-Mar-84"]])
def test_two_digit_years_are_named_and_can_be_changed(cells):
    note = dict(load(cells).notes)["a"]
    assert ("1984 to 2051" in note, "--latest-year" in note) == (True, True)
    expected = (pd.to_datetime(["1951-03-13", "1984-03-14"]) - pd.Timestamp(0)).days
    assert load(cells, latest_year=2025).numbers[:, 1].tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("values", "flagged"),
    [
        ([*np.linspace(600, 2000, 30), -200], "-200"),
        ([*np.linspace(-5, 5, 30), -999], "-999"),
        ([*np.linspace(1, 60, 30), 999.9], "999.9"),
        ([*np.linspace(1, 60, 30), 555, 555, 555], "555"),
        ([*np.linspace(-300, 300, 30), -200], None),
        ([*range(60, 100)], None),
        ([*np.linspace(50, 60, 30), 0, 0, 0], None),
    ],
)
def test_a_likely_sentinel_gets_a_note(values, flagged):
    found = [text.rpartition("=")[2] for text in load(values).warnings]
    assert found == [flagged] * bool(flagged)
    assert not load(values, na_values=flagged or "").warnings


@pytest.mark.parametrize(
    ("target", "culprits"),
    [
        (lambda f: f.a + f.b, "a, b"),
        (lambda f: f.a * f.c, "a, c"),
        (lambda f: np.exp(f.b), "b"),
        (lambda f: f.kind.map({"u": 3.0, "v": 1.0}), "kind"),
        (lambda f: f.a + f.b + 0.01 * np.cos(np.arange(50)), None),
    ],
)
def test_features_that_give_the_target_away_are_named(target, culprits):
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (50, 3)), columns=list("abc"))
    frame["kind"] = ["u", "v"] * 25
    warnings = load_table(TableSpec(source=frame.assign(y=target(frame)), target="y")).warnings
    warnings = [text for text in warnings if "only ever 1 or 3" not in text]
    assert [text.partition("from ")[2].partition(";")[0] for text in warnings] == [culprits] * bool(
        culprits
    )


def test_only_an_empty_column_without_a_name_goes_unmentioned():
    rows = [[["red", "blue", None][row % 3], None, row % 5, row * row] for row in range(12)]
    frame = pd.DataFrame(rows, columns=["", "", "x", "y"])
    notes = dict(load_table(TableSpec(source=frame, target="y")).notes)
    assert notes["column 1"] == "one-hot: 3 categories, one of them for 4 empty"
    assert "column 2" not in notes
