"""One slab: Figures 3 to 6."""

import math

import holoviews as hv
import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve.analysis.tcmt.formula import resonant_terms
from hbsolve.paper.parts import (
    OVERLAP,
    Claim,
    Exhibit,
    Section,
    curves,
    overlap,
    paper_fit,
    reciprocity,
    without_modulation,
)
from hbsolve.plots.axes import scaled
from hbsolve.plots.style import COLORS, frame, line

WINDOW = (298.88, 300.88)
_SURROUNDINGS = np.linspace(296, 304, 401)


def symmetric_slab() -> Section:
    stack = hb.examples.load("single-slab")
    static, model = (paper_fit(each, WINDOW, 1) for each in (without_modulation(stack), stack))
    wide = [hb.solve(each.result.stack, _SURROUNDINGS) for each in (static, model)]
    values = static.parameters.set_index("name")["real"]
    prediction, as_printed = _prediction(model)
    exhibits = [
        _fit_figure(
            3,
            "The static slab",
            f"The one-mode model, with ω₀ = {values['omega0']:.4f} from the pole and 1/τ = "
            f"{values['gamma']:.3f} fitted to |t|. The pole's own half-width is "
            f"{static.frequencies[0].imag:.3f}; the neighbouring resonances make up the rest.",
            static,
            wide[0],
        ),
        _fit_figure(
            4,
            "The modulated slab: the carrier",
            "With ω₀ and τ kept, two complex numbers are fitted: (κ + χ₀)² and χ₊₁χ₋₁.",
            model,
            wide[1],
        ),
        prediction,
    ]
    claims = [
        overlap("Static slab, one-mode model (Fig. 3)", static),
        overlap("Modulated slab, carrier (Fig. 4)", model),
        as_printed,
        overlap("The same with α₊₁ kept (Fig. 5)", model, 1),
        reciprocity("Symmetric slab, carrier", wide[1]),
    ]
    text = (
        "A slab of ε = 16 + 0.075 cos Ωt and Ωd/c = 0.165, in vacuum. The paper names no window; "
        f"the fits here span {WINDOW[0]} to {WINDOW[1]}, about one resonance."
    )
    return Section("One symmetric slab", text, exhibits, claims)


def asymmetric_slab() -> Section:
    stack = hb.examples.load("asymmetric-slab")
    frequency = np.linspace(1.3, 5.3, 401)
    result = hb.solve(stack, frequency)
    (slab,) = stack.layers
    tones = [*slab.modulation, hb.Modulation(2, math.pi / 2, order=2)]
    skewed = hb.Stack([hb.Layer(slab.thickness, 16, tones)], right=stack.right, units=stack.units)
    counterexample = hb.solve(skewed, frequency)
    titles = {0: "(a) Carrier", 1: "(b) Harmonic +1", -1: "(c) Harmonic −1"}
    panels = [(title, hb.plots.spectrum(result, n)) for n, title in titles.items()]
    gaps = _difference_plot(result, counterexample)
    panels.append(("Not in the paper: the carrier's two directions, under two tones", gaps))
    figure = Exhibit(
        "figure-06",
        "Figure 6. A slab between unequal half-spaces",
        "Shown in power: between unequal half-spaces the field ratio t differs both ways even for "
        "a static slab. The last panel adds 2 cos(2Ωt + 90°), which leaves the waveform with no "
        "symmetry under time reversal.",
        pd.concat([curves(result, "one tone", list(titles)), curves(counterexample, "two tones")]),
        panels,
    )
    claims = [
        reciprocity("Asymmetric slab, carrier (Fig. 6a)", result),
        reciprocity("Asymmetric slab, harmonic +1 (Fig. 6b)", result, 1, stated=False),
        reciprocity("Asymmetric slab, harmonic −1 (Fig. 6c)", result, -1, stated=False),
        reciprocity("The carrier of any single slab, here under two tones", counterexample),
    ]
    text = "A slab of ε = 16 + 4 cos Ωt and Ωd/c = 0.825, between vacuum (left) and ε = 8."
    return Section("One asymmetric slab", text, [figure], claims)


def _difference_plot(one_tone: hb.Result, two_tones: hb.Result) -> hv.Overlay:
    x, across = scaled(one_tone.stack, "frequency", one_tone.t.frequency)
    plane = (across, hv.Dimension("y", label="transmittance, left − right"))
    drawn = (("one tone", one_tone, "neutral"), ("two tones", two_tones, "modulated"))
    return frame(
        [
            line(
                x,
                result.transmittance.sel(harmonic=0).values @ [1, -1],
                plane,
                label,
                color=COLORS[color],
            )
            for label, result, color in drawn
        ]
    )


def _fit_figure(
    number: int, title: str, caption: str, model: hb.tcmt.Model, wide: hb.Result
) -> Exhibit:
    return Exhibit(
        f"figure-{number:02}",
        f"Figure {number}. {title}",
        caption,
        pd.concat([curves(model, "window"), curves(wide, "surroundings")]),
        [
            ("The model over the solver", hb.plots.fit(model)),
            ("The solver over a wider range", hb.plots.spectrum(wide, quantity="t")),
        ],
    )


def _prediction(model: hb.tcmt.Model) -> tuple[Exhibit, Claim]:
    """The prediction as hbsolve makes it, and by the printed sum χ₊₁(κ + χ₀)(1/D₀ + 1/D₊₁)."""
    values = model.parameters.set_index("name").magnitude
    frequency = model.result.t.frequency.values
    poles = complex(values["omega0"], values["gamma"]) - np.array([0, 1])
    coupling = math.sqrt(values["k1*k2"] * values["chi[+1]*chi[-1]"])
    printed = coupling * np.abs(resonant_terms(frequency, poles).sum(axis=1))
    kept = hb.plots.fit(model, 1)
    solved, _ = kept.values()
    as_printed = line(
        frequency, printed, solved.dimensions(), "model, both ways", color=COLORS["fit"]
    )
    miss = np.abs(printed - np.abs(model.result.t.sel(source="left", harmonic=1).values)).max()
    errors = model.errors[model.errors.harmonic == 1]
    claim = Claim(
        "Harmonic +1 from the carrier's fit, by the printed formula (Fig. 5)",
        "the curves virtually overlap",
        f"|t| is off by up to {miss:.3g}",
        f"|t| within {OVERLAP:g}",
        bool(miss <= OVERLAP),
    )
    exhibit = Exhibit(
        "figure-05",
        "Figure 5. The modulated slab: harmonic +1, from the carrier's fit alone",
        "The printed formula drops α₊₁, the movement of the resonance, and with χ₊₁ = χ₋₁ it "
        f"misses |t| by {miss:.3f}. Putting the carrier's fitted product down to α₊₁α₋₁ instead, "
        f"with |α₊₁| = |α₋₁|, turns its sum of two terms into a difference. That misses |t| by "
        f"{errors.magnitude_error.max():.3f} and the complex t by {errors.error.max():.3f}, "
        f"on a peak of {errors.peak.max():.3f}.",
        curves(model, "prediction", [1]).assign(printed_formula_abs=np.tile(printed, 2)),
        [
            ("With α₊₁ kept", kept),
            ("As printed", frame([solved, as_printed], ylim=(0, None))),
        ],
    )
    return exhibit, claim
