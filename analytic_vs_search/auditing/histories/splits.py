"""Whether a search's folds share rows. Those that do cannot vouch for each other."""

from collections.abc import Sequence

import numpy as np
from sklearn import model_selection

from analytic_vs_search.auditing.histories.row_scores import MAY_SHARE_ROWS, SHARE_ROWS, RowScores

_SEPARATE = (
    model_selection.KFold,
    model_selection.StratifiedKFold,
    model_selection.GroupKFold,
    model_selection.StratifiedGroupKFold,
    model_selection.TimeSeriesSplit,
    model_selection.LeaveOneOut,
    model_selection.LeaveOneGroupOut,
    model_selection.PredefinedSplit,
)
_REPEATED = (model_selection.RepeatedKFold, model_selection.RepeatedStratifiedKFold)
_OVERLAPPING = (
    model_selection.ShuffleSplit,
    model_selection.StratifiedShuffleSplit,
    model_selection.GroupShuffleSplit,
    model_selection.LeavePOut,
    model_selection.LeavePGroupsOut,
)
_NOT_RECORDED = object()
_MOST_USUAL_FOLDS = 10
"""More splits than this are usually repeated or shuffled ones."""


def with_separate_folds(scores: RowScores, source: object) -> RowScores:
    """The scores, with only such folds side by side as share no rows. Only a fitted search records
    how it split them."""
    if scores.folds is None:
        return scores
    splitter = getattr(source, "cv", _NOT_RECORDED)
    if splitter is None or isinstance(splitter, (int, np.integer, *_SEPARATE)):
        return scores
    if isinstance(splitter, _REPEATED):
        first, *others = np.hsplit(scores.folds, splitter.n_repeats)
        return scores._replace(folds=first, other_repeats=others)
    if isinstance(splitter, list | tuple) and not _share_rows(splitter):
        return scores
    if isinstance(splitter, (list, tuple, *_OVERLAPPING)):
        return scores._replace(folds=None, fault=SHARE_ROWS)
    if scores.folds.shape[1] > _MOST_USUAL_FOLDS:
        return scores._replace(folds=None, fault=MAY_SHARE_ROWS)
    return scores._replace(assumes_separate_folds=True)


def _share_rows(splits: Sequence[tuple[Sequence[int], Sequence[int]]]) -> bool:
    """Each split has its training rows and its validation rows, as positions or as masks."""
    folds = [np.asarray(validation) for _, validation in splits]
    rows = np.concatenate([np.flatnonzero(fold) if fold.dtype == bool else fold for fold in folds])
    return len(np.unique(rows)) < len(rows)
