import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor

from analytic_vs_search import Study
from analytic_vs_search.kinds.registry import KINDS
from analytic_vs_search.kinds.trees.registry import LIBRARIES
from analytic_vs_search.training import rules
from analytic_vs_search.tuners.registry import TUNERS
from analytic_vs_search.tuners.single import RuleTuner
from tests.helpers import ROOT, regression, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


@pytest.mark.parametrize(
    "example", blocks("docs/plugins.md", "python"), ids=["problem", "sampler", "constants", "rule"]
)
def test_plug_in_examples_are_short_and_run(example):
    assert len(example.splitlines()) < 25
    Path("example.py").write_text(example)
    output = subprocess.check_output([sys.executable, "example.py"], text=True)
    assert "tuning cost  seconds" in output
    assert "failed" not in output.lower()


@pytest.mark.parametrize(
    "example",
    [
        code
        for page in ("options", "models", "pytorch", "objectives", "trees")
        for code in blocks(f"docs/{page}.md", "python")
        if not re.search("lightning|accelerate|skorch", code)  # See pytorch/test_recipes.py.
    ],
    ids=[
        "study",
        "formulas",
        "model",
        "estimator",
        "scheduler",
        "trainer",
        "network",
        "audit",
        "objective",
        "trees",
        "search",
    ],
)
def test_python_examples_run(example, capsys):
    exec(example, {"__name__": "__main__"})
    assert "None" not in (capsys.readouterr().out or "None")


@pytest.mark.parametrize("door", range(3), ids=["table", "loop", "search"])
def test_the_readmes_commands_give_the_kind_of_output_that_it_shows(door):
    commands, shown = blocks("README.md", "sh")[1 + door], blocks("README.md", "text")[1 + door]
    Path("examples").symlink_to(ROOT / "examples")
    commands = re.sub("^python", sys.executable, commands, flags=re.M)
    output = subprocess.check_output(["sh", "-ec", commands], text=True)
    labels = re.findall(r"^(tuner |tpe |\w[\w ]*:(?= ))", shown.partition("\n")[2], re.M)
    assert labels and all(label in output for label in labels)


def test_the_example_study_file_states_the_default_space():
    Path("example.toml").write_text(*blocks("docs/options.md", "toml"))
    assert Study("example.toml")._options.space == Study()._options.space


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_example_rule_needs_one_file_and_one_registration(monkeypatch):
    Path("bold.py").write_text(blocks("docs/development.md", "python")[2])
    monkeypatch.setattr(rules, "__path__", [*rules.__path__, str(Path.cwd())])
    monkeypatch.setitem(TUNERS, "bold", RuleTuner("bold", "the bold driver", "rival", "bold"))
    table = run(problems="f1", optimizers="gd", tuners="bold", max_epochs=2).table
    start = (np.random.default_rng(0).random() - 0.5) ** 2
    assert table["final_loss"][0] == pytest.approx(start * ((1 - 0.22) * (1 - 0.242)) ** 2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_example_kind_needs_one_file_and_one_registration(jobs, monkeypatch):
    Path("box.py").write_text(blocks("docs/development.md", "python")[1])
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "box", raising=False)
    from box import Box, BoxKind

    monkeypatch.setattr("analytic_vs_search.api.KINDS", [*KINDS, BoxKind])
    options = {"problems": [Box(sum, [(0, 1), (2, 3)])], "tuners": "default,analytic,tpe"}
    options |= {"trials": 30, "seeds": 3, "jobs": jobs, "out": "out"}
    results = run(**options)
    statuses = results.table.groupby("tuner")["status"].first().to_dict()
    assert statuses == {"default": "complete", "analytic": "not-applicable", "tpe": "complete"}
    assert results.model() == pytest.approx([0, 2], abs=0.25)
    assert run(**options).reused == 9


def test_the_example_library_of_trees_needs_one_file_and_one_registration(monkeypatch):
    Path("extra_trees.py").write_text(blocks("docs/development.md", "python")[0])
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "extra_trees", raising=False)
    from extra_trees import ExtraTrees

    for module in ("registry", "kind"):
        place = f"analytic_vs_search.kinds.trees.{module}.LIBRARIES"
        monkeypatch.setattr(place, [*LIBRARIES, ExtraTrees])
    features, target = regression(rows=100)
    options = {"data": (features, target), "model": "extra-trees", "trials": 3, "max_epochs": 10}
    results = run(**options, out="out")
    assert set(results.table["status"]) == {"complete"}
    assert "from sklearn.ensemble import ExtraTreesRegressor" in Path("out/report.md").read_text()
    assert run(**options, out="out").reused == 5
    assert run(**options | {"model": "random-forest"}, out="out").reused == 0

    train, test, _ = results._report.plan.problems["data"].source.rows(0)
    theirs = ExtraTreesRegressor(10, random_state=0).fit(features[train], target[train])
    predicted = results.model(tuner="default").predict(features[test])
    np.testing.assert_allclose(predicted, theirs.predict(features[test]))
