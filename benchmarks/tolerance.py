"""`hb.tolerance`: the time of a thousand samples, and their true error at the default `tol`."""

import time
from collections.abc import Iterator

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, require_agreement

_ERRORS = {
    "layers[*].thickness": "0.5%",
    "layers[*].modulation[*].amplitude": "2%",
    "layers[*].modulation[*].phase": "2 deg",
}
_BAND = 3.86 * np.linspace(0.99, 1.01, 21)
_SAMPLES, _COMPARED = 1000, 20


def rows() -> Iterator[Row]:
    for name in ("isolator-strong", "isolator-optimized"):
        job = (hb.examples.load(name), _BAND, _ERRORS)
        hb.tolerance(*job, samples=1)
        wall, cpu = time.perf_counter(), time.process_time()
        built = hb.tolerance(*job, samples=_SAMPLES)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        estimate = float(built.error_estimate.max())
        require_agreement(estimate, built.dataset.attrs["tol"])
        yield Row(
            f"{name}, {_SAMPLES:,} samples at {len(_BAND)} frequencies",
            f"{wall:.1f} s ({cpu:.1f} s of CPU time)",
        )
        exact = hb.tolerance(*job, samples=_COMPARED, tol=1e-5, stability=False)
        error = max(float(abs(built.dataset[w] - exact.dataset[w]).max()) for w in "tr")
        require_agreement(error, estimate)
        yield Row(
            f"Error in t and r of its first {_COMPARED} samples, against `tol=1e-5`",
            f"{error:.0e} at most",
        )
