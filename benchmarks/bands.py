"""Band diagrams of 400 points, in CPU time on one thread."""

import time
from collections.abc import Iterator

import numpy as np

import hbsolve as hb
from benchmarks.measure import Row, one_thread

_POINTS = 400


def rows() -> Iterator[Row]:
    steps = [hb.Layer(0.4, 4, hb.Modulation(0.5, -2 * np.pi * i / 3)) for i in range(3)]
    cell, load = hb.Stack(steps, units="normalized"), hb.examples.load
    cases = {
        "`photonic-time-crystal`, ω(k)": (load("photonic-time-crystal"), "wavenumber", 0, 2.5),
        "`space-time-crystal`, k(ω)": (load("space-time-crystal"), "frequency", 0.6, 2.4),
        "Three modulated layers, k(ω)": (cell, "frequency", 0.01, 2),
        "Three modulated layers, ω(k)": (cell, "wavenumber", -2.6, 2.6),
    }
    for name, (stack, given, start, stop) in cases.items():
        with one_thread():
            hb.bands(stack, **{given: stop})
            began = time.process_time()
            found = hb.bands(stack, **{given: np.linspace(start, stop, _POINTS)})
            seconds = time.process_time() - began
        count = found.dataset.attrs["max_harmonic"]
        yield Row(
            f"{name}, {_POINTS} points and {len(found.gaps)} gaps", f"{seconds:.2f} s at N={count}"
        )
