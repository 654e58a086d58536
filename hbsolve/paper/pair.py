"""Two coupled slabs: Figures 8 to 13."""

import holoviews as hv
import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve.paper.parts import (
    ACCEPTABLE,
    Claim,
    Exhibit,
    Section,
    complex_columns,
    curves,
    overlap,
    paper_fit,
    reciprocity,
)
from hbsolve.paper.table_one import UNIT, table_one

WINDOW = (298.4, 301.4)
_SURROUNDINGS = np.linspace(296.87, 302.87, 301)
_STATED_CENTRE, _STATED_OFFSET = 48.58, 0.081
"""The paper's modes are 48.58 ± 0.081 − j0.081, in its unit."""
_STATED_MODES = [(_STATED_CENTRE + _STATED_OFFSET * (sign + 1j)) / UNIT for sign in (-1, 1)]
_NEARLY_BEST = 0.95
_PHASE = "layers[2].modulation[0].phase"


def coupled_pair() -> Section:
    static = paper_fit(hb.examples.load("static-pair"), WINDOW, 2)
    flat_top = paper_fit(static.result.stack, WINDOW, _STATED_MODES)
    in_phase = paper_fit(hb.examples.load("pair-in-phase"), WINDOW, 2)
    poles = hb.poles(static.result.stack, sum(WINDOW) / 2, 2)
    values = static.parameters.set_index("name")["real"]
    profiles = poles.profiles.sel(harmonic=0, drop=True).to_series()
    shapes = profiles.index.to_frame(index=False).assign(**complex_columns("e", profiles.values))
    shapes = shapes.assign(**complex_columns("pole", poles.frequencies[shapes["mode"]]))
    exhibits = [
        Exhibit(
            "figure-08",
            "Figure 8. The static pair",
            "The modes that the paper states are Δω₀ = γ = Ω/2, which make a flat top. The "
            f"computed ones give ω₀ = {values['omega0']:.4f} and Δω₀ = "
            f"{values['delta_omega0']:.4f}, with γ = {values['gamma']:.4f} fitted.",
            *_on_both_sets_of_modes(flat_top, static),
        ),
        Exhibit(
            "figure-09",
            "Figure 9. The pair's two modes",
            "Under exp(+jωt) a decaying mode has a positive imaginary part.",
            shapes,
            [("Mode shapes", hb.plots.modes(poles)), ("Poles", hb.plots.poles(poles))],
        ),
        Exhibit(
            "figure-10",
            "Figure 10. The pair modulated in phase",
            "On the computed modes. The six z and w come from six samples, as in the paper.",
            curves(in_phase, "computed modes"),
            [
                ("The model over the solver", hb.plots.fit(in_phase)),
                ("The complex error", hb.plots.residual(in_phase)),
            ],
        ),
    ]
    claims = [
        overlap("Static pair, on the stated modes (Fig. 8)", flat_top),
        overlap("Static pair, on the computed modes", static),
        *_mode_claims(UNIT * poles.frequencies, poles.parity),
        overlap("Pair in phase, two-mode model (Fig. 10)", in_phase, limit=ACCEPTABLE),
        reciprocity("Pair in phase, carrier", in_phase.result),
    ]
    text = (
        "Two slabs of ε = 16 and Ωd/c = 0.13365, half that apart, modulated with Δε = 0.075. "
        f"The paper gives frequencies here in the unit {UNIT} ω/Ω."
    )
    return Section("Two coupled slabs", text, exhibits, claims)


