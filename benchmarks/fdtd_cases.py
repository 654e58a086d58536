"""The FDTD on every reference case but isolator-weak, and on random stacks at an angle."""

import os
import time
from collections.abc import Iterator
from unittest import mock

import hbsolve as hb
from benchmarks.measure import Row
from tests.cross_solver.differences import difference
from tests.cross_solver.open_stacks import open_case
from tests.reference import CASES, case_error, solve_case

SEEDS = range(100)
_SECONDS = 20
"""For each random stack. One of them rings for many minutes."""


def rows() -> Iterator[Row]:
    for name in (name for name in CASES if name != "isolator-weak"):
        start = time.process_time()
        try:
            result = solve_case(name, method="fdtd")
        except (hb.UnsupportedError, hb.LimitError) as refusal:
            yield Row(name, str(refusal))
            continue
        errors = f"{case_error(name, result):.0e} (estimate {result.error_estimate.item():.0e})"
        yield Row(name, f"error {errors} in {time.process_time() - start:.1f} s of CPU time")

    found = []
    for case in map(open_case, SEEDS):
        try:
            with mock.patch.dict(os.environ, HBSOLVE_TIME_LIMIT=str(_SECONDS)):
                result = hb.solve(**case, method="fdtd")
        except (hb.UnsupportedError, hb.LimitError, hb.UnstableError):
            continue
        error = difference(result, hb.solve(**case))
        found.append((error, error / result.error_estimate.item()))
    largest, share = map(max, zip(*found, strict=True))
    yield Row(
        f"{len(SEEDS)} random stacks against the sparse solver",
        f"{len(found)} solved within {_SECONDS} s each; "
        f"error up to {largest:.1e}, and {share:.2f} of the estimate",
    )
