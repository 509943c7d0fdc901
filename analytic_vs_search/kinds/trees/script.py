"""The advised script for trees: plain pandas, and the library's own estimator."""

from analytic_vs_search.kinds.refitted.script import PlainTable
from analytic_vs_search.kinds.trees.library import TreeLibrary

_BALANCED_IMPORT = "from sklearn.utils.class_weight import compute_sample_weight"


def tree_script(
    table: PlainTable, library: TreeLibrary, parameters: str, threshold: float | None
) -> str | None:
    """`parameters` is the code that assigns them. It is None if pandas cannot read the columns as
    the study did."""
    parts = library.script_parts()
    prepare = table.prepare_function(one_hot=False, unseen_is_gap=parts.unseen_is_gap)
    weighting = _weighting(table, library)
    if prepare is None or weighting is None:
        return None
    estimator = library.estimators[bool(library.dataset.classes)]
    imports = [f"from {library.module} import {estimator}"]
    if any("compute_sample_weight" in line for line in weighting):
        imports.append(_BALANCED_IMPORT)
    target = f"train[{table.target!r}]"
    if library.dataset.classes:
        converting, target, predictions = _for_labels(library, target, threshold)
    else:
        converting, target, predictions = _for_numbers(library, target)
    for_fit = parts.for_fit + (", sample_weight=weights" if weighting else "")
    return table.script(
        imports=imports,
        definitions=[prepare],
        fitting=[
            parameters,
            *converting,
            *weighting,
            f"model = {estimator}(**parameters{parts.for_estimator})",
            f"model.fit(prepare(train), {target}{for_fit})",
        ],
        predictions=predictions,
    )


def _weighting(table: PlainTable, library: TreeLibrary) -> list[str] | None:
    """The lines that assign `weights`, if there are any."""
    if library.weights is None:
        return []
    if table.dataset.weights is None:
        return [f'weights = compute_sample_weight("balanced", train[{table.target!r}])']
    code = table.weights_code()
    if code is None:
        return None
    return [f"weights = {code}", "weights = weights / weights.mean()"]


def _for_numbers(library: TreeLibrary, target: str) -> tuple[list[str], str, str]:
    """The lines before the fit, what it gets as its target, and the code of the predictions."""
    units = library.units
    lines = []
    predictions = "model.predict(prepare(new_rows))"
    if units.is_logged:
        target = f"np.log1p({target})"
    if (units.centre, units.scale) != (0, 1):
        lines = [
            f"# In the target's own units, {library.title} would lose its digits.",
            f"centre, scale = {units.centre!r}, {units.scale!r}",
        ]
        target = f"({target} - centre) / scale"
        predictions = f"centre + scale * {predictions}"
    if units.is_logged:
        predictions = f"np.expm1({predictions})"
    return lines, target, predictions


def _for_labels(
    library: TreeLibrary, target: str, threshold: float | None
) -> tuple[list[str], str, str]:
    """As `_for_numbers`."""
    takes_labels = library.script_parts().takes_labels
    if takes_labels and threshold is None:
        return [], target, "model.predict(prepare(new_rows))"
    lines = [f"labels = np.array({list(library.dataset.classes)!r})"]
    codes = f"pd.Index(labels).get_indexer({target})"
    if threshold is None or library.scorer is None or library.scorer.positive is None:
        return lines, codes, "labels[model.predict(prepare(new_rows))]"
    positive = library.scorer.positive
    lines.append(f"threshold = {threshold!r}  # It did best on the validation rows.")
    is_positive = f"model.predict_proba(prepare(new_rows))[:, {positive}] > threshold"
    return lines, codes, f"np.where({is_positive}, labels[{positive}], labels[{1 - positive}])"
