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
        for index in np.random.RandomState(task.trainer.traits.seed).permutation(len(points)):
            values = dict(zip(grid, points[index], strict=True))
            log.train(Choice({name: values[name] for name in task.space}))


def grid_points(space: Space, trials: int) -> dict[str, list[float]]:
    """The finest even grid within the budget. The learning rate is refined first."""
    sizes = dict.fromkeys(space, 1)
    while growable := [
        name for name in sizes if prod(sizes.values()) // sizes[name] * (sizes[name] + 1) <= trials
    ]:
        sizes[min(growable, key=lambda name: sizes[name])] += 1
    grid = {}
    for name, ends in space.items():
        spaced = np.geomspace if is_logarithmic(name) else np.linspace
        points = spaced(*ends, sizes[name]) if sizes[name] > 1 else spaced(*ends, 3)[1:2]
        grid[name] = np.clip(points, *ends).tolist()
    return grid
