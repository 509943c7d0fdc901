"""analytic-plus: the paper's idea, given a memory. It changes only hyperparameters."""

from math import isfinite

from analytic_vs_search.jit import portable
from analytic_vs_search.optimizers import ADAM, MOMENTUM, set_direction
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.batch_rule import batch_rule
from analytic_vs_search.training.meter import curvature_along
from analytic_vs_search.training.paper_rule import exact_rate, halve_until_below
from analytic_vs_search.training.ritz import MEMORY, dominant_rate, remove_known, rotate_to_ritz
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.vectors import combine, copy, dot, multiply

_INDEPENDENT = 1e-12
"""A direction with less than this share of new curvature is one already known, plus rounding."""
_MAX_ADAM_ALPHA = 1.0 - 1e-12
_CLOSING_SHARE = 0.02
_CEILING_PULL = 0.02


@portable
def plus_rule(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    multiply(v.direction, v.scale, v.gradient)
    if run.batches > 1:
        batch_rule(problem, run, v, loss)
    elif run.optimizer in (MOMENTUM, ADAM):
        _rate_and_alpha(problem, run, v, loss)
    elif run.quadratic:
        _ritz_rate(problem, run, v, loss)
    else:
        _lagged_rate(problem, run, v, loss)


@portable
def _rate_and_alpha(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    """Minimise the next loss over steps −a·p − b·q, where q is the optimizer's moment.

    For momentum on a quadratic this is conjugate gradients (Hestenes and Stiefel 1952).
    """
    adam = run.optimizer == ADAM
    if adam:
        multiply(v.other, v.scale, v.moment)
    else:
        combine(v.other, -1.0, v.moment, 0.0, v.gradient)
    pp = curvature_along(problem, run, v, v.direction)
    pq, gp, gq = dot(v.other, v.product), dot(v.gradient, v.direction), dot(v.gradient, v.other)
    qq = run.step_curvature  # On a quadratic, momentum's q is the last step.
    if run.step > 0 and (adam or not run.quadratic):
        qq = curvature_along(problem, run, v, v.other)

    a, b = exact_rate(run, gp, pp), 0.0
    if pp > 0.0 and qq > 0.0 and qq - pq * (pq / pp) > _INDEPENDENT * qq:
        joint = (gq - pq * a) / (qq - pq * (pq / pp))
        rest = a - joint * pq / pp
        if joint > 0.0 and rest > 0.0 and isfinite(joint + rest):  # Otherwise restart.
            a, b = rest, joint

    if adam:
        run.alpha = min(b / (a + b), _MAX_ADAM_ALPHA) if b > 0.0 else 0.0
        run.learning_rate = (a + b) * (1.0 - run.alpha_product * run.alpha)
        set_direction(
            ADAM, run.alpha, run.alpha_product, v.gradient, v.moment, v.scale, v.direction
        )
    else:
        # α follows the schedule too: the whole step shrinks, and so still descends.
        run.learning_rate, run.alpha = a, b * run.decay
        run.step_curvature = (a * a * pp + 2.0 * a * b * pq + b * b * qq) * run.decay * run.decay
    if not run.quadratic:
        halve_until_below(problem, run, v, loss)


@portable
def _ritz_rate(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    """Cancel one estimated eigencomponent of the error per step."""
    if run.remembered == MEMORY:
        run.remembered -= 1
        copy(v.basis[run.weakest], v.basis[run.remembered])
        copy(v.images[run.weakest], v.images[run.remembered])
    copy(v.other, v.direction)
    known = remove_known(v.basis, v.images, run.remembered, v.other)
    new = curvature_along(problem, run, v, v.other)
    curvature, descent = known + new, dot(v.gradient, v.direction)
    if new > _INDEPENDENT * curvature and new > 0.0:
        combine(v.basis[run.remembered], new**-0.5, v.other, 0.0, v.other)
        combine(v.images[run.remembered], new**-0.5, v.product, 0.0, v.product)
        run.remembered += 1
    rotate_to_ritz(v.basis, v.images, run.remembered, v.scale)
    rate, weakest = dominant_rate(v.basis, run.remembered, v.scale, v.gradient)
    run.weakest = weakest

    # Such steps may raise the loss on the way, but never above the ceiling.
    step = rate * run.decay
    rise = run.slope * step * (0.5 * step * curvature - descent)
    safe = loss + rise <= _ceiling(run, loss, 0.0) and rate > 0.0
    run.learning_rate = rate if safe else exact_rate(run, descent, curvature)


@portable
def _lagged_rate(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    """The previous step's η* (Barzilai and Borwein 1988). Curvature changes too fast here for a
    longer memory."""
    curvature = curvature_along(problem, run, v, v.direction)
    exact = exact_rate(run, dot(v.gradient, v.direction), curvature)
    run.learning_rate = exact if run.step == 0 else run.previous_rate
    run.previous_rate = exact
    halve_until_below(problem, run, v, _ceiling(run, loss, _CEILING_PULL))


@portable
def _ceiling(run: Run, loss: float, pull: float) -> float:
    """The highest loss a step may lead to: the start's, drawn towards recent losses by `pull`.
    In the closing epochs it is the current loss, so that no run ends on a spike."""
    closing = run.max_epochs - run.epoch <= 2 + _CLOSING_SHARE * run.max_epochs
    if run.step == 0 or closing:
        run.ceiling = loss
    run.ceiling += pull * (loss - run.ceiling)
    return run.ceiling
