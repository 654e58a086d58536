"""Two-dimensional sweeps as maps."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.errors import InputError, unknown
from hbsolve.plots.axes import Axis, axis, dimension
from hbsolve.plots.scattering import varying_dimensions
from hbsolve.plots.style import COLORS, RIGHT_TO_LEFT, frame, raster, styled
from hbsolve.results.reflection import reflection_figures, sole_source
from hbsolve.results.result import Result
from hbsolve.results.selection import require_carrier

_DIMENSIONS = {
    each.name: each
    for each in (
        hv.Dimension("isolation", label="isolation", unit="dB"),
        hv.Dimension("contrast", label="transmittance, left − right"),
        hv.Dimension("insertion_loss", label="insertion loss", unit="dB"),
        hv.Dimension("transmittance_left", label="transmittance from the left"),
        hv.Dimension("transmittance_right", label="transmittance from the right"),
        hv.Dimension("reflectance", label="carrier reflectance"),
        hv.Dimension("return_loss", label="return loss", unit="dB"),
        hv.Dimension("conversion", label="power in the sidebands"),
    )
}
_REFLECTED = ("reflectance", "return_loss", "conversion")
_LEAST_IS_BEST = ("insertion_loss", "reflectance")
_LEAST_RANGE = {
    "isolation": 0.1,
    "contrast": 0.01,
    "insertion_loss": 0.1,
    "return_loss": 0.1,
    "conversion": 1e-6,
}
"""The colour scale never shrinks below this, or rounding would paint a reciprocal stack."""
_OUTLIERS = 0.002
"""The share of points that may lie off a scale in dB, where a null is a narrow spike."""


def sweep_map(
    result: Result, quantity: str | None = None, *, axes: Sequence[Axis] | None = None
) -> hv.Overlay:
    """The carrier over a two-dimensional sweep, frequency across, with the best point ringed.

    `quantity` is "isolation", "contrast" (the difference of the two transmittances),
    "insertion_loss", "transmittance_left" or "transmittance_right". Hovering shows them all.
    It may also be "reflectance", "return_loss" or "conversion" (the power in all the sidebands).
    The default is the isolation, or the reflectance of a stack that only reflects.
    `axes`, two results of `axis`, holds the units fixed from one map to the next.
    """
    names = varying_dimensions(result)
    if len(names) != 2:
        raise InputError(
            f"a map needs a result that varies along two dimensions, not {len(names)}"
            + f" ({', '.join(names)})" * bool(names)
        )
    quantity = _chosen(result, quantity)
    data = _quantities(result, quantity).squeeze(drop=True).sortby(names).transpose(*names[::-1])
    shown = axes or [axis(result.stack, name, data[name]) for name in names]
    plane = [dimension(letter, each) for letter, each in zip("xy", shown, strict=True)]
    x, y = (data[name].values / each.scale for name, each in zip(names, shown, strict=True))
    order = sorted(map(str, data), key=lambda name: name != quantity)
    layers = [_DIMENSIONS[name] for name in order]
    values = [data[name].values for name in order]
    picture = raster(x, y, values, plane, layers, **_color_scale(quantity, values[0]))
    best = best_point(result, quantity) if data[quantity].notnull().any() else None
    place = [tuple(best[n] / a.scale for n, a in zip(names, shown, strict=True))] if best else []
    # A white ring under a coloured one shows on every part of every scale.
    rings = [
        styled(hv.Points(place, plane), size=15, fill_alpha=0, line_color=color, line_width=width)
        for color, width in (("white", 5), (COLORS["marker"], 2.5))
    ]
    return frame([picture, *rings], 420, show_grid=False, show_legend=False, padding=0)


def best_point(result: Result, quantity: str | None = None) -> dict[str, float]:
    """The frequency and swept values, in the stack's units, of the point that a map rings.

    It has the least insertion loss or reflectance, or else the largest magnitude of `quantity`.
    """
    varying_dimensions(result)
    quantity = _chosen(result, quantity)
    values = _quantities(result, quantity)[quantity]
    if values.isnull().all():
        cause = (
            "sidebands are left out" if quantity == "conversion" else "a source cannot propagate"
        )
        raise InputError(f"no point has a value of {quantity}: {cause}")
    merit = -values.values if quantity in _LEAST_IS_BEST else np.abs(values.values)
    index = np.unravel_index(np.nanargmax(merit), merit.shape)
    return {
        str(name): values[name].values[i].item() for name, i in zip(values.dims, index, strict=True)
    }


def _chosen(result: Result, quantity: str | None) -> str:
    if quantity is None:
        return "reflectance" if sole_source(result.dataset) else "isolation"
    if quantity not in tuple(_DIMENSIONS):
        raise unknown("quantity", quantity, _DIMENSIONS)
    return quantity


def _quantities(result: Result, wanted: str) -> xr.Dataset:
    """`wanted` and the others of its kind."""
    require_carrier(result.dataset)
    if wanted in _REFLECTED:
        return reflection_figures(result.dataset)
    carrier = result.transmittance.sel(harmonic=0, drop=True)
    left, right = (carrier.sel(source=source, drop=True) for source in ("left", "right"))
    values = (result.isolation_db, left - right, result.insertion_loss_db, left, right)
    return xr.Dataset(dict(zip(_DIMENSIONS, values, strict=False)))


def _color_scale(quantity: str, values: NDArray[np.float64]) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    if not known.size:
        known = np.zeros(1)
    if quantity.startswith("transmittance") or quantity == "reflectance":
        return {"cmap": "cividis", "clim": (0, max(1.0, known.max()))}
    share = 1 if quantity == "contrast" else 1 - _OUTLIERS
    reach = max(float(np.quantile(np.abs(known), share)), _LEAST_RANGE[quantity])
    if quantity not in ("isolation", "contrast"):
        colors = "cividis_r" if quantity == "insertion_loss" else "cividis"
        return {"cmap": colors, "clim": (min(0.0, known.min()), reach)}
    return {"cmap": RIGHT_TO_LEFT, "clim": (-reach, reach)}
