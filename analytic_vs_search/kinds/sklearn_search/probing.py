"""Finding the form of the data that a user's estimator takes, before any long work."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sklearn.utils import get_tags

from analytic_vs_search.errors import InputError, why_failed
from analytic_vs_search.kinds.sklearn_search.backend import SearchBackend
from analytic_vs_search.kinds.sklearn_search.loading import DataForm
from analytic_vs_search.kinds.sklearn_search.search import UsersSearch
from analytic_vs_search.kinds.sklearn_search.source import SearchSource, goes_forward
from analytic_vs_search.kinds.trials.calling import seeded
from analytic_vs_search.tables.splits import Split, check_split

_LATEST_ROWS = "your cv goes forward in time, so the last rows are held out"


class Probed(NamedTuple):
    form: DataForm
    source: SearchSource
    perfect: float | None
    """The scorer's best possible value, if that can be told."""
    refusal: str
    """Why the estimator refused the data as it was, if it did."""
    default_failure: str
    """Why the estimator cannot be fitted without one of the search's settings, if it cannot."""


def probe(
    name: str,
    forms: Iterable[DataForm],
    search: UsersSearch,
    split: Split,
    folds: int | None,
    seeds: int,
) -> Probed:
    """Fit one fold of each form in turn, and take the first that works."""
    refusal = ""
    remaining = iter(forms)
    while form := _next_form(remaining, refusal):
        form = _as_the_search_sees_it(form, search, split)
        check_split(form.dataset, split, seeds)
        source = SearchSource(name, form.data, form.dataset, split, search, folds)
        with warnings.catch_warnings(action="ignore"), seeded(0):
            backend = source.instance(0)
            failure = _failure_of(backend, {})
            if not failure or any(not _failure_of(backend, each) for each in search.examples):
                return Probed(form, source, backend.perfect_score(), refusal, failure)
            if not refusal:
                setting = search.examples[0] if search.examples else {}
                refusal = _failure_of(backend, setting)
    raise _cannot_run(refusal)


def _next_form(forms: Iterator[DataForm], refusal: str) -> DataForm | None:
    try:
        return next(forms, None)
    except InputError:
        if refusal:  # What the estimator said of the user's own data is the true cause.
            return None
        raise


def _cannot_run(refusal: str) -> InputError:
    return InputError(
        f"Your estimator fails on this data, as it would in scikit-learn ({refusal.rstrip('.')}). "
        "Correct the estimator or the data."
    )


def _as_the_search_sees_it(form: DataForm, search: UsersSearch, split: Split) -> DataForm:
    """A splitter can say that the rows are in the order of time, and an estimator that the
    features are a kernel."""
    dataset = form.dataset
    size = dataset.target.size
    has_order = dataset.times is not None or dataset.groups is not None
    if not has_order and goes_forward(search.cv, size):
        dataset = replace(dataset, times=np.arange(size, dtype=float))
        form = form._replace(dataset=dataset)
        if split.test_size:
            form = form._replace(notes=(*form.notes, ("", _LATEST_ROWS)))
    if get_tags(search.example).input_tags.pairwise:
        form = form._replace(data=replace(form.data, is_kernel=True))
    return form


def _failure_of(backend: SearchBackend, parameters: Mapping[str, object]) -> str:
    """Why the first fold cannot be fitted and scored, or nothing."""
    try:
        backend.fold_score(parameters, backend.rows.folds[0])
    except Exception as error:  # A user's estimator can fail in any way.
        return why_failed(error)
    return ""
