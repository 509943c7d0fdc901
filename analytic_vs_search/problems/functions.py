"""The paper's three functions."""

from dataclasses import dataclass

import numpy as np

from analytic_vs_search.problems.instance import Instance, uniform_starts

FUNCTIONS = {"f1": "(w − 0.5)²", "f2": "(w + b)²", "f3": "(wx + b − y)²"}


@dataclass(frozen=True)
class Function:
    name: str
    x: float = 0.3
    y: float = 0.23

    def content(self) -> object:
        return (self.name, self.x, self.y) if self.name == "f3" else self.name

    def instance(self, seed: int) -> Instance:
        # It loads the compiler, which rebuilding a report does not need.
        from analytic_vs_search.problems.quadratic import quadratic, resolution

        # Each is a square. The paper takes half the gradient of F3 alone.
        row, target, factor = {
            "f1": ([1.0], 0.5, 2.0),
            "f2": ([1.0, 1.0], 0.0, 2.0),
            "f3": ([self.x, 1.0], self.y, 1.0),
        }[self.name]
        form = quadratic(np.array([row]), np.array([target]), factor)
        start, fresh_start = uniform_starts(seed, form.matrix.size)
        return Instance(
            form,
            form,
            start,
            fresh_start,
            seed,
            optimum=0.0,
            resolution=resolution(form, start),
            quadratic=True,
            slope=2 / form.factor,
        )
