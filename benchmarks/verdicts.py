"""The verdicts of `stability` against the FDTD's, on random stacks with dispersion and angles."""

import time
from collections import Counter
from collections.abc import Iterator

import hbsolve as hb
from benchmarks.measure import Row
from hbsolve.results.amplitudes import Doubt
from tests.analysis.open_cavities import fdtd_growth, trial

SEEDS = range(200)


def rows() -> Iterator[Row]:
    counts: Counter[str] = Counter()
    gaps, start = [0.0], time.process_time()
    for seed in SEEDS:
        found = trial(seed)
        stable = found.report.stable
        counts["near threshold"] += found.is_near_threshold
        counts["at an angle"] += bool(found.lit["angle"])
        counts["with a sheet"] += any(isinstance(each, hb.Sheet) for each in found.stack.layers)
        kind = {True: "stable", False: "unstable", None: "undecided"}[stable]
        counts[kind] += 1
        if stable is None:
            yield Row(f"Seed {seed}", str(found.report))
            continue
        try:
            growth = fdtd_growth(found.stack, found.lit)
        except (hb.UnsupportedError, hb.LimitError) as refusal:
            counts["refused by the FDTD"] += 1
            yield Row(f"Seed {seed}", str(refusal))
            continue
        if isinstance(growth, Doubt):
            counts[f"{kind}, and undecided by the FDTD"] += 1
            yield Row(f"Seed {seed}", f"{found.report} For the FDTD, {growth.reason}.")
            continue
        counts["contradicted by the FDTD"] += stable != (growth is None)
        if stable != (growth is None):
            yield Row(f"Seed {seed}", f"{found.report} The FDTD's growth rate is {growth}.")
        elif growth is not None:
            gaps.append(abs(found.report.growth_rate / growth - 1))
    for kind, count in counts.items():
        yield Row(f"Of {len(SEEDS)} stacks, {kind}", str(count))
    yield Row("Largest relative difference of the growth rates", f"{max(gaps):.1e}")
    yield Row("CPU time", f"{time.process_time() - start:.0f} s")
