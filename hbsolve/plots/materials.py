"""A material's measured data, as it was read."""

import holoviews as hv
import numpy as np

from hbsolve.errors import InputError
from hbsolve.model.materials import Material
from hbsolve.model.measured import LIGHT_MICROMETRES, Table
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
    if shortest > _MICROWAVE:
        x, name, unit = LIGHT_MICROMETRES / wavelength / 1e9, "Frequency", "GHz"
    else:
        scale, unit = (1e3, "nm") if longest < 3 else (1, "µm")
        x, name = wavelength * scale, "Wavelength"
    axes = [hv.Dimension("x", label=name, unit=unit), hv.Dimension("value", label="n and k")]
    curves = [
        line(x, index.real, axes, "n", color=COLORS["upper"], line_width=2.5),
        line(x, 0 - index.imag, axes, "k", color=COLORS["lower"], line_width=2.5, line_dash=[6, 4]),
    ]
    return frame(curves, height=260, logx=bool(longest > _WIDE * shortest))
