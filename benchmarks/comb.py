"""Banded elements on an electro-optic comb, on one thread and at equal N."""

import json
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.constants import c

import hbsolve as hb
from benchmarks import cascades, plain_sparse
from benchmarks.measure import (
    TOL,
    Row,
    best_time,
    converged,
    difference,
    in_fresh_process,
    one_thread,
    peak_bytes,
    require_agreement,
)

CASE = json.loads((Path(__file__).parents[1] / "tests" / "data" / "comb.json").read_text())
STACK = hb.Stack.from_dict(CASE["stack"])
_solve = partial(hb.solve, STACK, CASE["frequency"])


def rows() -> Iterator[Row]:
    with one_thread(), warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        yield _defaults()
        layers = cascades.Layers.of(STACK)
        rate = STACK.modulation_frequency
        layers = layers._replace(thickness=layers.thickness * 2 * np.pi * rate / c)
        carrier = CASE["frequency"] / rate
        tuned = partial(cascades.tuned, layers, np.array([carrier]))
        yield _against("the tuned cascade", tuned, 500)
        for count in (500, 2000, 8000):
            yield _against("plain SciPy", partial(plain_sparse.solve, layers, carrier), count)
        for count in (5000, 50_000):
            yield in_fresh_process(_growth, count)


def _defaults() -> Row:
    result = converged(_solve())
    lines = result.t.sel(source="left", harmonic=CASE["harmonics"]).values[0]
    gap = np.abs(lines - np.array(CASE["left"]["t"]) @ [1, 1j]).max()
    require_agreement(gap, TOL)
    count = result.dataset.attrs["max_harmonic"]
    measured = f"{best_time(_solve):.2f} s at N={count:,}; {gap:.0e} from the reference"
    return Row("At the defaults", measured)


def _against(name: str, peer: partial, count: int) -> Row:
    solve = partial(_solve, max_harmonic=count)
    require_agreement(difference(solve(), *peer(count)), TOL)
    own, other = best_time(solve, 5), best_time(partial(peer, count), 2)
    return Row(
        f"N={count:,}, against {name}", f"{other / own:.1f}× ({own:.3g} s against {other:.3g} s)"
    )


def _growth(count: int) -> Row:
    with warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        _solve(max_harmonic=500)
    before, start = peak_bytes(), time.perf_counter()
    converged(_solve(max_harmonic=count))
    seconds = time.perf_counter() - start
    return Row(f"N={count:,}", f"{seconds:.2g} s and {(peak_bytes() - before) / 1e9:.2f} GB")
