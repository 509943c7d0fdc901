"""analytic-plus: the paper's idea, given a memory. Each setting has a rule of its own."""

from typing import cast

from analytic_vs_search.training.compiled.state import Rule, Run, Vectors
from analytic_vs_search.training.optimizers import ADAM, MOMENTUM
from analytic_vs_search.training.rules import batch, conjugate, lagged, ritz


def constants(optimizer: str, batches: int, stops_early: bool) -> dict[str, float]:
    """A slow accumulator keeps the scale steady, so one step's curvature still holds at the next.
    In mini-batches RMSProp, which has no correction for its start, gets its usual short memory. So
    does Adam with early stopping: its steps would shrink with the gradients, and the run stop."""
    forgets = batches > 1 and (optimizer == "rmsprop" or stops_early)
    return {"beta": 0.9 if forgets else 0.999}


def start(run: Run, v: Vectors) -> Rule:
    if run.batches > 1:
        # This rule needs a loss with layers, and only such losses come in batches.
        return cast(Rule, batch.start(run, v))
    if run.optimizer in (MOMENTUM, ADAM):
        return conjugate.start(run, v)
    if run.quadratic and v.weights.size <= ritz.MAX_SIZE:
        return ritz.start(run, v)
    return lagged.start(run, v)
