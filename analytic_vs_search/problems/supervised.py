"""A table and a model, as a problem."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from analytic_vs_search.problems.instance import Instance, start_generators, uniform_starts
from analytic_vs_search.problems.network import initial_weights, l2_penalty, network
from analytic_vs_search.problems.quadratic import mean_squared_error, resolution, split_at_optimum
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.prepare import Prepared, Split, prepare, split_rows


@dataclass(frozen=True)
class Model:
    kind: str = "linear"
    hidden: tuple[int, ...] = ()
    activation: str = "tanh"
    l2: float = 0.0
    batch_size: int | None = None


@dataclass(frozen=True)
class Supervised:
    name: str
    dataset: Dataset
    model: Model
    split: Split

    @property
    def kind(self) -> str:
        return self.model.kind

    def content(self) -> object:
        return self.dataset.digest, vars(self.model), vars(self.split)

    def split_facts(self, seed: int) -> dict[str, float]:
        """The loss of the best constant prediction, on the test rows if there are any, and the
        batches in an epoch."""
        train, validation, test = split_rows(self.dataset, self.split, seed)
        known, judged = (
            self.dataset.target[rows] for rows in (train, test if test.size else train)
        )
        if self.dataset.binary:
            shares = np.bincount(known.astype(int), minlength=2).clip(0.5) / known.size
            loss = -np.log(shares[judged.astype(int)]).mean()
        else:
            loss = np.mean((judged - known.mean()) ** 2)
        batches = -(-known.size // (self.model.batch_size or known.size))
        return {"constant_loss": float(loss), "batches": batches, "validated": validation.size > 0}

    def instance(self, seed: int) -> Instance:
        data = prepare(self.dataset, self.split, seed)
        rows = data.train.target.size
        batches = -(-rows // (self.model.batch_size or rows))
        if self.model.kind == "linear" and data.validation is None:
            instance = self._least_squares(data, batches, seed)
        else:
            instance = self._network(data, batches, seed)
        facts: dict[str, float] = {"training_rows": rows}
        if batches > 1 and instance.quadratic:
            lengths = np.einsum("ij,ij->i", data.train.features, data.train.features) + 1
            facts["typical_row"] = float(lengths @ lengths / lengths.sum())
            facts["longest_row"] = float(lengths.max())
        return replace(
            instance,
            unit=data.target_scale**2,
            batches=batches,
            facts=facts,
            split_facts=self.split_facts(seed),
        )

    def _least_squares(self, data: Prepared, batches: int, seed: int) -> Instance:
        rows, columns = data.train.features.shape
        penalty = l2_penalty([columns, 1], self.model.l2)
        excess, optimum = split_at_optimum(mean_squared_error(*data.train), penalty, rows)
        start, fresh_start = uniform_starts(seed, columns + 1)
        by_rows = partial(network, *data.train, (), "tanh", False, self.model.l2, batches)
        return Instance(
            excess if batches == 1 else by_rows(),
            excess,
            start,
            fresh_start,
            seed,
            optimum=optimum,
            resolution=resolution(excess, start),
            quadratic=True,
            slope=2.0,
            tester=mean_squared_error(*data.test) if data.test else None,
            penalty=penalty,
            work=excess.matrix.size if batches == 1 else rows * columns,
        )

    def _network(self, data: Prepared, batches: int, seed: int) -> Instance:
        model, logistic = self.model, self.model.kind == "logistic"
        build = partial(
            network, hidden=model.hidden, activation=model.activation, logistic=logistic
        )
        judge = build(*data.train, l2=model.l2)
        if model.hidden:
            draw = partial(initial_weights, judge.widths.tolist(), model.activation)
            start, fresh_start = map(draw, start_generators(seed))
        else:
            start, fresh_start = uniform_starts(seed, judge.penalty.size)
        return Instance(
            judge if batches == 1 else build(*data.train, l2=model.l2, batches=batches),
            judge,
            start,
            fresh_start,
            seed,
            quadratic=model.kind == "linear",
            slope=1.0 if logistic else 2.0,
            validator=build(*data.validation) if data.validation else None,
            tester=build(*data.test) if data.test else None,
            penalty=judge.penalty,
            work=judge.target.size * start.size,
        )
