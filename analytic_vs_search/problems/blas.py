"""SciPy's BLAS, callable from compiled code that allocates nothing and can be cached."""

from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_SYMBOL = "analytic_vs_search_dgemm"


@cache
def link() -> None:
    """Call this before code that uses `gemm` is compiled or loaded."""
    binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _gemm(
    _: Any,
    flip_a: Any,
    flip_b: Any,
    m: Any,
    n: Any,
    k: Any,
    a: Any,
    a_stride: Any,
    b: Any,
    b_stride: Any,
    keep: Any,
    c: Any,
    c_stride: Any,
) -> Any:
    """C (m × n) = A (m × k) · B (k × n) + keep·C, each stored by rows that lie a stride apart. A
    flipped factor is stored as its transpose."""
    size = types.int32
    signature = types.void(
        types.boolean, types.boolean, size, size, size, a, size, b, size, types.float64, c, size
    )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flip_a, flip_b, m, n, k, _, a_stride, _, b_stride, keep, _, c_stride = arguments

        def address(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def letter(flip: Any) -> Any:
            return address(builder.select(flip, *(ir.IntType(8)(ord(x)) for x in "TN")))

        def data(place: int) -> Any:
            return context.make_array(signature.args[place])(
                context, builder, arguments[place]
            ).data

        # Fortran stores by columns, so it is asked for Cᵀ = Bᵀ·Aᵀ.
        passed = [letter(flip_b), letter(flip_a), *map(address, (n, m, k, ir.DoubleType()(1.0)))]
        passed += [data(7), address(b_stride), data(5), address(a_stride)]
        passed += [address(keep), data(10), address(c_stride)]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), passed)
        return context.get_dummy_value()

    return signature, generate


gemm: Any = intrinsic(_gemm)
