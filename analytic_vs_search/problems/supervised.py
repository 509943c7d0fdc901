"""A table and a model, as a problem."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Literal

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.accuracy import Hits, accuracies, constant_loss, entropy
from analytic_vs_search.problems.instance import (
    FreePenalty,
    Instance,
    Loss,
    start_generators,
    uniform_starts,
)
from analytic_vs_search.problems.span import Span
from analytic_vs_search.tables.blocks import BlockChanges, Blocks, blocks_of
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.prepare import Prepared, Rows, prepare
from analytic_vs_search.tables.splits import Split, split_rows


@dataclass(frozen=True)
class Model:
    kind: str = "linear"
    hidden: tuple[int, ...] = ()
    activation: str = "tanh"
    l2: float | Literal["auto"] = 0.0
    batch_size: int | None = None

    @property
    def fixed_l2(self) -> float:
        return 0.0 if self.l2 == "auto" else self.l2

    @property
    def is_least_squares(self) -> bool:
        return self.kind == "linear" and not self.l2


@dataclass(frozen=True)
class Supervised:
    name: str
    dataset: Dataset
    model: Model
    split: Split

    def content(self) -> object:
        return self.dataset.digest, vars(self.model), vars(self.split)

    def widths(self, data: Prepared) -> list[int]:
        return [data.train.features.shape[1], *self.model.hidden, self.dataset.outputs]

    def split_facts(self, seed: int) -> dict[str, float]:
        """The loss of the best constant prediction, on the test rows if there are any, and the
        batches in an epoch."""
        train, validation, test = split_rows(self.dataset, self.split, seed)
        known = self.dataset.target[train]
        judged = self.dataset.target[test] if test.size else known
        return {
            "constant_loss": constant_loss(known, judged, len(self.dataset.classes)),
            "batches": self._batches(known.size),
            "validated": validation.size > 0,
            "within_span": True,
            "least_scales": True,
        }

    def is_as_released(self, seed: int, within_span: bool) -> bool:
        """Whether a run that was stored without the fact `least_scales`, and maybe without
        `within_span`, would come out the same."""
        if self.dataset.classes and not within_span:  # It lacks the rarest label's recall.
            return False
        if within_span and self.model.is_least_squares:
            return True
        data = prepare(self.dataset, self.split, seed)
        if not np.array_equal(data.train.features, self.prepared(seed).train.features):
            return False
        is_judged = data.validation or data.test
        return within_span or not is_judged or Span.of(data.train.features).basis is None

    def prepared(self, seed: int) -> Prepared:
        """Plain least squares keeps plain standardising, to predict as scikit-learn does."""
        return prepare(self.dataset, self.split, seed, not self.model.is_least_squares)

    def instance(self, seed: int) -> Instance:
        return self.instance_on(self.prepared(seed), seed)

    def instance_on(self, data: Prepared, seed: int) -> Instance:
        rows = data.train.target.size
        batches = self._batches(rows)
        if data.validation or data.test:
            data = _within_span(data)
        if self.model.kind == "linear" and data.validation is None:
            instance = self._least_squares(data, batches, seed)
        else:
            instance = self._network(data, batches, seed)
        facts: dict[str, float] = {"training_rows": rows}
        if batches > 1 and instance.quadratic:
            lengths = np.einsum("ij,ij->i", data.train.features, data.train.features) + 1
            facts["typical_row"] = float(lengths @ lengths / lengths.sum())
            facts["longest_row"] = float(lengths.max())
        if self.model.l2 == "auto":
            instance = replace(instance, free_penalty=self._free_penalty(data))
        if data.test:
            instance = replace(instance, block_changes=self._tested(data, data.test, seed).changes)
        return replace(
            instance,
            unit=data.target_scale**2,
            batches=batches,
            facts=facts,
            split_facts=self.split_facts(seed),
        )

    def _tested(self, data: Prepared, test: Rows, seed: int) -> "_Tested":
        _, _, numbers = split_rows(self.dataset, self.split, seed)
        blocks = blocks_of(self.dataset, numbers)
        has_labels = bool(self.dataset.classes)
        unit = data.target_scale**2
        return _Tested(test, blocks, self.widths(data), self.model.activation, has_labels, unit)

    def _free_penalty(self, data: Prepared) -> FreePenalty:
        widths = self.widths(data)
        target = data.train.target
        labels = len(self.dataset.classes)
        loss = entropy(np.bincount(target.astype(int))) if labels else float(target.var())
        mask = layers.l2_penalty(widths, 1.0)
        return FreePenalty(mask, widths, self.model.activation, labels, target.size, loss)

    def _batches(self, rows: int) -> int:
        return ceil(rows / (self.model.batch_size or rows))

    def _least_squares(self, data: Prepared, batches: int, seed: int) -> Instance:
        # The losses load the compiler, which rebuilding a report does not need.
        from analytic_vs_search.problems.least_squares import least_squares, mean_squared_error
        from analytic_vs_search.problems.quadratic import resolution

        features, target = data.train
        rows, columns = features.shape
        l2 = self.model.fixed_l2
        excess, optimum = least_squares(features, target, l2)
        start, fresh_start = uniform_starts(seed, columns + 1)
        problem: Loss = excess
        if batches > 1:
            from analytic_vs_search.problems.network import network

            problem = network(
                features, target, [columns, 1], "tanh", logistic=False, l2=l2, batches=batches
            )
        return Instance(
            problem,
            excess,
            start,
            fresh_start,
            seed,
            optimum=optimum,
            resolution=resolution(excess, start),
            quadratic=True,
            slope=2.0,
            tester=mean_squared_error(data.test.features, data.test.target) if data.test else None,
            penalty=layers.l2_penalty([columns, 1], l2),
            work=excess.matrix.size if batches == 1 else rows * columns,
        )

    def _network(self, data: Prepared, batches: int, seed: int) -> Instance:
        from analytic_vs_search.problems.network import Network, network

        model = self.model
        widths = self.widths(data)
        logistic = bool(self.dataset.classes)

        def loss_on(rows: Rows, l2: float = 0.0, batches: int = 1) -> Network:
            features, target = rows
            return network(features, target, widths, model.activation, logistic, l2, batches)

        judge = loss_on(data.train, model.fixed_l2)
        problem = judge if batches == 1 else loss_on(data.train, model.fixed_l2, batches)
        start, fresh_start = self._starts(widths, judge.penalty.size, seed)
        accuracies_at = None
        if logistic:
            accuracies_at = partial(_accuracies, data.train, data.test, widths, model.activation)
        return Instance(
            problem,
            judge,
            start,
            fresh_start,
            seed,
            quadratic=model.kind == "linear",
            slope=1.0 if logistic else 2.0,
            validator=loss_on(data.validation) if data.validation else None,
            tester=loss_on(data.test) if data.test else None,
            penalty=judge.penalty,
            work=judge.target.size * start.size,
            accuracies=accuracies_at,
        )

    def _starts(self, widths: list[int], size: int, seed: int) -> tuple[Array, Array]:
        """The seed's start and its fresh start, for a model of `size` weights."""
        model = self.model
        if model.hidden:
            curved = model.l2 == "auto"
            start, fresh_start = (
                layers.initial_weights(widths, model.activation, rng, curved)
                for rng in start_generators(seed)
            )
            return start, fresh_start
        if self.dataset.classes:
            # A row that the start happens to get right has no gradient, so its luck would stay.
            return np.zeros(size), np.zeros(size)
        return uniform_starts(seed, size)


