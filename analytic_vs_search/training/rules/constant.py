"""No rule: the hyperparameters stay as they were given."""

from typing import NamedTuple

from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.compiled.updates import move, propose


@portable_methods
class Constant(NamedTuple):
    stateless: bool = True
    """Numba cannot call a method of an empty tuple."""

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        propose(run, v)
        move(run, v)


def start(run: Run, v: Vectors) -> Constant:
    return Constant()
