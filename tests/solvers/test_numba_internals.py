"""What hbsolve takes from below the public interfaces of numba and SciPy.

A failure here after an upgrade names the module that has to follow it.
"""

import re

import numba
import numpy as np
import pytest
from numba.core import event
from scipy.linalg import cython_blas, cython_lapack

from hbsolve.solvers import jit
from hbsolve.solvers.sparse.lapack import copy, divide, product


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("prefix", "dz")
@pytest.mark.parametrize(
    ("library", "name", "arguments"),
    [
        (cython_blas, "copy", "ixixi"),
        (cython_blas, "swap", "ixixi"),
        (cython_blas, "gemm", "cciiixxixixxi"),
        (cython_blas, "trsm", "cccciixxixi"),
        (cython_lapack, "getrf", "iixiii"),
    ],
)
def test_scipy_routines_take_pointers_to_32_bit_integers(library, name, arguments, prefix):
    signature = repr(library.__pyx_capi__[prefix + name])
    kinds = re.search(r"void \((.*)\)", signature)[1].split(", ")
    found = "".join({"int *": "i", "char *": "c"}.get(kind, "x") for kind in kinds)
    assert found == arguments, f"sparse/lapack.py does not fit SciPy's {signature}"


@jit.lean_kernel
def multiply_and_divide(parts, a, b, multiplied, factors, pivots):
    n, columns = b.shape
    product(parts, (n, n, columns), 2.0, a, b, 1.0, multiplied, True)
    copy(a, factors)
    divide(parts, n, columns, factors, b, pivots)


@pytest.mark.parametrize("parts", [1, 2], ids=["real", "complex"])
def test_direct_blas_calls_match_numpy(parts):
    rng = np.random.default_rng(0)
    a, b, c = (rng.normal(size=(5, columns, parts)) @ [1, 1j][:parts] for columns in (5, 3, 3))
    expected = 2 * a.T @ b + c, np.linalg.solve(a, b)
    multiply_and_divide(parts, a, b, c, np.empty_like(a), np.empty(6, np.int32))
    np.testing.assert_allclose((c, b), expected, atol=1e-12, err_msg="see sparse/lapack.py")


def test_nrt_option_still_turns_off_reference_counting():
    def allocate(size):
        return np.empty(size)

    assert jit.kernel(allocate)(3).shape == (3,)
    # If this compiles, numba ignores `_nrt`: take it out of solvers/jit.py.
    with pytest.raises(numba.TypingError, match="empty"):
        jit.lean_kernel(allocate)(3)


def test_cache_is_written_where_and_when_the_checksum_expects(tmp_path):
    def double(x):
        return 2 * x

    compiled = jit.kernel(double)
    with event.install_recorder("numba:compiler_lock") as recorder:
        assert compiled(2) == 4
    advice = "numba's cache has changed; solvers/kernel_cache.py has to follow it"
    assert recorder.buffer, advice
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert sorted(path.suffix or path.name for path in files) == [".nbc", ".nbi", "checksum"], (
        advice
    )
    assert len({path.parent for path in files}) == 1, advice
