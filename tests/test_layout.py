"""Imports point only leftward, and the layers keep to their jobs."""

import ast
import subprocess
import sys

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "analytic_vs_search"
LAYERS = [
    *("errors", "arrays", "jit", "vectors"),
    *(
        "tables",
        "histories",
        "problems",
        "training",
        "fitting",
        "tuners",
        "planning",
        "storage",
        "running",
        "scoring",
    ),
    *("paper", "report"),
    *(
        "formulas",
        "audits",
        "audits",
        "checks",
        "estimators",
        "pytorch",
        "results",
        "api",
        "study",
        "__init__",
    ),
]
FORBIDDEN = {
    "tuners": ("training.compiled", "training.rules", "training.pytorch"),
    "scoring": ("storage.store", "storage.folder", "running", "training.compiled"),
    "training/compiled/loop.py": ("training.rules",),
}
FILES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))


def imports(file):
    """What a file imports from the package, inside functions too."""
    names = []
    for node in ast.walk(ast.parse((PACKAGE / file).read_text())):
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
    wrong = [(file, name) for file in FILES for name in imports(file) if layer(name) > layer(file)]
    assert wrong == []


@pytest.mark.parametrize("place", FORBIDDEN)
def test_layers_keep_to_their_jobs(place):
    names = [name for file in FILES if file.startswith(place) for name in imports(file)]
    assert names
    assert [name for name in names if name.startswith(FORBIDDEN[place])] == []


def test_the_command_line_uses_only_public_methods():
    nodes = ast.walk(ast.parse((PACKAGE / "study.py").read_text()))
    used = [n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.value, ast.Name)]
    ours = {n.attr for n in used if n.value.id in ("study", "results")}
    assert "run" in ours
    assert [name for name in ours if name.startswith("_")] == []


def test_tuners_load_no_compiler():
    script = "import sys, analytic_vs_search.tuners.registry; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
