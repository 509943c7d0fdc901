"""What the releases promised. Entries may be added here, and never changed or removed."""

import doctest
import inspect
import json
import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import analytic_vs_search
from analytic_vs_search import InputError, Study, study
from analytic_vs_search.planning.options import Options
from tests.helpers import FIXTURES, ROOT, SMALL, open_journal
from tests.interface import PUBLIC, callables, interface

DEFAULTS = {
    "problems": ("f1", "f2", "f3", "diabetes", "linnerud", "friedman1"),
    "optimizers": ("gd", "momentum", "adagrad", "rmsprop", "adam"),
    "tuners": ("default", "analytic", "analytic-plus", "analytic-fixed", "tpe", "grid", "random"),
    **{"seeds": 5, "trials": 50, "max_epochs": 1000, "tolerance": 1e-8, "f3_x": 0.3, "f3_y": 0.23},
    **{"model": "linear", "hidden": (16,), "activation": "tanh", "l2": 0, "test_size": 0.2},
    **{"schedule": "constant", "objective": "training", "validation_size": 0.2, "patience": 20},
    **{"standardize": True, "figures": True, "paper": False},
    **dict.fromkeys(("data", "features", "drop", "categorical", "na_values"), ()),
    **dict.fromkeys(("batch_size", "jobs", "scheduler", "storage", "out", "name", "target")),
    **dict.fromkeys(("decimal", "date_order", "delimiter", "encoding", "header_row", "sheet")),
}
COLUMNS = {
    "results.csv": "problem,optimizer,tuner,seed,status,epochs,final_loss,test_loss,final_gap,"
    "fresh_epochs,trials,tuning_passes,total_passes,tuning_seconds,total_seconds,learning_rate,"
    "alpha,beta,objective,epochs_to_target,measure,family,kind,at_edge,message",
    "trials.csv": "problem,optimizer,tuner,seed,trial,status,epochs,passes,seconds,objective,gap,"
    "score,learning_rate,alpha,beta",
}
BEST = {
    "evidence": "seed status epochs fresh_epochs final_loss test_loss",
    "assumes": "loss gradient_scale model hidden activation l2 batch_size preprocessing schedule "
    "max_epochs",
    "torch": "class arguments exact",
    "constants": "learning_rate",
}


def test_every_public_name_and_signature_is_listed():
    """To add one, run `python -m tests.interface > tests/fixtures/interface.txt`."""
    assert list(interface()) == (FIXTURES / "interface.txt").read_text().splitlines()
    assert issubclass(InputError, ValueError)


@pytest.mark.parametrize("release", ["9fe973a", "b50715b"])
def test_what_a_release_had_is_still_there(release):
    def parts(lines):
        return {name: rest.split(", ") for name, _, rest in (x.partition(": ") for x in lines)}

    now = parts(interface())
    for name, old in parts((FIXTURES / release / "interface.txt").read_text().splitlines()).items():
        by_place = old[: old.index("*")] if "*" in old else old
        assert set(old) <= {*now[name], ""}, name
        if name.endswith((" table", " trials", " scores")):
            assert now[name][: len(old)] == old, name
        if name.endswith("()"):
            assert now[name][: len(by_place)] == by_place or by_place == [""], name
            assert all("=" in new or "*" in new for new in set(now[name]) - set(old)), name


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_documented(name):
    for label, function in callables(name):
        documented = inspect.getdoc(function) or ""
        for argument in inspect.signature(function).parameters.keys() - {"self"}:
            assert re.search(rf"^ +\**{argument}: \S|`{argument}`", documented, re.M), (
                label,
                argument,
            )
    assert f".{name.rpartition('.')[2]}\n" in (ROOT / "docs/reference.md").read_text()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_runs(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, tried > 0) == (0, True)


def test_the_citation_names_this_version():
    assert f"version: {analytic_vs_search.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_flags_and_defaults():
    assert DEFAULTS.items() <= dict(Study()._options).items()
    assert Study(model="mlp")._options.max_epochs == 200
    assert Study(model="logistic")._options.problems == ("breast-cancer",)
    flags = study._parser().format_help().replace("--no-", "--").split()
    assert {f"--{name.replace('_', '-')}" for name in (*DEFAULTS, "list", "version")} <= set(flags)


def test_outputs(cli):
    assert cli(*SMALL, "--problems", "diabetes")[0] == 0
    for name, columns in COLUMNS.items():
        header = Path("out", name).read_text().splitlines()[0]
        assert f"{header},".startswith(f"{columns},")
    best = json.loads(Path("out/best.json").read_text())
    assert "generator" in best
    entry = best["recommended"][0]
    assert {"problem", "optimizer", "tuner"} <= set(entry)
    for part, keys in BEST.items():
        assert set(keys.split()) <= set(entry[part])
    assert "diabetes/momentum/random/1" in [s.study_name for s in open_journal().get_all_studies()]


def test_study_names_every_option_and_takes_other_spellings():
    assert set(Options.model_fields) <= set(inspect.signature(Study).parameters)
    given = Study(no_figures=True, **{"max-epochs": 7})
    assert repr(given) == "Study(figures=False, max_epochs=7)"
    with pytest.raises(InputError, match="Did you mean 'trials'"):
        Study(trails=3)


@pytest.mark.filterwarnings("ignore")
def test_a_notebook_shows_progress_verdict_and_leaderboard():
    code = "from analytic_vs_search import Study\n"
    code += "Study(problems='f3', tuners='analytic,random', seeds=2, jobs=1).run(progress=True)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.execute(notebook, timeout=200)
    outputs = notebook.cells[0].outputs
    bar, results = (output["data"]["text/html"] for output in outputs if "data" in output)
    assert '<progress value="20" max="20">' in bar
    assert "(analytic), with the optimizer" in results
    assert "<td>analytic</td>" in results
    assert not any("ipywidgets" in output.get("text", "") for output in outputs)
