"""The advised script for trees: plain pandas, and the library's own estimator."""

from analytic_vs_search.kinds.refitted.script import PlainTable
from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.target import Units


def tree_script(table: PlainTable, library: TreeLibrary, parameters: str) -> str | None:
    """`parameters` is the code that assigns them. It is None if pandas cannot read the columns as
    the study did."""
    dataset = library.dataset
    prepare = table.prepare_function(one_hot=False)
    if prepare is None:
        return None
    estimator = library.estimator_name(bool(dataset.classes))
    first_category = dataset.numbers.shape[1]
    categories = list(range(first_category, first_category + dataset.categories.shape[1]))
    for_estimator, for_fit = library.script_arguments(categories)
    target = f"train[{table.target!r}]"
    predictions = "model.predict(prepare(new_rows))"
    rescaling = []
    if library.units != Units():
        rescaling = [
            f"# {library.title} would lose the target's digits in its own units.",
            f"centre, scale = {library.units.centre!r}, {library.units.scale!r}",
        ]
        target = f"({target} - centre) / scale"
        predictions = f"centre + scale * {predictions}"
    return table.script(
        imports=[f"from {library.name} import {estimator}"],
        definitions=[prepare],
        fitting=[
            parameters,
            *rescaling,
            f"model = {estimator}(**parameters{for_estimator})",
            f"model.fit(prepare(train), {target}{for_fit})",
        ],
        predictions=predictions,
    )
