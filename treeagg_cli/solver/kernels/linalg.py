"""Dense linear algebra for the kernels. Matrices are C-ordered, and symmetric ones use the lower triangle."""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.compiling import kernel

# SciPy's routines are linked by name: a raw address would make the kernels uncacheable.
for _library, _names in {"blas": ("dgemm", "dgemv", "dsyrk", "dtrsm", "dtrsv"), "lapack": ("dpotrf",)}.items():
    for _name in _names:
        _address = get_cython_function_address(f"scipy.linalg.cython_{_library}", _name)
        llvmlite.binding.add_symbol(f"treeagg_{_name}", _address)

# Fortran sees a C-ordered matrix transposed, so its upper triangle is our lower one.
_UPPER, _LEFT, _AS_IS, _TRANSPOSED, _NOT_UNIT = map(ord, "ULNTN")
LANES = 4


@intrinsic(prefer_literal=True)
def _fortran(_: Any, name: Any, arguments: Any) -> Any:
    """Call a BLAS or LAPACK routine with a tuple of arrays, numbers and letters, each by its address.

    SciPy may be built for integers of 32 or of 64 bits. All integers here have 64, and that suits both builds: Numba
    runs only on little-endian processors, where the first bytes of a small integer are the same number.
    """

    def call(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                address = context.make_array(kind)(context, builder, value).data
            else:
                wide = context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value
                address = cgutils.alloca_once_value(builder, wide)
            addresses.append(builder.bitcast(address, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        routine = cgutils.get_or_insert_function(builder.module, prototype, f"treeagg_{name.literal_value}")
        builder.call(routine, addresses)

    return (types.void(name, arguments), call) if isinstance(name, types.StringLiteral) else None


@intrinsic
def add_scaled_row(_: Any, target: Any, row: Any, factor: Any, source: Any, source_row: Any) -> Any:
    """`target[row] += factor * source[source_row]`, in one vector instruction. Both matrices have `LANES` columns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(argument: int) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, values[argument]).data
            index = context.cast(builder, values[argument + 1], signature.args[argument + 1], types.intp)
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])

        factors = vector(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, values[2], ir.IntType(32)(lane))
        added = builder.fmul(factors, builder.load(address(3), align=8))
        builder.store(builder.fadd(builder.load(address(0), align=8), added), address(0), align=8)

    return types.void(target, row, factor, source, source_row), emit


@kernel
def zeros(size: int) -> Floats:
    values = np.empty(size)
    for i in range(size):
        values[i] = 0.0
    return values


@kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def set_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = factor * source[i]


@kernel
def scaled(factor: float, source: Floats) -> Floats:
    target = np.empty(len(source))
    set_scaled(target, factor, source)
    return target


@kernel
def times(a: Floats, b: Floats) -> Floats:
    product = np.empty(len(a))
    for i in range(len(a)):
        product[i] = a[i] * b[i]
    return product


@kernel
def project_out(orthonormal: Floats, vector: Floats) -> None:
    """Remove from `vector` (n,) its part in the span of the rows of `orthonormal` (q, n)."""
    for k in range(len(orthonormal)):
        add_scaled(vector, -dot(orthonormal[k], vector), orthonormal[k])


@kernel
def triangle(order: int) -> int:
    """The number of cells in a lower triangle of this order, which is also where the next row would start."""
    return order * (order + 1) // 2


@kernel
def zero_rows(n_rows: int, size: int) -> Floats:
    return zeros(n_rows * size).reshape(n_rows, size)


@kernel
def set_row_products(rows: Floats, vector: Floats, out: Floats, stride: int) -> None:
    """out[::stride] = rows vector, for `rows` (k, n)."""
    k, n = rows.shape
    _fortran("dgemv", (_TRANSPOSED, n, k, 1.0, rows, n, vector, 1, 0.0, out, stride))


@kernel
def add_outer_products(rows: Floats, total: Floats) -> None:
    """total[:n, :n] += rows' rows, for `rows` (k, n)."""
    k, n = rows.shape
    _fortran("dsyrk", (_UPPER, _AS_IS, n, k, 1.0, rows, n, 1.0, total, total.shape[1]))


@kernel
def set_inner_products(left: Floats, right: Floats, out: Floats) -> None:
    """out[:k, :l] = left right', for `left` (k, n) and `right` (l, n). `out` may be wider than l."""
    k, n = left.shape
    _fortran("dgemm", (_TRANSPOSED, _AS_IS, len(right), k, n, 1.0, right, n, left, n, 0.0, out, out.shape[1]))


@kernel
def cholesky(matrix: Floats) -> bool:
    """Replace the lower triangle by L, where `matrix = L L'`. Returns False if rounding has made it indefinite.

    Here and below, a matrix may be wider than it is high. The columns to the right of the square are left alone.
    """
    status = np.empty(1, dtype=np.int64)
    status[0] = 0  # A build for 32 bits writes only half of it.
    _fortran("dpotrf", (_UPPER, len(matrix), matrix, matrix.shape[1], status))
    return bool(status[0] == 0)


@kernel
def solve_lower(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by L^-1 vector."""
    _fortran("dtrsv", (_UPPER, _TRANSPOSED, _NOT_UNIT, len(vector), factor, factor.shape[1], vector, 1))


@kernel
def solve_upper(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by L'^-1 vector."""
    _fortran("dtrsv", (_UPPER, _AS_IS, _NOT_UNIT, len(vector), factor, factor.shape[1], vector, 1))


@kernel
def solve_lower_for_rows(factor: Floats, rows: Floats) -> None:
    """Replace each row by L^-1 row."""
    k, n = rows.shape
    _fortran("dtrsm", (_LEFT, _UPPER, _TRANSPOSED, _NOT_UNIT, n, k, 1.0, factor, factor.shape[1], rows, n))


@kernel
def cholesky_solve(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by (L L')^-1 vector."""
    if len(vector):
        solve_lower(factor, vector)
        solve_upper(factor, vector)
