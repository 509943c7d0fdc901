"""An edited plug-in is never mistaken for the old one."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import run

HEAD = "from analytic_vs_search import Constants\n"
TAIL = "\ntuner = Constants(pick)\n"
RATE = "RATE = 0.25\n"


def late(statement, value="RATE"):
    return f"{HEAD}def pick(probe):\n    {statement}\n    return {value}{TAIL}"


MODEL = "import pydantic\nclass Settings(pydantic.BaseModel):\n    rate: float = 0.25\n"
LAYOUTS = {
    "top-level helper": (
        "mine",
        {"mine.py": "import helper\n" + late("pass", "helper.RATE"), "helper.py": RATE},
    ),
    "import in a function": (
        "mine",
        {"mine.py": late("from helper import RATE"), "helper.py": RATE},
    ),
    "relative import": (
        "pkg.mine",
        {"pkg/__init__.py": "", "pkg/mine.py": late("from .cfg import RATE"), "pkg/cfg.py": RATE},
    ),
    "submodule": (
        "mine",
        {
            "mine.py": late("from pkg import cfg", "cfg.RATE"),
            "pkg/__init__.py": "",
            "pkg/cfg.py": RATE,
        },
    ),
    "no __init__": (
        "mine",
        {"mine.py": late("from pkg import cfg", "cfg.RATE"), "pkg/cfg.py": RATE},
    ),
    "one step further": (
        "mine",
        {"mine.py": late("from a import RATE"), "a.py": "from b import RATE", "b.py": RATE},
    ),
    "by name": (
        "mine",
        {"mine.py": late("import importlib", "importlib.import_module('b').RATE"), "b.py": RATE},
    ),
    "pydantic default": ("mine", {"mine.py": MODEL + late("pass", "Settings().rate")}),
    "installed": (
        "pkg",
        {
            "site-packages/pkg/__init__.py": "from pkg.cfg import rate\n" + late("pass", "rate()"),
            "site-packages/pkg/cfg.py": "def rate():\n    return 0.25\n",
        },
    ),
}
KEY = "from analytic_vs_search.planning.fingerprint import identify\n"
KEY += "print(identify(tuner.content()).digest)"


def write(files, rate="0.25"):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text.replace("0.25", rate))


def key(script):
    environment = os.environ | {"PYTHONPATH": "site-packages"}
    return subprocess.check_output(
        [sys.executable, "-B", "-c", f"{script}\n{KEY}"], env=environment
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_key_follows_every_source_file_and_no_other(layout):
    module, files = LAYOUTS[layout]
    write(files)
    first = key(f"from {module} import tuner")
    Path("unrelated.py").write_text("x = 1")
    assert key(f"from {module} import tuner; tuner.function(None)") == first
    write(files, "0.5")
    assert key(f"from {module} import tuner") != first


def test_a_scripts_key_follows_its_definitions_but_not_its_other_lines():
    script = MODEL + late("from helper import RATE", "RATE * Settings().rate")
    write({"helper.py": RATE})
    first = key(script)
    assert key(f"{script}\nseeds = 3") == first != key(script.replace("0.25", "0.5"))
    write({"helper.py": RATE}, "0.5")
    assert key(script) != first


def test_an_edit_that_this_process_has_not_loaded_is_not_stored_as_loaded(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    files = {"held.py": late("from held_rate import RATE"), "held_rate.py": RATE}

    def rate():
        return run(problems="f1", optimizers="gd", tuners="held:tuner", out="out").table[
            "learning_rate"
        ][0]

    write(files)
    assert rate() == 0.25
    write(files, "0.5")
    assert rate() == 0.25  # Python still holds the old module.
    importlib.reload(sys.modules["held_rate"])
    assert rate() == 0.5
