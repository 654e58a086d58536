"""HoloViews plots of stacks, results, fields, resonances and coupled-mode fits.

Each function returns an overlay with Bokeh options, as wide as its container. None sets a text
or background colour, so the plots follow a light or a dark Bokeh theme.
"""

from hbsolve.plots.axes import axis
from hbsolve.plots.dispersion import bands
from hbsolve.plots.fits import fit, residual
from hbsolve.plots.interference import contributions, phasors
from hbsolve.plots.interior import fields, record, snapshot
from hbsolve.plots.maps import best_point, sweep_map
from hbsolve.plots.materials import material_fit, refractive_index
from hbsolve.plots.matrix import smatrix
from hbsolve.plots.pulses import pulse, pulse_spectrum
from hbsolve.plots.resonances import modes, poles
from hbsolve.plots.scattering import harmonics, spectrum
from hbsolve.plots.structure import stack
from hbsolve.plots.style import COLORS
from hbsolve.plots.tolerances import spread

__all__ = [
    "COLORS",
    "axis",
    "bands",
    "best_point",
    "contributions",
    "fields",
    "fit",
    "harmonics",
    "material_fit",
    "modes",
    "phasors",
    "poles",
    "pulse",
    "pulse_spectrum",
    "record",
    "refractive_index",
    "residual",
    "smatrix",
    "snapshot",
    "spectrum",
    "spread",
    "stack",
    "sweep_map",
]
