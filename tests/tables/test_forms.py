"""One table in every layout and format, and what cannot be read."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn.datasets import dump_svmlight_file

from analytic_vs_search import InputError
from analytic_vs_search.tables.formats import archives
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec

_rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": _rng.normal(100, 20, 12).round(2),
        "size": _rng.integers(20, 90, 12),
        "age": _rng.uniform(1, 9, 12).round(2),
        "site": np.repeat(["north", "south", "east"], 4),
    }
)
CSV = FRAME.to_csv(index=False)
HEADER, *ROWS = CSV.splitlines(keepends=True)


def saved(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(entries):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(entries, mode="w:gz"):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode) as archive:
        for name, content in entries.items():
            (member := tarfile.TarInfo(name)).size = len(content.encode())
            archive.addfile(member, io.BytesIO(content.encode()))
    return buffer.getvalue()


def arff(frame):
    def kind(cells):
        return (
            "numeric"
            if cells.dtype.kind in "if"
            else f"{{{','.join(map(repr, cells.dropna().unique()))}}}"
        )

    lines = [f"@attribute {name} {kind(cells)}" for name, cells in frame.items()]
    body = frame.map(lambda cell: "?" if pd.isna(cell) else repr(cell)).to_csv(
        index=False, header=False
    )
    return "\n".join(["% made up", "@RELATION t", *lines, "@data", body])


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


WRITERS = {
    "csv": csv,
    "semicolons": lambda frame: csv(frame, sep=";", decimal=","),
    "tabs": lambda frame: csv(frame, sep="\t", na_rep="NA"),
    "spaces": lambda frame: csv(frame, sep=" ", na_rep="NA"),
    "utf-16": lambda frame: csv(frame).encode("utf-16"),
    "gzip": lambda frame: gzip.compress(csv(frame).encode()),
    "bz2": lambda frame: bz2.compress(csv(frame).encode()),
    "xz": lambda frame: lzma.compress(csv(frame).encode()),
    "zip": lambda frame: zipped(
        {"d/t.csv": csv(frame), "__MACOSX/d/._t.csv": "x", "d/.DS_Store": "x", "README.txt": "x"}
    ),
    "tar": lambda frame: tarred({"._t.csv": "x", "t.csv": csv(frame)}),
    "zipped parquet": lambda frame: zipped({"t.parquet": saved(frame.to_parquet)}),
    "json records": lambda frame: frame.to_json(orient="records"),
    "json lines": lambda frame: frame.to_json(orient="records", lines=True),
    "json fenced": lambda frame: f"```json\n// a note\n{frame.to_json(orient='records')}\n```",
    "json columns": lambda frame: frame.to_json(),
    "json index": lambda frame: frame.to_json(orient="index"),
    "json split": lambda frame: frame.to_json(orient="split"),
    "json wrapped": lambda frame: json.dumps(
        {"count": 1, "rows": json.loads(frame.to_json(orient="records"))}
    ),
    "arff": arff,
    "parquet": lambda frame: saved(frame.to_parquet),
    "feather": lambda frame: saved(frame.to_feather),
    "stata 114": lambda frame: saved(frame.to_stata, write_index=False),
    "stata 118": lambda frame: saved(frame.to_stata, write_index=False, version=118),
    "xlsx": lambda frame: saved(frame.to_excel, index=False),
}


def load(content, **options):
    Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_table(TableSpec(source="table", **{"target": "y"} | options))


def assert_same(table, frame=FRAME):
    np.testing.assert_array_equal(table.target, frame["y"])
    np.testing.assert_array_equal(table.numbers, frame.drop(columns="y").select_dtypes("number"))
    for codes, (_, labels) in zip(
        table.categories.T, frame.select_dtypes(exclude="number").items(), strict=True
    ):
        assert codes.tolist() == pd.factorize(labels, use_na_sentinel=False)[0].tolist()


@pytest.mark.parametrize("form", WRITERS)
def test_every_format(form):
    assert_same(load(WRITERS[form](FRAME)))


@st.composite
def frames(draw):
    rng, rows = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(8, 30))
    words = draw(
        st.lists(
            st.sampled_from(["red", "blue", "New York", "none", "Aa", "AA", "x1"]),
            min_size=2,
            max_size=3,
            unique=True,
        )
    )
    columns = {
        "y": (rng.normal(size=rows) * 100).round(draw(st.integers(1, 3))),
        "count": np.append(rng.integers(-50, 5000, rows - 2), [1, 2]),
        "share": np.append(rng.uniform(0, 20, rows - 2).round(3), [1.125, 2.375]),
        "word": np.append(words, rng.choice(words, rows - len(words))),
    }
    frame = pd.DataFrame(columns)
    for name in draw(st.sets(st.sampled_from(["share", "word"]))):
        frame[name] = frame[name].mask(frame.index == 4)
    return frame[draw(st.permutations(list(columns)))]


@settings(max_examples=250, suppress_health_check=list(HealthCheck))
@given(frames(), st.sampled_from(list(WRITERS)))
def test_any_table_reads_back_the_same_or_is_refused_with_its_cause(frame, form):
    try:
        table = load(WRITERS[form](frame))
    except InputError as error:
        assert (form, "--decimal" in str(error)) == ("semicolons", True)
    else:
        assert_same(table, frame)


def with_sums(label):
    def row(part, name):
        return f"{part['y'].sum():.2f},{part['size'].sum()},{part['age'].sum():.2f},{name}\n"

    blocks = [
        csv(part, header=False) + row(part, label.format(site))
        for site, part in FRAME.groupby("site", sort=False)
    ]
    lines = [HEADER, *"".join(blocks).splitlines(keepends=True), row(FRAME, "Total")]
    return "".join(",".join(np.roll(line.strip().split(","), 1)) + "\n" for line in lines)


LAYOUTS = {
    "survey": HEADER
    + "Rate it from 1 to 5,How big?,2. How old is it?,Where?\n"
    + '"{""Id"":""Q1""}",' * 3
    + "Q4\n"
    + "".join(ROWS),
    "group row above": ",Building,,Place\n" + CSV,
    "subtotals": with_sums("{} total"),
    "subtotals called All": with_sums("All"),
    "merged cells": saved(FRAME.set_index(["site", "size"]).to_excel),
    "title in merged cells": saved(pd.concat({"All about it": FRAME}, axis=1).to_excel),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout(layout):
    assert_same(load(LAYOUTS[layout]))


def test_a_pivots_margins_are_left_out():
    pivot = FRAME.assign(kind=["a", "b", "y"] * 4).pivot_table(
        "age", "site", "kind", "mean", margins=True
    )
    table = load(pivot.to_csv())
    np.testing.assert_allclose(table.numbers, pivot.iloc[:3, :2])


def test_a_row_that_is_merely_called_all_stays():
    assert load(CSV.replace("south", "All")).target.size == 12


def test_columns_apart_by_spaces_and_a_tab():
    lines = (f'{r.y}   {r.size}   {r.age}\t"{r.site} side"\n' for r in FRAME.itertuples())
    assert_same(load("".join(lines), header_row=0, target="1"))


def test_libsvm():
    text = saved(
        lambda file: dump_svmlight_file(FRAME[["size", "age"]], FRAME["y"], file, zero_based=False)
    )
    for options in ({}, {"header_row": 0}):
        table = load(text, target="1", **options)
        np.testing.assert_allclose(
            np.column_stack([table.target, table.numbers]), FRAME.iloc[:, :3]
        )


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("7,1.5,21\n3,2.5,15\n9,0.5,26\n5,4.5,25\n", "3"),
        ("1,14.2,1.7\n1,13.2,1.8\n2,12.4,0.9\n3,12.9,1.4\n", "1"),
        ("5.1,3.5,setosa\n4.9,3,setosa\n6.3,3.3,virginica\n", "species"),
        ("5.1,3.5,setosa\n4.9,3,setosa\n6.3,3.3,virginica\n", "setosa"),
        ("2020-01-01,?,3\n2020-01-02,4.5,7\n2020-01-03,2.5,9\n", "3"),
        ("p,x,s\ne,x,s\np,b,y\np,x,y\ne,b,s\n", "p"),
    ],
)
def test_a_row_of_data_is_never_taken_for_the_header(text, target):
    with pytest.raises(InputError, match="--header-row 0"):
        load(text, target=target)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("0,1,2", {"target": "2"}),
        ("2018,2019,2020", {"target": "2020"}),
        ("400,450,y", {}),
        ("4,9,5", {"target": "5", "header_row": 1}),
    ],
)
def test_a_header_of_numbers_that_is_clearly_one(header, options):
    assert load(f"{header}\n1.5,2.5,7.5\n3.5,0.5,8.5\n", **options).target.tolist() == [7.5, 8.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"train.csv": CSV, "test.csv": CSV}), r"2 files \(train.csv, test.csv\)"),
        (zipped({}), "no file"),
        (zipped({"mimetype": "x", "content.xml": "x"}), "OpenDocument"),
        (tarred({"t.csv": CSV})[:60], "damaged"),
        (b"%PDF-1.7\n", "PDF"),
        (b"SQLite format 3\0", "SQLite"),
        (pickle.dumps(FRAME), "pickle"),
        (saved(lambda file: np.save(file, np.eye(2))), "NumPy"),
        ("<!DOCTYPE html>\n<p>Not found, sorry</p>", "HTML"),
        ("version https://git-lfs.example/spec/v1\n", "LFS"),
        ('{"y": 1}\n{"y": \n', "Line 2"),
        ('[{"y": 1},', "JSON is not valid"),
        ("@relation t\n@attribute y numeric\n@data\nx,y\n", "ARFF"),
        ("1 1:5 2:7\n2 2:3\n", "--target 1"),
        (b"ARROW1\0\0damaged", "Feather"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize("form", ["bz2", "xz", "zip", "tar"])
def test_the_size_limit_counts_what_is_unpacked(form, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="limit"):
        load(WRITERS[form](pd.concat([FRAME] * 100)))
    assert [path.name for path in Path().iterdir()] == ["table"]


def test_x_and_y_are_matched_by_index():
    features, target = FRAME.drop(columns="y"), FRAME["y"]
    assert_same(load_table(TableSpec(source=(features, target.sample(frac=1, random_state=0)))))
    with pytest.raises(InputError, match=r"index.*no row 0"):
        load_table(TableSpec(source=(features, target.set_axis(range(1, 13)))))


def test_a_named_index_is_mentioned_unless_it_is_asked_for():
    indexed = FRAME.set_index("site")
    (warning,) = load_table(TableSpec(source=indexed, target="y")).warnings
    assert "'site' is left out" in warning
    assert_same(load_table(TableSpec(source=indexed, target="y", categorical="site")))
