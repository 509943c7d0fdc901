"""Holding the numerical libraries to one thread, since more would change the rounding."""

from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits


def one_thread() -> AbstractContextManager[object]:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.

    limits: AbstractContextManager[object] = threadpool_limits(1)
    return limits
