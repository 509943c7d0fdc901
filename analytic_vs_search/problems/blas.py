"""SciPy's BLAS, callable from compiled code that allocates nothing and can be cached."""

# Numba's helpers for writing LLVM code have no annotations.
# mypy: allow-untyped-calls

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing.context import Context
    from numba.core.typing.templates import Signature

_SYMBOL = "analytic_vs_search_dgemm"


@cache
def link() -> None:
    """Call this before code that uses `gemm` is compiled or loaded."""
    binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _gemm(
    _: "Context",
    flip_a: types.Type,
    flip_b: types.Type,
    m: types.Type,
    n: types.Type,
    k: types.Type,
    a: types.Type,
    a_stride: types.Type,
    b: types.Type,
    b_stride: types.Type,
    keep: types.Type,
    c: types.Type,
    c_stride: types.Type,
) -> tuple["Signature", Callable[..., ir.Value]]:
    """C (m × n) = A (m × k) · B (k × n) + keep·C, each stored by rows that lie a stride apart. A
    flipped factor is stored as its transpose."""
    size = types.int32
    signature = types.void(
        types.boolean, types.boolean, size, size, size, a, size, b, size, types.float64, c, size
    )
    return signature, _emit_call


def _emit_call(
    context: "BaseContext",
    builder: ir.IRBuilder,
    signature: "Signature",
    arguments: tuple[ir.Value, ...],
) -> ir.Value:
    """Write the call of Fortran's `dgemm`, which takes every argument by its address."""
    flip_a, flip_b, m, n, k, a, a_stride, b, b_stride, keep, c, c_stride = arguments
    a_type = signature.args[5]
    b_type = signature.args[7]
    c_type = signature.args[10]

    def address(value: ir.Value) -> ir.Value:
        return cgutils.alloca_once_value(builder, value)

    def letter(flip: ir.Value) -> ir.Value:
        character = ir.IntType(8)
        return address(builder.select(flip, character(ord("T")), character(ord("N"))))

    def data(array: ir.Value, array_type: types.Type) -> ir.Value:
        return context.make_array(array_type)(context, builder, array).data

    # Fortran stores by columns, so it is asked for Cᵀ = Bᵀ·Aᵀ.
    pointers = [
        letter(flip_b),
        letter(flip_a),
        address(n),
        address(m),
        address(k),
        address(ir.DoubleType()(1.0)),
        data(b, b_type),
        address(b_stride),
        data(a, a_type),
        address(a_stride),
        address(keep),
        data(c, c_type),
        address(c_stride),
    ]
    function_type = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(cgutils.get_or_insert_function(builder.module, function_type, _SYMBOL), pointers)
    return context.get_dummy_value()


gemm: Callable[..., None] = intrinsic(_gemm)
