"""analytic-plus under mini-batches, where one batch's η* would chase that batch's noise."""

from analytic_vs_search.jit import portable
from analytic_vs_search.optimizers import ADAM, MOMENTUM, set_direction
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.meter import curvature_along
from analytic_vs_search.training.paper_rule import exact_rate, halve_until_below
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.vectors import dot

_WINDOW = 20
_GAIN = 1.9
"""Just under 2: twice a batch's η* is the longest step that does not raise that batch's loss."""
_ALPHA = 0.7


@portable
def batch_rule(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    """η from the running mean of 1/η*, which is the true curvature plus the batches' noise."""
    curvature = curvature_along(problem, run, v, v.direction)
    exact = exact_rate(run, dot(v.gradient, v.direction), curvature)
    weight = 1.0 / min(run.step + 1, _WINDOW)
    if exact > 0.0:
        run.batch_curvature += weight * (1.0 / exact - run.batch_curvature)
    rate = 1.0 / run.batch_curvature if run.batch_curvature > 0.0 else 0.0
    if not run.linear_decay:  # Noise dies out only if η does.
        rate *= 1.0 - run.step / (run.max_epochs * run.batches)
    run.learning_rate = _GAIN * min(rate, exact / run.decay)

    if run.optimizer in (MOMENTUM, ADAM):
        # Momentum magnifies noise. Where no loss check follows, it is dropped while the loss is
        # far above its lowest level.
        run.mean_loss += weight * (loss - run.mean_loss)
        run.ceiling = 2.0 * loss if run.step == 0 else min(run.ceiling, 2.0 * run.mean_loss)
        run.alpha = 0.0 if run.quadratic and run.mean_loss > run.ceiling else _ALPHA
        if run.optimizer == MOMENTUM:
            run.learning_rate *= 0.5
        set_direction(
            run.optimizer, run.alpha, run.alpha_product, v.gradient, v.moment, v.scale, v.direction
        )
    if not run.quadratic:
        halve_until_below(problem, run, v, 2.0 * loss)