@dataclass(frozen=True)
class _Tested:
    """The test rows of one seed, with what it takes to give each its own loss."""

    rows: Rows
    blocks: Blocks
    widths: list[int]
    activation: str
    has_labels: bool
    unit: float

    def changes(self, weights: Array) -> BlockChanges:
        features, target = self.rows
        outputs = layers.outputs(weights, self.widths, self.activation, features)
        if not self.has_labels:
            return self.blocks.changes_of_mean(self.unit * (outputs[:, 0] - target) ** 2)
        logits = layers.all_logits(outputs)
        of_label = logits[np.arange(target.size), target.astype(np.int64)]
        return self.blocks.changes_of_mean(np.logaddexp.reduce(logits, axis=1) - of_label)


def _within_span(data: Prepared) -> Prepared:
    """Held-out rows as the finished model will see them, so that no epoch need change weights."""
    span = Span.of(data.train.features)

    def moved(rows: Rows | None) -> Rows | None:
        if rows is None:
            return None
        return rows._replace(features=span.nearest_rows(rows.features))

    return data._replace(validation=moved(data.validation), test=moved(data.test))


def _accuracies(
    train: Rows, test: Rows | None, widths: list[int], activation: str, weights: Array
) -> dict[str, float]:
    def hits(rows: Rows) -> Hits:
        logits = layers.all_logits(layers.outputs(weights, widths, activation, rows.features))
        margins = logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else None
        return Hits(rows.target.astype(np.int64), logits.argmax(axis=1) == rows.target, margins)

    return accuracies(hits(train), hits(test) if test else None)
