"""What a search is told when its trials cannot show whether it overfitted its validation rows."""

from analytic_vs_search.auditing.histories.row_scores import (
    FOLDS,
    HOLDOUT,
    MAY_SHARE_ROWS,
    SHARE_ROWS,
)

_CURES = {
    "optuna": f'add trial.set_user_attr("{FOLDS}", scores.tolist()) to your objective, or set '
    f'"{HOLDOUT}" to the score on rows that do not guide the search',
    "scikit-learn": "keep the columns split0_test_score, split1_test_score and so on, from a "
    "search with two or more folds",
    "other": f"add the columns split0_test_score, split1_test_score and so on, or {HOLDOUT} for "
    "rows that do not guide the search",
}
_CURES_OF_FAULTS = {
    SHARE_ROWS: "search with KFold or RepeatedKFold",
    MAY_SHARE_ROWS: "audit the fitted scikit-learn search itself, or use at most ten folds that "
    "share no rows",
}


def not_measured(fault: str, maker: str = "optuna") -> str:
    """`fault` is why the scores that the trials have are of no use."""
    why = f", because {fault}" if fault else ""
    cure = _CURES_OF_FAULTS.get(fault, _CURES[maker])
    return (
        f"Overfitting of the validation rows is not measured{why}. If every trial used the same "
        f"rows, new ones may show less gain. To measure it, {cure}."
    )
