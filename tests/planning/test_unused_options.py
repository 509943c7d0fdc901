"""An option that changes nothing gets a note, and one that changes something does not."""

from pathlib import Path

import pandas as pd
import pytest

from analytic_vs_search.kinds.registry import KINDS
from analytic_vs_search.planning.plan import make_plan
from analytic_vs_search.planning.sources import options_for
from tests.helpers import run

pytestmark = pytest.mark.quick

TABLE = {"data": "table.csv", "target": "y", "problems": None}


@pytest.fixture(autouse=True)
def table():
    Path("table.csv").write_text("x;y\n" + "".join(f"{i},5;{i * i % 7}\n" for i in range(20)))


def notes(**options):
    return " ".join(
        make_plan(options_for({"problems": "diabetes"} | options, KINDS), KINDS).warnings
    )


@pytest.mark.parametrize(
    ("option", "idle", "effective"),
    [
        ({"trials": 5}, {"tuners": "default"}, {}),
        ({"l2": 0.1}, {"problems": "f1"}, {"problems": "f1,diabetes"}),
        ({"test_size": 0.3}, {"problems": "f1"}, {}),
        ({"batch_size": 400}, {}, {"test_size": 0}),
        ({"patience": 3}, {}, {"objective": "validation"}),
        ({"validation_size": 0.3}, {}, {"objective": "validation"}),
        ({"tolerance": 1e-3}, {"model": "mlp"}, {"model": "mlp", "problems": "f1,diabetes"}),
        ({"f3_x": 1.0}, {}, {"problems": "f3"}),
        ({"space": {"beta": [0.1, 0.9]}}, {"optimizers": "gd"}, {}),
        ({"na_values": "3.5"}, TABLE | {"na_values": "-200"}, TABLE),
        ({"sheet": "one"}, TABLE, None),
        ({"date_order": "dmy"}, TABLE, None),
        (
            {"delimiter": ";"},
            TABLE | {"data": pd.DataFrame({"x": range(9), "y": [1, 5, 2] * 3})},
            TABLE,
        ),
    ],
    ids=lambda value: "-".join(value or ()),
)
def test_an_option_gets_a_note_only_where_it_has_no_effect(option, idle, effective):
    name = next(iter(option)).replace("_", "-")
    assert name in notes(**option | idle)
    assert "has no effect here, because" in notes(**option | idle)
    assert effective is None or "no effect" not in notes(**option | effective)


def test_the_note_stands_beside_the_verdict_and_names_idle_tuners():
    text = " ".join(
        run(problems="f1", tuners="tpe,default,dog", optimizers="adam", l2=1, trials=11)
        .summary()
        .split()
    )
    first, second = text.split("Note: ")[-2:]
    assert (first.split()[0], second.split()[0]) == ("dog", "--l2")