def quadrature_pair() -> Section:
    stack = hb.examples.load("pair-quadrature")
    result = hb.solve(stack, _SURROUNDINGS)
    stated, computed = paper_fit(stack, WINDOW, _STATED_MODES), paper_fit(stack, WINDOW, 2)
    phases = hb.sweep(stack, np.linspace(*WINDOW, 61), {_PHASE: np.radians(np.arange(0, 181, 5))})
    by_phase = phases.transmittance.sel(harmonic=0, drop=True).to_dataframe().reset_index()
    table, table_claims = table_one(stated, computed)
    exhibits = [
        Exhibit(
            "figure-11",
            "Figure 11. The pair in quadrature",
            "The carrier now passes better from the left. The map tries other phases for the "
            "second slab; the ring marks the largest difference in transmittance.",
            pd.concat([curves(result, "quadrature"), by_phase.assign(curve="map", harmonic=0)]),
            [
                ("Both directions", hb.plots.spectrum(result, quantity="t")),
                ("Not in the paper: other phases", hb.plots.sweep_map(phases, "contrast")),
            ],
        ),
        Exhibit(
            "figures-12-13",
            "Figures 12 and 13. The two-mode model in quadrature, from the left and the right",
            "With the modes as the paper states them, Ω = 2Δω₀ exactly and only four of the six "
            f"terms are distinct; the complex t is then off by up to {stated.max_error:.3f}. "
            f"With the computed modes all six count, and it is off by {computed.max_error:.3f}.",
            *_on_both_sets_of_modes(stated, computed),
        ),
        table,
    ]
    claims = [
        reciprocity("Pair in quadrature, carrier (Fig. 11)", result, stated=False),
        _phase_claim(phases),
        overlap("Two-mode model on the stated modes (Figs. 12, 13)", stated, limit=ACCEPTABLE),
        overlap("Two-mode model on the computed modes", computed, limit=ACCEPTABLE),
        *table_claims,
    ]
    text = "The same pair, with the second slab's modulation a quarter of a period ahead."
    return Section("Two slabs in quadrature", text, exhibits, claims)


def _on_both_sets_of_modes(
    stated: hb.tcmt.Model, computed: hb.tcmt.Model
) -> tuple[pd.DataFrame, list[tuple[str, hv.Overlay]]]:
    """An exhibit's data and panels."""
    models = {"stated modes": stated, "computed modes": computed}
    data = pd.concat([curves(model, name) for name, model in models.items()])
    return data, [(f"On the {name}", hb.plots.fit(model)) for name, model in models.items()]


def _phase_claim(phases: hb.Result) -> Claim:
    contrast = abs(phases.transmittance.sel(harmonic=0).diff("source")).max(["source", "frequency"])
    share = float(contrast.sel({_PHASE: np.pi / 2}, method="nearest") / contrast.max())
    return Claim(
        "The best phase between the slabs",
        "90°",
        f"{np.degrees(float(contrast.idxmax())):.0f}°; 90° gives {share:.2%} of its contrast",
        f"90° gives {_NEARLY_BEST:.0%} or more",
        share >= _NEARLY_BEST,
    )


def _mode_claims(poles: np.ndarray, parity: tuple[str | None, ...]) -> list[Claim]:
    """`poles` are in the paper's unit."""
    centre, offset, widths = poles.real.mean(), np.ptp(poles.real) / 2, poles.imag
    digits = "to the printed digits"
    return [
        Claim(
            "The two modes' parity (Fig. 9)",
            "one even, one odd",
            " and ".join(map(str, parity)),
            "opposite",
            set(parity) == {"even", "odd"},
        ),
        Claim(
            "The modes' centre",
            f"{_STATED_CENTRE}",
            f"{centre:.4f}",
            digits,
            abs(centre - _STATED_CENTRE) <= 0.005,
        ),
        Claim(
            "The modes' half splitting Δω₀",
            f"{_STATED_OFFSET}, or Ω/2",
            f"{offset:.4f}, or {offset / UNIT:.3f} Ω",
            digits,
            abs(offset - _STATED_OFFSET) <= 0.0005,
        ),
        Claim(
            "The modes' imaginary parts",
            f"−{_STATED_OFFSET} for both",
            " and ".join(f"{width:+.4f}" for width in widths),
            digits,
            bool(np.abs(widths + _STATED_OFFSET).max() <= 0.0005),
        ),
    ]
