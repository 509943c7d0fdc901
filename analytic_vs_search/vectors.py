"""Vector arithmetic that allocates nothing."""

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel


@kernel
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def combine(out: Array, a: float, x: Array, b: float, y: Array) -> None:
    """out = a·x + b·y"""
    for i in range(out.size):
        out[i] = a * x[i] + b * y[i]


@kernel
def multiply(out: Array, x: Array, y: Array) -> None:
    for i in range(out.size):
        out[i] = x[i] * y[i]


@kernel
def copy(out: Array, x: Array) -> None:
    for i in range(out.size):
        out[i] = x[i]
