"""The public interface as lines of text. It uses only what every release has."""

import inspect
import json
import tempfile
from pathlib import Path

import optuna
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

import analytic_vs_search
from analytic_vs_search import formulas, pytorch, study
from analytic_vs_search.tuners.registry import TUNERS

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (analytic_vs_search, formulas, pytorch)
    for name in module.__all__
}
ONLY_RETURNED = ("Results", "Audit", "InputError")
PLUG_INS = ("Constants", "StepRule", "Search")
"""Their methods are for a study to call."""


def members(item):
    if not inspect.isclass(item) or item.__name__ in PLUG_INS:
        return {}
    ours = [kind for kind in item.__mro__[::-1] if kind.__module__.startswith("analytic_vs_search")]
    found = {n: own for kind in ours for n, own in vars(kind).items() if n[0] != "_"}
    return {n: found[n] for n in sorted(found) if not n.startswith("set_") and n != "error"}


def callables(name):
    if PUBLIC[name].__name__ not in ONLY_RETURNED:
        yield name, PUBLIC[name]
    for member, own in members(PUBLIC[name]).items():
        if inspect.isfunction(own):
            yield f"{name}.{member}", own


def interface():
    for name in sorted(PUBLIC):
        for label, function in callables(name):
            signature = inspect.signature(function)
            plain = [own.replace(annotation=own.empty) for own in signature.parameters.values()]
            yield f"{label}(): {str(inspect.Signature(plain))[1:-1]}"
        if own := [n for n, each in members(PUBLIC[name]).items() if isinstance(each, property)]:
            yield f"{name}: {', '.join(own)}"
    yield f"tuners: {', '.join(TUNERS)}"
    yield f"flags: {', '.join(n for own in study._parser()._actions for n in own.option_strings)}"
    yield from _outputs()


def _outputs():
    def valley(trial):
        return trial.suggest_float("x", -1, 1) ** 2

    search = optuna.create_study()
    search.optimize(valley, n_trials=20)
    yield f"Audit: {_attributes(analytic_vs_search.audit(search))}"
    studies = {
        "table": {"problems": "diabetes"},
        "objective": {"problems": [analytic_vs_search.Objective("valley", valley)]},
        "trees": {"problems": "diabetes", "model": "lightgbm", "max_epochs": 10},
        "own search": {"problems": "diabetes", "model": GridSearchCV(Ridge(), {"alpha": [1, 2]})},
    }
    for kind, subject in studies.items():
        with tempfile.TemporaryDirectory() as out:
            options = {"tuners": "default,random", "seeds": 1, "trials": 3, "jobs": 1, "out": out}
            results = analytic_vs_search.Study(figures=False, **subject, **options).run()
            best = json.loads(Path(out, "best.json").read_text())
        yield f"{kind} Results: {_attributes(results)}"
        for name in ("table", "trials", "scores"):
            yield f"{kind} {name}: {', '.join(getattr(results, name))}"
        entry = best["recommended"][0]
        keys = [*best, *best["verdict"], *entry, *entry["evidence"], *entry["assumes"]]
        yield f"{kind} best.json: {', '.join(keys)}"


def _attributes(item):
    return ", ".join(name for name in vars(item) if name[0] != "_")


if __name__ == "__main__":
    print(*interface(), sep="\n")
