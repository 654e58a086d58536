"""The isolator: Figures 14 to 16."""

import holoviews as hv
import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve.model.problem import SOURCES
from hbsolve.paper.parts import EQUAL, OVERLAP, Claim, Exhibit, Finding, Section, curves, written
from hbsolve.plots.style import COLORS, frame, line, styled

WINDOW = (242.26, 243.26)
_WEAK, _STRONG = 242.76, 3.86
_NEARLY = 0.05
_HARMONICS = range(-3, 7)


def weak_isolator() -> Section:
    stack = hb.examples.load("isolator-weak")
    static = hb.solve(
        hb.examples.load("static-wide-pair"), np.linspace(_WEAK - 3.5, _WEAK + 3.5, 1401)
    )
    result = hb.solve(stack, np.linspace(_WEAK - 1.5, _WEAK + 1.5, 601))
    blocked, passed = np.abs(hb.solve(stack, _WEAK).t.sel(harmonic=0).values[0])
    frequency = static.t.frequency.values
    rises = np.diff(np.abs(static.t.values[:, 0, 0])) > 0
    peaks = frequency[1:-1][rises[:-1] & ~rises[1:]]
    adjacent = peaks[(peaks > WINDOW[0]) & (peaks < WINDOW[1])]
    exhibits = [
        Exhibit(
            "figure-14",
            "Figure 14. The static wide pair",
            "Every third resonance of the slabs meets one of the gap, and splits into a triplet.",
            curves(static, "static"),
            [("", hb.plots.spectrum(static, quantity="t"))],
        ),
        Exhibit(
            "figure-15",
            "Figure 15. The isolator",
            f"The paper names no window. This one is centred on the triplet at ω/Ω = {_WEAK}.",
            curves(result, "isolator"),
            [("", hb.plots.spectrum(result, quantity="t"))],
        ),
    ]
    claims = [
        Claim(
            "Adjacent resonances of the static pair (Fig. 14)",
            "three",
            "peaks at " + ", ".join(f"{peak:.2f}" for peak in adjacent),
            f"three within Ω/2 of {_WEAK}",
            len(adjacent) == 3,
        ),
        Claim(
            "The isolator's carrier (Fig. 15)",
            "about 1 one way, about 0 the other",
            f"|t| = {passed:.4f} from the right, {blocked:.4f} from the left",
            f"each within {_NEARLY}",
            max(1 - passed, blocked) <= _NEARLY,
        ),
        _steady_state(stack),
    ]
    text = (
        "Two slabs of ε = 16 and Ωd/c = 0.825, a gap of 1.1 apart, with Δε = 0.075 in quadrature."
    )
    finding = Finding(
        f"With Δε = 0.075, at ω/Ω = {_WEAK}, the carrier has |t| = {passed:.3f} from the right and "
        f"{blocked:.3f} from the left: {20 * np.log10(passed / blocked):.1f} dB of isolation. "
        f"Its steady state is {claims[-1].computed}.",
        claims,
    )
    return Section("The isolator", text, exhibits, claims, finding)


def strong_isolator() -> Section:
    stack = hb.examples.load("isolator-strong")
    results = {
        name: hb.solve(stack, _STRONG, method=name) for name in ("cascade", "sparse", "fdtd")
    }
    t = {name: each.t.sel(harmonic=_HARMONICS).values[0] for name, each in results.items()}
    fdtd, sparse = (np.abs(t[name] - t["cascade"]).max() for name in ("fdtd", "sparse"))
    isolation = abs(results["cascade"].isolation_db.item())
    figure = Exhibit(
        "figure-16",
        "Figure 16. The check in the time domain",
        "From the left most of the wave leaves in the sidebands; from the right it stays on the "
        f"carrier. The isolation is {isolation:.1f} dB.",
        pd.concat([curves(each, name, _HARMONICS) for name, each in results.items()]),
        [
            (f"({letter}) From the {side}", _by_harmonic(t["cascade"][row], t["fdtd"][row], side))
            for row, (letter, side) in enumerate(zip("ab", SOURCES, strict=True))
        ],
    )
    claims = [
        Claim(
            "The FDTD against the transfer matrices (Fig. 16)",
            "considerable overlap",
            f"the complex t differs by up to {written(fdtd)}",
            f"within {OVERLAP}",
            fdtd <= OVERLAP,
        ),
        Claim(
            "The transfer matrices of Appendix A",
            "give every harmonic",
            f"they differ from the sparse solver by up to {written(sparse)}",
            f"within {written(EQUAL)}",
            sparse <= EQUAL,
        ),
        _steady_state(stack),
    ]
    text = f"The same isolator with Δε = 4, at ω/Ω = {_STRONG}."
    finding = Finding(
        f"With Δε = 4, at ω/Ω = {_STRONG}, the isolation is {isolation:.1f} dB, and a simulation "
        f"in time gives the same t to {written(fdtd)}. Its steady state is {claims[-1].computed}.",
        claims,
    )
    return Section("The strongly modulated isolator", text, [figure], claims, finding)


def _steady_state(stack: hb.Stack) -> Claim:
    stable = hb.stability(stack).stable
    return Claim(
        f"A steady state at Δε = {stack.layers[0].modulation[0].amplitude:g}",
        "assumed",
        {True: "stable", False: "unstable", None: "not established"}[stable],
        "no growing pole",
        stable is True,
    )


def _by_harmonic(solved: np.ndarray, simulated: np.ndarray, source: str) -> hv.Overlay:
    numbers = list(_HARMONICS)
    plane = (hv.Dimension("x", label="harmonic"), hv.Dimension("y", label="|t|"))
    curve = line(numbers, np.abs(solved), plane, "transfer matrices", color=COLORS[source])
    squares = hv.Scatter((numbers, np.abs(simulated)), *plane, label="FDTD")
    styled(squares, marker="square", size=10, color=COLORS["marker"], fill_alpha=0, line_width=2)
    return frame([curve, squares], xticks=numbers, ylim=(-0.05, 1.05), padding=0.05)
