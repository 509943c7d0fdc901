"""Ranges among numbers count as their middle, and what only looks like a range does not."""

import pickle

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search import InputError
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.raw import from_frame
from analytic_vs_search.tables.spec import TableSpec

pytestmark = pytest.mark.quick

AREAS = list(range(300, 900, 20))


def load(cells, **options):
    rows = np.arange(len(cells))
    frame = pd.DataFrame({"x": rows % 5 * 1.5, "a": cells, "y": np.cos(rows)})
    return load_table(TableSpec(source=frame, target="y", **options))


def areas(spelling="{}"):
    return [spelling.format(area) for area in AREAS]


@pytest.mark.parametrize(
    ("spelling", "cell", "middle"),
    [
        *(("{}", f"350{join}450", 400) for join in (" - ", "-", "–", " — ", " to ", " TO ")),
        ("{}", "350\u00a0–\u00a0450", 400),
        ("{}", "0-100", 50),
        ("{}", "350.5-451", 400.75),
        ("{}", "350,5-451", 400.75),
        ("{}.5", "900 - 1,100", 1000),
        ("{}", "1 000-1 050", 1025),
        ("-{}", "-450 - -350", -400),
        ("${}", "$350-$450", 400),
        ("{} €", "350 - 450 €", 400),
        ("{} m2", "350-450 m2", 400),
        ("{} sq ft", "350 sq ft to 450 sq ft", 400),
        ("{}%", "350%-450%", 400),
    ],
)
def test_a_range_is_its_middle(spelling, cell, middle):
    table = load([cell, *areas(spelling), "", cell])
    singles = load(areas(spelling)).numbers[:, 1]
    np.testing.assert_array_equal(table.numbers[:, 1], [middle, *singles, np.nan, middle])
    assert f"; 2 such as {cell!r} taken to be the middle of the range" in dict(table.notes)["a"]


def test_ranges_may_stand_beside_bounds_magnitudes_and_stored_numbers():
    table = load([*areas("${}K"), ">$2M", "$1-2M"])
    assert table.numbers[-3:, 1].tolist() == [880e3, 2e6, 1.5e6]
    assert "1 such as '>$2M' taken to be the bound" in dict(table.notes)["a"]
    assert load([*AREAS, 1e-5, "350-450"]).numbers[-2:, 1].tolist() == [1e-5, 400]


def test_a_gaps_code_may_be_the_end_of_a_range():
    table = load([*areas(), "0", "0-100"], na_values="0")
    np.testing.assert_array_equal(table.numbers[-2:, 1], [np.nan, 50])


@pytest.mark.parametrize(
    ("first", "cell"),
    [
        (90210, "90210-1234"),
        (2134, "02134-5678"),
        (31450, "31-456"),
        (1508500, "150-8512"),
        (5551200, "555-1234"),
        (2125551200, "555-1234"),
        (2125551200, "212-555-1234"),
        (1990, "2019-20"),
        (1990, "2019-03"),
        (1990, "10-2019"),
        (1990, "2019-03-04"),
        (1, "03-14"),
        (300, "450-350"),
    ],
)
def test_a_code_or_a_date_is_no_range(first, cell):
    with pytest.raises(InputError, match=f"row 31: '{cell}' is not a number"):
        load([*map(str, range(first, first + 30)), cell])


@pytest.mark.parametrize("cell", ["oops", "450-350"])
def test_the_message_names_the_typo_and_not_a_range(cell):
    with pytest.raises(InputError, match=f"'{cell}'"):
        load(["350-450", *areas(), cell])


@pytest.mark.parametrize(
    "bands", [["18-24", "25-34", "35-44"], ["0", "1-2", "3-5"], ["1", "2", "3", "4-5", "6+"]]
)
def test_bands_stay_labels(bands):
    assert load(bands * 4).categories[:, 0].tolist() == list(range(len(bands))) * 4


def test_a_target_takes_the_middle_unless_it_holds_labels():
    frame = pd.DataFrame({"x": np.arange(16) % 5, "y": ["1", "2", "3", "4-5"] * 4})
    spec = TableSpec(source=frame, target="y")
    assert load_table(spec, "linear").target[:4].tolist() == [1, 2, 3, 4.5]
    assert load_table(spec, "logistic").classes == ("1", "2", "3", "4-5")


@pytest.mark.parametrize(
    ("cells", "values"), [(["1-2"], [1.5]), ([7, 8], [7, 8]), (["?", "2 to 4"], [np.nan, 3])]
)
def test_new_rows_may_hold_ranges_too(cells, values):
    recipe = pickle.loads(pickle.dumps(load([*areas(), "350-450"]).recipe))
    numbers, _ = recipe.blocks(from_frame(pd.DataFrame({"x": 1.0, "a": cells})))
    np.testing.assert_array_equal(numbers[:, 1], values)
