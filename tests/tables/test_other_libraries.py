"""Objects of Polars and Arrow."""

import pyarrow as pa
import pytest

from analytic_vs_search import InputError
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec

pytestmark = pytest.mark.quick


def test_an_arrow_object_that_is_no_table_is_refused():
    with pytest.raises(InputError, match="Int64Scalar is not a table"):
        load_table(TableSpec(source=pa.scalar(1), target="y"))


def test_a_polars_object_that_is_no_table_is_refused():
    polars = pytest.importorskip("polars")
    with pytest.raises(InputError, match="Expr is not a table"):
        load_table(TableSpec(source=polars.col("y"), target="y"))
