"""On a quadratic: cancel one estimated eigencomponent of the error per step.

Row i of `basis` is a direction sᵢ and row i of `images` is Hsᵢ, with sᵢᵀHsⱼ = δᵢⱼ. Rotating the
rows until they are also orthogonal under the optimizer's scale makes them Ritz vectors: estimates
of eigenvectors of the scaled curvature (as in Fletcher's limited-memory steepest descent, 2012).
"""

from math import copysign, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import (
    next_ceiling,
    safe_rate,
)
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.reuse import (
    GradientDrift,
    follow_gradient,
    no_drift,
    note_anchor,
)
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.vectors import combine, copy, dot

MAX_SIZE = 32
"""The most weights. A step's arithmetic grows with the cube of their number."""
_MAX_SWEEPS = 12
_ORTHOGONAL = 1e-10
_INDEPENDENT = 1e-12
"""A direction with less than this share of new curvature is one already known, plus rounding."""


class _Known(Protocol):
    rows: int
    """How many rows of the basis are filled."""
    ceiling: float
    """The highest loss that a step may lead to."""


@portable_methods
class Ritz(NamedTuple):
    basis: Array
    images: Array
    new_direction: Array
    """The part of p that the basis does not span."""
    new_image: Array
    bent_direction: Array
    """Hp"""
    anchor: Array
    known: _Known
    drift: GradientDrift

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        basis = self.basis
        images = self.images
        known = self.known
        bent = self.bent_direction
        propose(run, v)
        copy(self.new_direction, v.direction)
        old_curvature = remove_known(basis, images, known.rows, self.new_direction, bent)
        point = note_anchor(run, v, self.anchor, self.drift)
        new_curvature = curvature_along(problem, run, point, self.new_direction, self.new_image)
        combine(bent, 1.0, bent, 1.0, self.new_image)
        if (
            new_curvature > _INDEPENDENT * (old_curvature + new_curvature)
            and new_curvature > 0.0
            and known.rows < basis.shape[0]
        ):
            combine(
                basis[known.rows], new_curvature**-0.5, self.new_direction, 0.0, self.new_direction
            )
            combine(images[known.rows], new_curvature**-0.5, self.new_image, 0.0, self.new_image)
            known.rows += 1
        rotate_to_ritz(basis, images, known.rows, v.scale)
        rate = dominant_rate(basis, known.rows, v.scale, v.gradient)
        # Such steps may raise the loss on the way, but never above the ceiling.
        known.ceiling = next_ceiling(run, known.ceiling, loss, 0.0)
        descent = dot(v.gradient, v.direction)
        run.learning_rate = safe_rate(
            run, rate, descent, old_curvature + new_curvature, known.ceiling - loss
        )
        move(run, v)
        follow_gradient(run, v, run.learning_rate * run.decay, bent, self.drift)


def start(run: Run, v: Vectors) -> Ritz:
    size = v.weights.size
    basis, images = np.zeros((2, size, size))
    direction, image, bent, anchor = np.zeros((4, size))
    known = numbers(rows=0, ceiling=0.0)
    return Ritz(basis, images, direction, image, bent, anchor, known, no_drift())


@kernel
def remove_known(basis: Array, images: Array, count: int, direction: Array, bent: Array) -> float:
    """Take the remembered part out of `direction`, set `bent` to H times that part, and return its
    curvature."""
    known = 0.0
    for k in range(bent.size):
        bent[k] = 0.0
    for _ in range(2):  # Once leaves too much rounding behind.
        for i in range(count):
            share = 0.0
            for k in range(direction.size):
                share += images[i, k] * direction[k]
            for k in range(direction.size):
                direction[k] -= share * basis[i, k]
                bent[k] += share * images[i, k]
            known += share * share
    return known


@kernel
def rotate_to_ritz(basis: Array, images: Array, count: int, scale: Array) -> None:
    """One-sided Jacobi. It stays accurate on badly scaled problems, and needs few sweeps because
    all rows but the newest are nearly orthogonal already."""
    for _ in range(_MAX_SWEEPS):
        rotated = False
        for i in range(count - 1):
            for j in range(i + 1, count):
                first = second = cross = 0.0
                for k in range(scale.size):
                    weight = 1.0 / scale[k]
                    first += basis[i, k] * basis[i, k] * weight
                    second += basis[j, k] * basis[j, k] * weight
                    cross += basis[i, k] * basis[j, k] * weight
                if not abs(cross) > _ORTHOGONAL * sqrt(first) * sqrt(second):
                    continue
                rotated = True
                ratio = (second - first) / (2.0 * cross)
                tangent = copysign(1.0, ratio) / (abs(ratio) + sqrt(1.0 + ratio * ratio))
                cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                sine = cosine * tangent
                for rows in (basis, images):
                    for k in range(scale.size):
                        a = rows[i, k]
                        b = rows[j, k]
                        rows[i, k] = cosine * a - sine * b
                        rows[j, k] = sine * a + cosine * b
        if not rotated:
            return


@kernel
def dominant_rate(basis: Array, count: int, scale: Array, gradient: Array) -> float:
    """The learning rate that cancels the Ritz component with the largest share of pᵀHp."""
    rate = largest = 0.0
    for i in range(count):
        inverse_eigenvalue = component = 0.0
        for k in range(scale.size):
            inverse_eigenvalue += basis[i, k] * basis[i, k] / scale[k]
            component += basis[i, k] * gradient[k]
        share = abs(component) / inverse_eigenvalue
        if share > largest:
            rate = inverse_eigenvalue
            largest = share
    return rate
