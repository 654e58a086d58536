"""The design search from blank stacks, and the shipped designs by all three solvers."""

import time
import warnings
from collections.abc import Iterator

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, one_thread

MAX_LOSS_DB = 0.6


def rows() -> Iterator[Row]:
    blank = hb.examples.load("isolator-blank")
    hb.gradient(blank, 3.86, "layers[0].thickness")
    three = hb.Stack(blank.layers[:5], units="normalized")
    for seed in range(10, 20):
        isolation, loss, seconds = _search(three, 4, seed=seed)
        yield Row(
            f"three slabs, Δε ≤ 4, default starts, seed {seed}",
            f"{isolation:.1f} dB at {loss:.3f} dB in {seconds:.0f} s",
        )
    isolation, loss, seconds = _search(blank, 3, starts=150)
    yield Row(
        "four slabs, Δε ≤ 3, 150 starts",
        f"{isolation:.1f} dB at {loss:.3f} dB in {seconds:.0f} s",
    )
    yield from _three_solvers("isolator-optimized")
    yield from _three_solvers("isolator-robust")


def _three_solvers(name: str) -> Iterator[Row]:
    stack, found = hb.examples.load(name), []
    for method, tol in (("sparse", 1e-4), ("cascade", 1e-4), ("fdtd", 0.02)):
        found.append(last := hb.solve(stack, 3.86, method=method, harmonics=[0], tol=tol))
        gap = float(abs(last.t - found[0].t).max())
        yield Row(
            f"The carrier of {name} at 3.86 by {method}",
            f"{-last.isolation_db.item():.3f} dB at {last.insertion_loss_db.item():.4f} dB; "
            f"estimate {last.error_estimate.item():.0e}; t {gap:.0e} from sparse",
        )


def _search(stack: hb.Stack, amplitude: float, **options: int) -> tuple[float, float, float]:
    """The cascade's worst isolation and loss at 161 points of the band, and the CPU time."""
    bounds = {
        "layers[*].thickness": (0.3, 2),
        "layers[*].modulation[0].amplitude": (0, amplitude),
        "layers[*].modulation[0].phase": (-np.pi, np.pi),
    }
    band, dense = (np.linspace(3.8214, 3.8986, count) for count in (41, 161))
    with one_thread(), warnings.catch_warnings(action="ignore", category=hb.ConvergenceWarning):
        start = time.process_time()
        design = hb.optimize(stack, band, bounds, max_loss_db=MAX_LOSS_DB, harmonics=[0], **options)
        seconds = time.process_time() - start
        check = hb.solve(design.stack, dense, method="cascade", max_harmonic=40)
    isolation = float(abs(check.isolation_db).min()) if design.success else 0.0
    return isolation, float(check.insertion_loss_db.max()), seconds
