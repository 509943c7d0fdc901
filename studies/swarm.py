"""A formula of your own against a search: a particle swarm's constants, for swarm.toml.

The paper ends by suggesting closed forms for other optimisers, such as particle swarms. One exists:
Clerc and Kennedy's constriction ("The particle swarm: explosion, stability, and convergence in a
multidimensional complex space", 2002).
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, takewhile

import numpy as np
import optuna

from analytic_vs_search import Constants, Objective

PARTICLES, REACH, SOLVED = 20, 5.0, 2.5e-13


def swarm(function: Callable, size: int, trial: optuna.Trial) -> Iterator[float]:
    """The lowest value found so far, after each step."""
    w = trial.suggest_float("w", 0.0, 1.0)
    c1, c2 = trial.suggest_float("c1", 0.0, 3.0), trial.suggest_float("c2", 0.0, 3.0)
    rng = np.random.default_rng(trial.user_attrs["seed"])
    places = rng.uniform(-REACH, REACH, (PARTICLES, size))
    speeds, bests, lowest = np.zeros_like(places), places.copy(), function(places.T)
    while True:
        own, shared = rng.random((2, *places.shape))
        leader = bests[lowest.argmin()]
        speeds = w * speeds + c1 * own * (bests - places) + c2 * shared * (leader - places)
        places = places + speeds.clip(-2 * REACH, 2 * REACH)
        values = function(places.T)
        is_better = values < lowest
        bests[is_better], lowest[is_better] = places[is_better], values[is_better]
        yield lowest.min()


def steps_to_solve(function: Callable, size: int, trial: optuna.Trial) -> float:
    """The paper's measure, with at most 500 steps."""
    return 1 + len(list(takewhile(lambda x: x > SOLVED, islice(swarm(function, size, trial), 499))))


def digits_left(function: Callable, size: int, trial: optuna.Trial) -> float:
    """The decimal logarithm of the lowest value after 200 steps."""
    return np.log10(min(islice(swarm(function, size, trial), 200)) + SOLVED)


def constriction(probe: object) -> dict[str, float]:
    """It gives w = 0.7298 and c1 = c2 = 1.4962."""
    pull = 4.1
    w = 2 / (pull - 2 + np.sqrt(pull**2 - 4 * pull))
    return {"w": w, "c1": w * pull / 2, "c2": w * pull / 2}


def _rosenbrock(x: np.ndarray) -> np.ndarray:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def _rastrigin(x: np.ndarray) -> np.ndarray:
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=0)


clerc_kennedy = Constants(constriction)
f1 = Objective("f1", partial(steps_to_solve, lambda x: (x[0] - 0.5) ** 2, 1))
f2 = Objective("f2", partial(steps_to_solve, lambda x: (x[0] + x[1]) ** 2, 2))
f3 = Objective("f3", partial(steps_to_solve, lambda x: (0.3 * x[0] + x[1] - 0.23) ** 2, 2))
rosenbrock = Objective("rosenbrock", partial(digits_left, _rosenbrock, 10))
rastrigin = Objective("rastrigin", partial(digits_left, _rastrigin, 10))
