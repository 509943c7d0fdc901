import gzip
import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic_vs_search import InputError
from analytic_vs_search.tables import dataset
from analytic_vs_search.tables.formats import archives
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec

CLEAN = """\
größe,city,sold,price
1234.5,Köln,2020-01-13,100.25
88.0,Zürich,2020-02-01,2500.5
,Köln,2021-03-04,-7.0
1500.125,Zürich,2019-12-31,1000000.0
2.5,Köln,2020-01-02,3.75
"""
NUMBERS = [[1234.5, 18274], [88, 18293], [np.nan, 18690], [1500.125, 18261], [2.5, 18263]]
TARGET = [100.25, 2500.5, -7, 1e6, 3.75]
GERMAN = """\
größe;city;sold;price
1.234,5;Köln;13.01.2020;100,25 €
88;Zürich;01.02.2020;2.500,50 €
?;Köln;04.03.2021;−7 €
1.500,125;Zürich;31.12.2019;1.000.000 €
2,5;Köln;02.01.2020;3,75 €
"""
AMERICAN = """\
"größe","city","sold","price"
"1,234.5",Köln,1/13/2020,$100.25
88,Zürich,2/1/2020,"$2,500.50"
n/a,Köln,3/4/2021,($7.00)
"1,500.125",Zürich,12/31/2019,"$1,000,000"
2.5,Köln,"Jan 2, 2020",$3.75
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
FRAME = pd.read_csv(io.StringIO(CLEAN), parse_dates=["sold"])


def saved(write, **options):
    buffer = io.BytesIO()
    write(buffer, **options)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "german": GERMAN.encode("utf-16"),
    "american": AMERICAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "mixed encodings": CLEAN[:-25].encode() + CLEAN[-25:].encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("\n,", "\nNA,").replace(",", "   "),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "House price, by city\n\nPrice,,,\n" + CLEAN,
    "metadata": "Target,price,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "target case": CLEAN.replace("price", " PRICE "),
    "row index": "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "r row names": HEADER + "".join(f"{i + 1},{row}" for i, row in enumerate(ROWS)),
    "units row": HEADER + "m2,,,EUR\n" + "".join(ROWS),
    "one unit": HEADER + ",,,$\n" + "".join(ROWS),
    "repeated header": HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]),
    "footer": CLEAN + "Total,,,1002597.5\nSource: made up\n",
    "full width": CLEAN.replace("88.0", "８８．０"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": saved(FRAME.to_parquet),
    "xlsx": saved(FRAME.to_excel, startrow=2, startcol=1),
}


def load(content, **options):
    Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_table(TableSpec(source="table", **{"target": "price"} | options))


def column(cells, delimiter=",", **options):
    rows = "".join(f'"{cell}"{delimiter}{i}\n' for i, cell in enumerate(cells))
    return load(f"a{delimiter}price\n{rows}", **options).numbers[:, 0]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(form):
    table = load(FORMS[form])
    np.testing.assert_array_equal(table.numbers, NUMBERS)
    np.testing.assert_array_equal(table.categories[:, 0], [0, 1, 0, 1, 0])
    np.testing.assert_array_equal(table.target, TARGET)
    assert table.digest == load_table(TableSpec(source=FRAME, target="price")).digest


@pytest.mark.parametrize(
    ("encoding", "target"), [("cp1251", "цена"), ("gbk", "价格"), ("cp932", "価格")]
)
def test_the_targets_name_settles_the_code_page(encoding, target):
    assert load(f"a,{target}\n1,2\n3,5\n".encode(encoding), target=target).target.tolist() == [2, 5]


@given(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=8, unique=True), st.booleans())
def test_numbers_survive_either_decimal_mark(values, comma):
    cells = [f"{value:,.6f}" for value in [*values, 0.5, 7]]
    expected = [float(cell.replace(",", "")) for cell in cells]
    cells = [cell.translate({44: 46, 46: 44}) for cell in cells] if comma else cells
    frame = pd.DataFrame({"a": cells, "y": range(len(cells))})
    assert load_table(TableSpec(source=frame, target="y")).numbers[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1", "?", "NA", "n/a", "#DIV/0!", "2"], {}, [1, *[np.nan] * 4, 2]),
        (["1,5", "-200,0", "3"], {"na_values": "-200"}, [1.5, np.nan, 3]),
        (["1", "lost", "3"], {"na_values": "lost"}, [1, np.nan, 3]),
        (["1.234", "2.500"], {}, [1.234, 2.5]),
        (["1,234", "2,500"], {"decimal": ","}, [1.234, 2.5]),
        (["1,234", "2,500"], {"decimal": "."}, [1234, 2500]),
        (["1 234,5", "1\u202f000"], {}, [1234.5, 1000]),
        (["1'234.5", "12,34,567"], {}, [1234.5, 1234567]),
        (["12%", "7.5%"], {}, [12, 7.5]),
        (["12 kg", "1.5 kg"], {}, [12, 1.5]),
        (["1.5D+02", "5-"], {}, [150, -5]),
        (["01/02/1970", "01/03/1970"], {"date_order": "dmy"}, [31, 59]),
        (["01/02/1970", "01/03/1970"], {"date_order": "mdy"}, [1, 2]),
        (["1970-01-02T12:00:00Z", "1970-01-02T12:00:00+12:00"], {}, [1.5, 1]),
        (["1182-03-01", "1970-01-02"], {}, [date(1182, 3, 1).toordinal() - 719163, 1]),
        (["TRUE", "false", "Yes"], {}, [1, 0, 1]),
        (["18.00.00", "06.30.00"], {}, [18, 6.5]),
        (["6:30 PM", "12:15 AM"], {}, [18.5, 0.25]),
    ],
)
def test_cells_get_their_right_values(cells, options, expected):
    np.testing.assert_array_equal(column(cells, **options), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,price\n"1,234",1\n"2,500",2\n', "row 2.*--decimal"),
        ("a;price\n1.234;1\n2.500;2\n", "--decimal"),
        ("a,price\n01/02/2020,1\n03/04/2020,2\n", "--date-order"),
        ("a,price\n1,1\n2,2\nunknown,3\n", "'a', row 4: 'unknown'.*--na-values"),
        ('a,price\n1.5,1\n2.5,2\n"3,5",3\n', "row 4"),
        ("a,price\n1,1\n-inf,2\n", "'a', row 3.*infinite"),
        ("a,price\n1,1\n2,1e999\n", "'price', row 3.*infinite"),
        ("a,price\n1,1\n2,2\n3,3\n4,4,4\n", "Line 5"),
        ("a b price\n1 2 3\n4 5 6\n7 8 9\n1 2\n", "Line 5"),
        ('a,price\n"x,1\ny,2\nz,3\nw,4\n', "quote on line 2"),
        ("a,prize\n1,1\n2,2\n", "Did you mean 'prize'"),
        ("price,a,price\n1,1,3\n2,2,4\n", "2 columns are named"),
        ("1,2\n3,4\n5,7\n", "--header-row 0"),
        ("a,price\n1,low\n2,mid\n3,high\n", "is text"),
        ("a,price\n1,5\n2,5\n", "constant"),
        ("a,price\n1,5\n1,6\n", "No usable feature"),
        ("a,price\n", "too few rows"),
        ("", "no header"),
        (b"\x1f\x8b\x08damaged", "gzip"),
        (b"PAR1damaged", "Parquet"),
        (b"PK\x03\x04damaged", "xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "an image"),
        (b"\x01\x02\0" + b"a" * 40, "not a text file|not valid"),
    ],
)
def test_faults_and_ambiguities_name_their_cause(content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_short_rows_are_reported():
    table = load("price,a,b\n1,2,3\n4,5\n7,8,9\n")
    assert np.isnan(table.numbers[1, 1])
    assert ("", "short rows end in gaps: 1, the first on line 3") in table.notes


def test_a_table_without_a_header():
    assert load("1 2\n3 4\n5 7\n", header_row=0, target="2").target.tolist() == [2, 4, 7]


def test_two_fitting_sheets_need_a_choice():
    with pd.ExcelWriter("two.xlsx") as book:
        for name, rows in (("old", 3), ("new", 5)):
            FRAME[:rows].to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match="--sheet"):
        load(Path("two.xlsx").read_bytes())
    assert load(Path("two.xlsx").read_bytes(), sheet="new").target.tolist() == TARGET


@pytest.mark.parametrize("form", ["clean", "parquet", "xlsx"])
def test_the_cell_limit(form, monkeypatch):
    monkeypatch.setattr(dataset, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="past the limit"):
        load(FORMS[form])


def test_the_limit_counts_unpacked_bytes(monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="limit"):
        load(gzip.compress(CLEAN.encode() * 100))
