"""A user's estimator on one split of a table."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import get_scorer, r2_score

from analytic_vs_search.own_search.model import Relabelled, SearchedModel
from analytic_vs_search.tables.folds import Folded
from analytic_vs_search.tables.prepare import Encoder


class SearchFits:
    """`source` is a `Searched`."""

    def __init__(self, source: Any, rows: Folded, seed: int) -> None:
        self.search, self.rows, self.seed, self._source = source.search, rows, seed, source
        self.name = source.name
        dataset, self._encoder, parts = source.dataset, None, (rows.train, rows.test)
        if source.frame is None:
            self._encoder = encoder = Encoder(source.split.standardize)
            train, test = ((dataset.numbers[own], dataset.categories[own]) for own in parts)
            self._features = [encoder.fit(*train, True), encoder.encode(*test)]
        else:
            self._features = [source.frame.iloc[own] for own in parts]
        target = (
            np.array(dataset.classes)[dataset.target.astype(int)]
            if dataset.classes
            else dataset.target
        )
        self._targets = [target[own] for own in parts]

    def fold_scores(self, parameters: Mapping[str, Any]) -> Iterator[float]:
        for fold in self.rows.folds:
            fitted, validated = (
                (self._features[0].take(own, axis=0), self._targets[0][own]) for own in fold
            )
            yield float(self.search.scorer(self._estimator(parameters).fit(*fitted), *validated))

    def refit(self, parameters: Mapping[str, Any]) -> SearchedModel:
        """Fit on all the training rows."""
        estimator = self._estimator(parameters).fit(self._features[0].copy(), self._targets[0])
        recipe = self._source.dataset.recipe
        return SearchedModel(estimator, recipe, self._encoder, self._source.columns)

    def measures(self, model: SearchedModel) -> dict[str, float]:
        """The columns of results.csv that the test rows give."""
        search, test = self.search, (self._features[1], self._targets[1])
        found = {"test_score": float(search.scorer(model._labelled, *test))}
        constant = DummyClassifier() if self._source.dataset.classes else DummyRegressor()
        with suppress(Exception):  # A user's own scorer may need more than predictions.
            scorer = get_scorer(search.metric) if search.scoring is None else search.scorer
            found["constant_score"] = float(
                scorer(constant.fit(self._features[0], self._targets[0]), *test)
            )
        if self._source.dataset.classes:
            found["rarest_recall"] = self._rarest_recall(model)
        elif is_regressor(model.estimator_) and test[1].size > 1:
            found["test_r2"] = float(r2_score(test[1], model.estimator_.predict(test[0])))
        return found

    def _rarest_recall(self, model: SearchedModel) -> float:
        labels, counts = np.unique(self._targets[1], return_counts=True)
        rarest = labels[counts.argmin()]
        predicted = np.ravel(model._labelled.predict(self._features[1]))
        return float(np.mean(predicted[self._targets[1] == rarest] == rarest))

    def _estimator(self, parameters: Mapping[str, Any]) -> Any:
        estimator = clone(self.search.estimator).set_params(**clone(dict(parameters), safe=False))
        final = estimator[-1] if self.search.is_pipeline else estimator
        needs_places = self._source.dataset.classes and type(final).__module__.startswith("xgboost")
        return Relabelled(estimator) if needs_places else estimator
