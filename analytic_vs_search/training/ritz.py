"""A small model of a quadratic's curvature, built from the directions already measured.

Row i of `basis` is a direction sᵢ and row i of `images` is Hsᵢ, with sᵢᵀHsⱼ = δᵢⱼ. Rotating the
rows until they are also orthogonal under the optimizer's scale makes them Ritz vectors: estimates
of eigenvectors of the scaled curvature (as in Fletcher's limited-memory steepest descent, 2012).
"""

from math import copysign, sqrt

from analytic_vs_search.jit import Array, kernel

MEMORY = 32
_MAX_SWEEPS = 12
_ORTHOGONAL = 1e-10


@kernel
def remove_known(basis: Array, images: Array, count: int, direction: Array) -> float:
    """Take the remembered part out of `direction`, and return that part's curvature."""
    known = 0.0
    for _ in range(2):  # Once leaves too much rounding behind.
        for i in range(count):
            share = 0.0
            for k in range(direction.size):
                share += images[i, k] * direction[k]
            for k in range(direction.size):
                direction[k] -= share * basis[i, k]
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
                        a, b = rows[i, k], rows[j, k]
                        rows[i, k], rows[j, k] = cosine * a - sine * b, sine * a + cosine * b
        if not rotated:
            return


@kernel
def dominant_rate(basis: Array, count: int, scale: Array, gradient: Array) -> tuple[float, int]:
    """The learning rate that cancels the Ritz component with the largest share of pᵀHp, and the
    row with the smallest share."""
    rate, largest, weakest, smallest = 0.0, 0.0, 0, 0.0
    for i in range(count):
        inverse_eigenvalue = component = 0.0
        for k in range(scale.size):
            inverse_eigenvalue += basis[i, k] * basis[i, k] / scale[k]
            component += basis[i, k] * gradient[k]
        share = abs(component) / inverse_eigenvalue
        if share > largest:
            rate, largest = inverse_eigenvalue, share
        if i == 0 or share < smallest:
            weakest, smallest = i, share
    return rate, weakest
