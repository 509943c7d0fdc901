"""Imports point only leftward, and the layers keep to their jobs."""

import ast
import subprocess
import sys
from collections import Counter

import pytest

from analytic_vs_search.kinds.registry import KINDS
from tests.helpers import ROOT

pytestmark = pytest.mark.quick

PACKAGE = ROOT / "analytic_vs_search"
BASICS = ["errors", "arrays", "statuses", "metrics", "parameters", "jit", "vectors"]
MODELS = ["tables", "problems", "training", "fitting", "tuners"]
STUDY = ["planning", "storage", "running", "scoring", "paper", "report", "auditing", "kinds"]
PUBLIC = ["formulas", "audits", "checks", "estimators", "pytorch", "results", "api", "study"]
OLD_PICKLES = ["boosting", "own_search"]
LAYERS = [*BASICS, *MODELS, *STUDY, *OLD_PICKLES, *PUBLIC, "__init__"]
FORBIDDEN = {
    "tuners": ("training.compiled", "training.rules", "training.pytorch"),
    "scoring": ("storage.store", "storage.folder", "running", "training.compiled"),
    "training/compiled/loop.py": ("training.rules",),
}
FILES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))


def imports(file, with_annotations=True):
    """What a file imports from the package, inside functions too."""
    names = []
    tree = ast.parse((PACKAGE / file).read_text())
    if not with_annotations:
        tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    ours = [name.partition(".")[2] for name in names if name.startswith("analytic_vs_search.")]
    return [name for name in ours if name != "__version__"]


def layer(name):
    return LAYERS.index(name.replace("/", ".").partition(".")[0])


def test_imports_point_leftward():
    """A kind answers every layer, so its annotations may name the later ones."""
    wrong = [
        (file, name)
        for file in FILES
        for name in imports(file, with_annotations=file != "planning/kind.py")
        if layer(name) > layer(file)
    ]
    assert wrong == []


@pytest.mark.parametrize("place", FORBIDDEN)
def test_layers_keep_to_their_jobs(place):
    names = [name for file in FILES if file.startswith(place) for name in imports(file)]
    assert names
    assert [name for name in names if name.startswith(FORBIDDEN[place])] == []


def test_only_the_kinds_test_for_a_kind_of_problem():
    of_a_kind = {kind.__name__ for kind in KINDS} | {"Problem", "TorchProblem", "Objective"}
    of_a_kind |= {"Supervised", "Function", "CustomSource", "TorchSource", "ObjectiveSource"}
    of_a_kind |= {"Instance", "TorchInstance", "TreeSource", "SearchSource"}
    labels = {"function", "plug-in", "torch", "objective", "linear", "mlp", "logistic"}
    layers = ("planning", "running", "storage", "scoring", "report", "results", "api", "checks")
    found = []
    for file in (file for file in FILES if file.startswith(layers)):
        for node in ast.walk(ast.parse((PACKAGE / file).read_text())):
            parts = list(ast.walk(node)) if isinstance(node, ast.Call | ast.Compare) else []
            names = {getattr(part, "id", getattr(part, "attr", None)) for part in parts}
            values = {part.value for part in parts if isinstance(part, ast.Constant)}
            by_class = names & {"isinstance", "issubclass", "type"} and names & of_a_kind
            by_label = names & {"kind", "version_name", "model_name"} and values & labels
            if by_class or by_label:
                found.append(f"{file}:{node.lineno}")
    assert found == []


def test_the_shared_layers_name_no_library_of_trees_and_compare_no_proxy_for_a_kind():
    shared = ("running", "storage", "scoring", "report", "results", "checks")
    proxies = {"measure", "cost", "units", "margin", "metric", "optimizer", "direction"}
    found = []
    for file in (file for file in FILES if file.startswith(shared)):
        text = (PACKAGE / file).read_text()
        found += [file] if "lightgbm" in text.lower() else []
        for node in ast.walk(ast.parse(text)):
            is_test = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.Is)
            if is_test and getattr(node.left, "attr", None) in proxies:
                found.append(f"{file}:{node.lineno}")
    assert found == []


def test_the_shared_layers_compare_nothing_with_the_name_of_a_model():
    models = {name for kind in KINDS for name in kind.models()}
    shared = ("planning", "running", "storage", "scoring", "report", "results", "api", "checks")
    found = []
    for file in (file for file in FILES if file.startswith(shared)):
        for node in ast.walk(ast.parse((PACKAGE / file).read_text())):
            parts = ast.walk(node) if isinstance(node, ast.Compare | ast.MatchValue) else []
            if models & {part.value for part in parts if isinstance(part, ast.Constant)}:
                found.append(f"{file}:{node.lineno}")
    assert found == []


def test_a_worker_that_trains_by_gradient_loads_no_pandas():
    script = "import sys, analytic_vs_search.kinds.gradient.run; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_one_name_means_one_class():
    trees = (ast.parse((PACKAGE / file).read_text()) for file in FILES)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_the_command_line_uses_only_public_methods():
    nodes = ast.walk(ast.parse((PACKAGE / "study.py").read_text()))
    used = [n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.value, ast.Name)]
    ours = {n.attr for n in used if n.value.id in ("study", "results")}
    assert "run" in ours
    assert [name for name in ours if name.startswith("_")] == []


def test_tuners_load_no_compiler():
    script = "import sys, analytic_vs_search.tuners.registry; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
