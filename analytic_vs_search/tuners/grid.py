"""Grid search, in the order of Optuna's `GridSampler`, whose own time grows with trials squared."""

from itertools import product
from math import prod

import numpy as np

from analytic_vs_search.training.protocol import Choice
from analytic_vs_search.tuners.base import Space, Task, Tuner, is_logarithmic
from analytic_vs_search.tuners.log import TrialLog


class Grid(Tuner):
    def tune(self, task: Task, log: TrialLog) -> None:
        grid = dict(sorted(grid_points(task.space, task.trials).items()))
        points = list(product(*grid.values()))
        order = np.random.RandomState(task.trainer.traits.seed).permutation(len(points))
        for index in order:
            values = dict(zip(grid, points[index], strict=True))
            log.train(Choice({name: values[name] for name in task.space}))


def grid_points(space: Space, trials: int) -> dict[str, list[float]]:
    """The finest even grid within the budget. The learning rate is refined first."""
    sizes = _axis_sizes(space, trials)
    grid = {}
    for name, (low, high) in space.items():
        spaced = np.geomspace if is_logarithmic(name) else np.linspace
        middle = spaced(low, high, 3)[1:2]
        points = spaced(low, high, sizes[name]) if sizes[name] > 1 else middle
        grid[name] = np.clip(points, low, high).tolist()
    return grid


def _axis_sizes(space: Space, trials: int) -> dict[str, int]:
    """Add a point to the shortest axis that has room for one, until none has."""
    sizes = dict.fromkeys(space, 1)
    while True:
        total = prod(sizes.values())
        growable = [name for name, size in sizes.items() if total // size * (size + 1) <= trials]
        if not growable:
            return sizes
        shortest = min(growable, key=lambda name: sizes[name])
        sizes[shortest] += 1
