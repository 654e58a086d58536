"""A material's measured data, as it was read, and against its causal fit."""

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.model.fit_band import checked_band, sampled_band
from hbsolve.model.materials import Material
from hbsolve.model.measured import LIGHT_MICROMETRES, Table
from hbsolve.model.quantities import Quantity
from hbsolve.plots.style import COLORS, frame, line

_FORMULA_POINTS = 400
_MOST_POINTS = 4000
_WIDE = 100
"""Data whose ends differ by this factor is drawn on a logarithmic axis."""
_MICROWAVE = 1000
"""Data at wavelengths beyond this, in µm, is drawn against frequency."""


def refractive_index(material: Material) -> hv.Overlay:
    """n and k over the range of a material from a file or the library, without added terms."""
    data = material.measured if isinstance(material, Material) else None
    if data is None:
        raise InputError("only a material from a file or the library has data to draw")
    longest, shortest = (LIGHT_MICROMETRES / end for end in data.frequency_range)
    grids = [curve.wavelength_um for curve in (data.n, data.k) if isinstance(curve, Table)]
    knots = np.concatenate([[], *grids])
    even = np.geomspace(shortest, longest, _FORMULA_POINTS)
    thinned = knots[:: len(knots) // _MOST_POINTS + 1]
    wavelength = np.union1d(even, thinned.clip(shortest, longest))
    index = data.n(wavelength) - 1j * (data.k(wavelength) if data.k else 0)
    x, across = _spectral_axis(wavelength)
    axes = [across, hv.Dimension("value", label="n and k")]
    curves = [
        line(x, index.real, axes, "n", color=COLORS["upper"], line_width=2.5),
        line(x, 0 - index.imag, axes, "k", color=COLORS["lower"], line_width=2.5, line_dash=[6, 4]),
    ]
    return frame(curves, height=260, logx=bool(longest > _WIDE * shortest))


def material_fit(
    material: Material, model: Material, low: Quantity, high: Quantity, *, units: str = "si"
) -> hv.Overlay:
    """ε′ and ε″ of `material`, where ε = ε′ − jε″, under those of `model`, which `fit` gave."""
    if not isinstance(material, Material):
        raise InputError(f"material must be a Material, got {material!r}")
    low, high = band = checked_band(low, high, units, material._is_si)
    error = material.fit_error(model, low, high, units=units)
    frequency = sampled_band(material.measured, band, _FORMULA_POINTS, _MOST_POINTS)
    if units == "si":
        x, across = _spectral_axis(LIGHT_MICROMETRES / frequency)
    else:
        x, across = frequency, hv.Dimension("x", label="Frequency")
    axes = [across, hv.Dimension("value", label="Permittivity")]
    curves = []
    for each, name, pen in (
        (material, "data", {"line_width": 7, "alpha": 0.35}),
        (model, "fit", {"line_width": 1.5}),
    ):
        value = each.permittivity_at(frequency, units)
        curves += [
            line(x, value.real, axes, f"ε′ {name}", color=COLORS["upper"], **pen),
            line(x, 0 - value.imag, axes, f"ε″ {name}", color=COLORS["lower"], **pen),
        ]
    title = f"Largest error of ε: {100 * error:.2g}%"
    return frame(curves, height=280, logx=bool(high > _WIDE * low), title=title)


def _spectral_axis(wavelength: NDArray[np.float64]) -> tuple[NDArray[np.float64], hv.Dimension]:
    """Wavelengths in µm, as they are drawn."""
    if wavelength.min() > _MICROWAVE:
        return LIGHT_MICROMETRES / wavelength / 1e9, hv.Dimension(
            "x", label="Frequency", unit="GHz"
        )
    scale, unit = (1e3, "nm") if wavelength.max() < 3 else (1, "µm")
    return wavelength * scale, hv.Dimension("x", label="Wavelength", unit=unit)
