"""An objective beside other problems gives what each gives alone."""

import json
from pathlib import Path

import pandas as pd
import pytest

from analytic_vs_search import InputError, Objective
from tests.helpers import open_journal, run

pytestmark = pytest.mark.quick


def valley(trial):
    return (trial.suggest_float("x", -5, 5) - 2) ** 2


VALLEY = Objective("valley", valley, defaults={"x": 0.0})
OPTIONS = {"tuners": "default,analytic,random", "optimizers": "gd", "seeds": 3, "out": "out"}


@pytest.mark.parametrize("problems", [["diabetes", VALLEY], [VALLEY, "diabetes"]])
def test_each_kind_keeps_its_runs_and_its_verdict(problems):
    alone, choices = [], {}
    for problem in problems:
        alone.append(run(problems=[problem], **OPTIONS))
        verdict = json.loads(Path("out/best.json").read_text())["verdict"]
        said = {key: verdict[key] for key in ("advice", "answer")}
        choices |= {name: own | said for name, own in verdict["choices"].items()}
    both = run(problems=problems, figures=True, **OPTIONS)
    assert both.reused == len(both.table) == 18
    for name, file in (("table", "results.csv"), ("trials", "trials.csv")):
        expected = pd.concat([getattr(each, name) for each in alone], ignore_index=True)
        if name == "table":  # The released columns keep their places.
            later = ["test_overlap", "block_changes"]
            expected = expected[[*expected.columns.drop(later), *later]]
        pd.testing.assert_frame_equal(getattr(both, name), expected, check_dtype=False)
        assert pd.read_csv(f"out/{file}").shape == expected.shape
    assert json.loads(Path("out/best.json").read_text())["verdict"]["choices"] == choices
    report = Path("out/report.md").read_text()
    for name in ("figures/cost.png", "figures/cost-2.png", "details.md", "training.md"):
        assert f"({name})" in report and Path("out", name).exists()
    studies = {study.study_name for study in open_journal().get_all_studies()}
    assert {"overview/valley", "overview/diabetes", "valley/own/random/2"} <= studies
    assert both.model("diabetes").predict([[0.0] * 10]).shape == (1,)
    with pytest.raises(InputError):
        both.model("valley")


def test_the_headline_names_only_the_problems_that_decided_and_nothing_is_dropped():
    results = run(problems=[VALLEY, "f1", "diabetes"], paper=True, **OPTIONS)
    headline = json.loads(Path("out/best.json").read_text())["verdict"]["headline"]
    assert ("diabetes" in headline, "f1" in headline) == (True, False)
    assert "analytic does not run on valley" in " ".join(results.summary().split())
    assert "Table 2" in Path("out/training.md").read_text()
