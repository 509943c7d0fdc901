"""Scoring one model on a user's test rows, so that no search is run only to fail on them."""

import warnings
from collections.abc import Mapping, Sequence
from math import isnan

import numpy as np

from analytic_vs_search.errors import InputError, why_failed
from analytic_vs_search.kinds.sklearn_search.backend import SearchBackend
from analytic_vs_search.kinds.sklearn_search.perfect import OnlyRightLabels
from analytic_vs_search.kinds.sklearn_search.source import SearchSource
from analytic_vs_search.kinds.trials.calling import seeded
from analytic_vs_search.running.threads import one_thread
from analytic_vs_search.tables.joining import unseen_rows


def rehearse(source: SearchSource, settings: Sequence[Mapping[str, object]]) -> None:
    """Refuse the test rows unless the estimator can be scored on them with one of the settings."""
    with warnings.catch_warnings(action="ignore"), seeded(0), one_thread():
        _check_unseen_labels(source)
        backend = source.instance(0)
        failures = []
        for parameters in settings:
            failures.append(_failure_of(backend, parameters))
            if not failures[-1]:
                return
    raise InputError(
        "Your estimator cannot be scored on the test rows, as it could not in scikit-learn "
        f"({failures[0].rstrip('.'):.300}). Correct those rows, the estimator or its scoring."
    )


def _check_unseen_labels(source: SearchSource) -> None:
    """A scorer of chances would match them to the wrong labels, and might not even fail."""
    test = source.data.test
    is_unseen = unseen_rows(source.dataset)[source.dataset.table_rows :]
    if test is None or not is_unseen.any():
        return
    labels = np.ravel(test.target)
    try:
        source.search.scorer(OnlyRightLabels(labels), test.features, labels)
    except Exception:  # A user's scorer can fail in any way.
        raise InputError(
            f"The table has no row with the label {labels[is_unseen].tolist()[0]!r:.40}, so "
            f"{source.search.metric_name} cannot score the test rows that have it. Correct or "
            "remove them, or score by accuracy."
        ) from None


def _failure_of(backend: SearchBackend, parameters: Mapping[str, object]) -> str:
    try:
        score = backend.test_metrics(backend.refit(parameters)).test_score
    except Exception as error:  # A user's estimator can fail in any way.
        return why_failed(error)
    return "the score is undefined on them" if score is None or isnan(score) else ""
