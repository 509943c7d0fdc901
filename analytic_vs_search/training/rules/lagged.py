"""Steps sized by the curvature along earlier steps (Barzilai and Borwein 1988).

The long rate is the last step's η*, g·p / pᵀHp. The short one is pᵀHp / (Hp)ᵀS(Hp), with S the
optimizer's scale. Where they disagree, the least of the recent short ones is used, as in ABBmin
(Frassoldati, Zanni and Zanghirati 2008). A step costs about one pass, and little arithmetic.
"""

from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import (
    halve_until_below,
    next_ceiling,
    room_for_checks,
    safe_rate,
)
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.reuse import (
    GradientDrift,
    follow_gradient,
    keep_check,
    no_drift,
    note_anchor,
)
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.vectors import combine, copy, dot, multiply

_SHORT_RATES_KEPT = 5
_AGREEMENT = 0.8
_CEILING_PULL = 0.02


class _LastStep(Protocol):
    next_rate: float
    """The rate that its curvature suggests, or 0 if it suggests none."""
    ceiling: float
    """The highest loss that it was allowed to lead to."""


@portable_methods
class Lagged(NamedTuple):
    bent_direction: Array
    """Hp"""
    scaled_bend: Array
    trial_weights: Array | None
    anchor: Array
    short_rates: Array
    last: _LastStep
    drift: GradientDrift

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        last = self.last
        bent = self.bent_direction
        propose(run, v)
        descent = dot(v.gradient, v.direction)
        curvature = 0.0
        last.ceiling = next_ceiling(
            run, last.ceiling, loss, 0.0 if run.quadratic else _CEILING_PULL
        )
        run.learning_rate = last.next_rate
        if run.quadratic or (last.next_rate <= 0.0 and run.calls < run.max_calls):
            point = note_anchor(run, v, self.anchor, self.drift)
            curvature = curvature_along(problem, run, point, v.direction, bent)
            run.learning_rate = safe_rate(
                run, last.next_rate, descent, curvature, last.ceiling - loss
            )
        if run.quadratic:
            move(run, v)
            follow_gradient(run, v, run.learning_rate * run.decay, bent, self.drift)
        else:
            checked = halve_until_below(problem, run, v, self.trial_weights, last.ceiling)
            move(run, v)
            copy(bent, v.gradient)
            if checked:
                keep_check(problem, run, v, self.trial_weights)
                step = run.learning_rate * run.decay
                combine(bent, 1.0 / step, bent, -1.0 / step, v.gradient)
            curvature = dot(v.direction, bent) if checked else 0.0

        last.next_rate = 0.0
        multiply(self.scaled_bend, v.scale, bent)
        squared_bend = dot(bent, self.scaled_bend)
        if curvature > 0.0 and squared_bend > 0.0:
            long = descent / curvature
            short = curvature / squared_bend
            self.short_rates[run.step % _SHORT_RATES_KEPT] = short
            last.next_rate = long if short >= _AGREEMENT * long else _least(self.short_rates)


def start(run: Run, v: Vectors) -> Lagged:
    bent, scaled, anchor = np.zeros((3, v.weights.size))
    short_rates = np.full(_SHORT_RATES_KEPT, np.inf)
    last = numbers(next_rate=0.0, ceiling=0.0)
    return Lagged(bent, scaled, room_for_checks(run, v), anchor, short_rates, last, no_drift())


@kernel
def _least(values: Array) -> float:
    least: float = values[0]
    for value in values:
        least = min(least, value)
    return least
