"""Versions of results. They enter a run's key, so raising one trains those runs again.

Raise the narrowest one that covers a change. Whatever is not listed has version 1.

A version name is a label under which a kind of problem looks up its versions, and it may have one
for each of its models. The tables are kept together because a change to a tuner reaches several
kinds. A version that depends on a kind's own options stays with that kind, as those for
mini-batches and `--l2 auto` do in `kinds/gradient/table.py`.
"""

MODEL_VERSIONS = {"logistic": 3, "lightgbm": 2}
"""By version name: `function`, `linear`, `mlp`, `logistic`, `plug-in`, `torch`, `objective`,
`own search`, or the name of a library of trees."""

TUNER_VERSIONS = {
    # The paper's functions are solved by the first step, which has not changed.
    "analytic-plus": {
        "linear": 2,
        "mlp": 2,
        "logistic": 2,
        "plug-in": 2,
        "torch": 5,
        "objective": 3,
        "lightgbm": 2,
    },
    "analytic-search": {
        "linear": 2,
        "mlp": 2,
        "logistic": 2,
        "plug-in": 2,
        "torch": 5,
        "objective": 3,
        "lightgbm": 2,
    },
    "analytic-tpe": {"objective": 3},
    "analytic": {"torch": 3},
    "armijo": {"function": 2, "linear": 2, "mlp": 2, "logistic": 2, "plug-in": 2},
    "lr-finder": {"torch": 2},
    "schedule-free": {"torch": 2},
}
"""By tuner, then by version name. `tpe-warm` changes whenever `analytic-fixed` does, and the
formula's three tuners for an `objective` whenever `AnalyticLR` does."""


def version_of_model(version_name: str) -> int:
    return MODEL_VERSIONS.get(version_name, 1)


def version_of(tuner: str, version_name: str) -> object:
    model_version = version_of_model(version_name)
    tuner_version = TUNER_VERSIONS.get(tuner, {}).get(version_name, 1)
    if tuner_version == 1 and model_version == 1:
        return 1  # Format 1 had a single version, which was 1.
    return tuner_version, model_version
