"""Matrix products and solves for compiled code, straight from SciPy's BLAS and LAPACK.

Numba's `np.dot` and `np.linalg.solve` need reference counting, which lean kernels do without, and
are slow to compile. A loop with one of each took 9.5 s of CPU time to compile, against 0.6 s with
these (numba 0.68). Calls gain little: at 9 × 9 and 21 × 21, complex, they took 0.7 to 1.1 times as
long as numba's. tests/solvers/test_numba_internals.py fails if an upgrade changes what this uses.

Here a matrix is the first rows and columns of an array, and `parts` says whether its entries are
to be read as real (1) or complex (2), whatever the array's own type. Fortran sees the transposes.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numpy.typing import NDArray

from hbsolve.solvers.jit import subroutine

_NO, _TRANSPOSE, _RIGHT, _LOWER, _UPPER, _UNIT = b"NTRLUU"


def _routine(library: str, *names: str) -> Any:
    """A callable for compiled code: (parts, arguments) runs names[parts − 1] on the arguments."""
    for name in names:
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        binding.add_symbol(f"hbsolve_{name}", address)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts, arguments = values
        pointers = []
        for kind, value in zip(
            signature.args[1], cgutils.unpack_tuple(builder, arguments), strict=True
        ):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                narrow = isinstance(kind, types.Integer)
                value = builder.trunc(value, cgutils.int32_t) if narrow else value
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        first, last = (
            cgutils.get_or_insert_function(builder.module, form, f"hbsolve_{name}")
            for name in (names[0], names[-1])
        )
        is_real = builder.icmp_signed("==", parts, parts.type(1))
        builder.call(builder.select(is_real, first, last), pointers)

    return intrinsic(lambda _, parts, arguments: (types.void(types.intp, arguments), emit))


_copy = _routine("blas", "dcopy", "zcopy")
_gemm = _routine("blas", "dgemm", "zgemm")
_swap = _routine("blas", "dswap", "zswap")
_trsm = _routine("blas", "dtrsm", "ztrsm")
_getrf = _routine("lapack", "dgetrf", "zgetrf")


@subroutine
def copy(source: NDArray, target: NDArray) -> None:
    """Copy all of `source` to the start of `target`."""
    _copy(1, (source.size * source.itemsize // 8, source, 1, target, 1))


@subroutine
def product(
    parts: int,
    size: tuple[int, int, int],
    factor: float,
    a: NDArray,
    b: NDArray,
    keep: float,
    out: NDArray,
    transposed: bool,
) -> None:
    """out ← factor·a·b + keep·out, with `a` perhaps transposed; size is (rows, inner, columns)."""
    rows, inner, columns = size
    entry, form = 8 * parts, _TRANSPOSE if transposed else _NO
    lda, ldb, ldc = a.strides[0] // entry, b.strides[0] // entry, out.strides[0] // entry
    alpha, beta = complex(factor), complex(keep)
    _gemm(parts, (_NO, form, columns, rows, inner, alpha, b, ldb, a, lda, beta, out, ldc))


@subroutine
def divide(parts: int, n: int, columns: int, a: NDArray, b: NDArray, pivots: NDArray) -> None:
    """b ← a⁻¹b, for `a` of n × n, which is overwritten. `pivots` is n + 1 values of int32.

    Pivots are chosen along the rows, so the rows of `a` may differ vastly in size. A singular `a`
    leaves infinities in `b`.
    """
    stride_a, stride_b = a.strides[0] // (8 * parts), b.strides[0] // (8 * parts)
    _getrf(parts, (n, n, a, stride_a, pivots, pivots[n:]))
    for triangle, diagonal in ((_UPPER, _NO), (_LOWER, _UNIT)):
        _trsm(
            parts, (_RIGHT, triangle, _NO, diagonal, columns, n, 1 + 0j, a, stride_a, b, stride_b)
        )
    for i in range(n - 1, -1, -1):
        if pivots[i] - 1 != i:
            _swap(parts, (columns, b[i], 1, b[pivots[i] - 1], 1))
