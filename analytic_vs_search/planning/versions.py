"""Versions of results. They enter a run's key, so raising one trains those runs again.

Raise the narrowest one that covers a change. Whatever is not listed has version 1.
"""

MODEL_VERSIONS = {"logistic": 3, "lightgbm": 2}
"""By kind of model: `function`, `linear`, `mlp`, `logistic`, `plug-in`, `torch`, `objective`,
`lightgbm` or `own search`."""

TUNER_VERSIONS = {
    # The paper's functions are solved by the first step, which has not changed.
    "analytic-plus": {
        "linear": 2,
        "mlp": 2,
        "logistic": 2,
        "plug-in": 2,
        "torch": 5,
        "objective": 3,
    },
    "analytic-search": {
        "linear": 2,
        "mlp": 2,
        "logistic": 2,
        "plug-in": 2,
        "torch": 5,
        "objective": 3,
    },
    "analytic-tpe": {"objective": 3},
    "analytic": {"torch": 3},
    "armijo": {"function": 2, "linear": 2, "mlp": 2, "logistic": 2, "plug-in": 2},
    "lr-finder": {"torch": 2},
    "schedule-free": {"torch": 2},
}
"""By tuner, then by kind of model. `tpe-warm` changes whenever `analytic-fixed` does, and the
formula's three tuners for an `objective` whenever `AnalyticLR` does."""

BATCH_VERSIONS = {"analytic-plus": 4, "analytic-search": 4}
"""By tuner, for the built-in models in mini-batches. It replaces the tuner's other version."""

FREE_PENALTY_VERSIONS = {"mlp": 2, "logistic": 2}
"""By kind of model, under `--l2 auto`. It is added to the other versions."""


def version_of(
    tuner: str, kind: str, in_batches: bool = False, free_penalty: bool = False
) -> object:
    if free_penalty and kind in FREE_PENALTY_VERSIONS:
        return version_of(tuner, kind, in_batches), FREE_PENALTY_VERSIONS[kind]
    model_version = MODEL_VERSIONS.get(kind, 1)
    if in_batches and tuner in BATCH_VERSIONS:
        return BATCH_VERSIONS[tuner], model_version, "batches"
    tuner_version = TUNER_VERSIONS.get(tuner, {}).get(kind, 1)
    if tuner_version == 1 and model_version == 1:
        return 1  # Format 1 had a single version, which was 1.
    return tuner_version, model_version
