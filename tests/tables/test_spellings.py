"""Bounds, magnitudes, marks and periods are read as the plain values that they stand for."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic_vs_search import InputError
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.raw import from_frame
from analytic_vs_search.tables.spec import TableSpec

MEASURED = [round(10 + 1.7 * i, 1) for i in range(25)]


def load(cells, **options):
    rows = np.arange(len(cells))
    frame = pd.DataFrame({"x": rows % 5 * 1.5, "a": cells, "y": np.cos(rows)})
    return load_table(TableSpec(source=frame, target="y", **options))


def load_file(text):
    Path("table").write_text(text)
    return load_table(TableSpec(source="table", target="y"))


@pytest.mark.parametrize(
    ("cell", "value", "note"),
    [
        *((cell, 20, "bound") for cell in (">20", "> 20", ">=20", "≥20", "20+", "20 or more")),
        *((cell, 0.5, "bound") for cell in ("<0.5", "≤ 0.5", "less than 0.5", "<.5")),
        ("<-3", -3, "bound"),
        (">1,000", 1000, "bound"),
        *((cell, np.nan, "gap") for cell in (":", ": c", "...", "…", "[x]", "(D)", "x", "*")),
        *((cell, 38.9, "flagged") for cell in ("38.9 p", "38.9 be", "38.9 [r]")),
    ],
)
def test_one_qualified_cell_among_numbers(cell, value, note):
    table = load([*map(str, MEASURED), cell])
    np.testing.assert_allclose(table.numbers[:, 1], [*MEASURED, value])
    assert note in dict(table.notes)["a"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$547K", "$35.8M", "$950"], [547e3, 35.8e6, 950]),
        (["1.2bn", "300m", "45k"], [1.2e9, 3e8, 45e3]),
        (["£1.2 billion", "£3 million", "(£2 million)"], [1.2e9, 3e6, -2e6]),
        (["1,2 Mio €", "3,5 Mrd €", "-4,25 Mio €"], [1.2e6, 3.5e9, -4.25e6]),
        (["1.2K", "50", "300K"], [1200, 50, 3e5]),
        (["12K", "3M", "950", ">5M"], [12e3, 3e6, 950, 5e6]),
        (["$3.5M", "$35.8M"], [3.5, 35.8]),
        (["300K", "305", "310K"], [300, 305, 310]),
        (["5m", "70", "120m"], [5, 70, 120]),
        (["<5 mg", "12 mg", "7 mg"], [5, 12, 7]),
        (["<0,5", "1,25", "7,5"], [0.5, 1.25, 7.5]),
        ([":", "1.5 p", "2.5 p", "3.5 p"], [np.nan, 1.5, 2.5, 3.5]),
    ],
)
def test_magnitudes_and_units(cells, values):
    np.testing.assert_allclose(load(cells).numbers[:, 1], values)


@given(st.lists(st.integers(1, 999), min_size=3, max_size=12), st.randoms())
@settings(max_examples=20, deadline=None, derandomize=True)
def test_any_amount_of_money_is_read_back(amounts, random):
    letters = ["K", "M", *random.choices(["", "K", "M", "B"], k=len(amounts) - 2)]
    sizes = {"": 1, "K": 1e3, "M": 1e6, "B": 1e9}
    cells = [f"${amount / 10}{letter}" for amount, letter in zip(amounts, letters, strict=True)]
    values = [amount / 10 * sizes[letter] for amount, letter in zip(amounts, letters, strict=True)]
    np.testing.assert_allclose(load(cells).numbers[:, 1], values)


@pytest.mark.parametrize(
    "cells",
    [["<=50K", ">50K"], ["<0.5", ">0.5"], ["400m", "5k", "10k"], ["2007WIN", "2008 Fall"]],
)
def test_what_only_looks_so_stays_a_label(cells):
    assert load(cells * 4).categories[:, 0].tolist() == list(range(len(cells))) * 4


@pytest.mark.parametrize(
    "cells",
    [
        [f"{i} s" for i in range(1, 20)] + ["5 d"],
        [f"{i}m" for i in range(1, 20)] + ["5mm"],
        [*map(str, MEASURED), "<0.5", "oops"],
        ["1", "2"] * 4 + ["X"],
    ],
)
def test_a_second_unit_or_a_typo_still_stops_the_study(cells):
    with pytest.raises(InputError, match=f"'{cells[-1]}'"):
        load(cells)


def test_years_with_words_are_codes():
    cells = [f"{1980 + i}{('WIN', 'LOSS')[i % 2]}" for i in range(30)]
    assert "identifies" in dict(load(cells).notes)["a"]


@pytest.mark.parametrize(
    ("spelling", "step"),
    [
        *((each, "MS") for each in ("%Y %b", "%Y-%B", "%b-%y", "%b '%y", "%b%Y", "%B, %Y")),
        *((each, "MS") for each in ("%YM%m", "%m/%Y", "%Y年%m月", "%b %y")),
        *((each, "QS") for each in ("%Y-Q{}", "%YQ{}", "%Y q{}", "Q{} %Y", "{}Q%y", "Q{}'%y")),
        ("%Y Quarter {}", "QS"),
    ],
)
def test_a_period_is_its_first_day(spelling, step):
    days = pd.date_range("1998-01-01", periods=30, freq=step)
    table = load([day.strftime(spelling.format(day.quarter)) for day in days])
    assert table.numbers[:, 1].tolist() == (days - pd.Timestamp(0)).days.tolist()
    assert ("two-digit years" in dict(table.notes)["a"]) == ("%y" in spelling)


def test_days_without_a_year_are_not_taken_for_months():
    cells = pd.date_range("2001-01-01", periods=60).strftime("%b-%d").tolist()
    assert "identifies" in dict(load(cells).notes)["a"]


def test_new_rows_are_read_as_the_old_ones_were():
    recipe = pickle.loads(pickle.dumps(load(["$547K", "$35.8M", "$950"]).recipe))
    for cells, values in ((["$2K", ">$1B", ":"], [2e3, 1e9, np.nan]), ([1.0, 2, 3], [1, 2, 3])):
        numbers, _ = recipe.blocks(from_frame(pd.DataFrame({"x": 1.0, "a": cells})))
        np.testing.assert_allclose(numbers[:, 1], values)


@pytest.mark.parametrize(
    "cell", ["first\nred, green, blue\nlast", "a, b, c\nd, e, f\ng", 'say ""hi""\n1,2,3\n\nbye']
)
def test_a_quoted_cell_may_hold_lines_like_rows(cell):
    table = load_file(f'note,x,y\n"{cell}",1,2\n' + "plain,3,5\nplain,4,4\n" * 3)
    assert table.target.tolist() == [2, *[5, 4] * 3]


@pytest.mark.parametrize(
    "body", ['"a,1,2\nb,3,4\nc,5,7\n', '"a,1,2\nb,3,4\nc",5,7\n', '"a,1,2\nb,3,4\n"c,5,7\n']
)
def test_a_stray_quote_is_still_found(body):
    with pytest.raises(InputError, match="line 4 is not closed"):
        load_file("note,x,y\nu,0,1\nv,9,3\n" + body)


def test_a_surveys_second_header_row_may_repeat_an_answer():
    body = "".join(f"{i % 3},{i % 2},{'Bike' * (i % 2)},{i * i}\n" for i in range(9))
    plain = load_file("Rank,,Own,y\n" + body)
    survey = load_file("Rank,,Own,y\nBus,Train,Bike,Response\n" + body)
    for block in ("numbers", "categories", "target"):
        np.testing.assert_array_equal(getattr(survey, block), getattr(plain, block))


@pytest.mark.parametrize("attribute", ["a integer", "'an integer' INTEGER [0, 9]"])
def test_an_arff_integer_keeps_its_fraction(attribute):
    text = f"@relation t\n@attribute {attribute}\n@attribute y real\n@data\n0.9,1\n1.5,3\n2,2\n"
    assert load_file(text).numbers[:, 0].tolist() == [0.9, 1.5, 2]


STREETS = [f"{tree}{end}" for tree in ("Oak", "Elm", "Ash") for end in ("wood", "ton", "field")]


@pytest.mark.parametrize(
    "streets",
    [
        [f"{street} Rd" for street in STREETS],
        ["Main St", "Oak Ave"],
        ["Oakton Rd"],
        ["MAIN ST", "HIGH ST", "A VERY LONG AVENUE", "MAIN ST"],
        ["main st", "oak ave"],
        [f"{street.lower()}weg" for street in STREETS],
    ],
)
def test_street_addresses_are_text(streets):
    table = load([f"{row + 1} {streets[row % len(streets)]}" for row in range(40)])
    assert dict(table.notes)["a"].startswith("left out: text")


def test_two_units_still_stop_the_study():
    with pytest.raises(InputError, match="not a number in"):
        load([f"{row + 1} {'sq ft' if row % 3 else 'sq m'}" for row in range(40)])


@pytest.mark.parametrize("codes", [["136A"], ["136A"] * 8, ["7b", "12a"]])
def test_a_few_codes_among_whole_numbers_are_gaps(codes):
    table = load([*map(str, range(100, 200)), *codes])
    np.testing.assert_array_equal(table.numbers[:, 1], [*range(100, 200), *[np.nan] * len(codes)])
    assert repr(codes[0]) in dict(table.notes)["a"]
