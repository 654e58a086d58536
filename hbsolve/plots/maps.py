"""Two-dimensional sweeps as maps."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.errors import InputError, unknown
from hbsolve.model.problem import SOURCES
from hbsolve.model.quantities import number
from hbsolve.plots.axes import Axis, axis, dimension
from hbsolve.plots.limit import beyond_limit
from hbsolve.plots.scattering import of_harmonic, varying_dimensions
from hbsolve.plots.style import COLORS, RIGHT_TO_LEFT, frame, raster, styled
from hbsolve.results.reflection import reflection_figures, sole_source
from hbsolve.results.result import Result
from hbsolve.results.selection import listed, require_carrier
from hbsolve.results.specification import RECIPROCAL_DB

_POWERS = {
    f"{power}_{side}": (power, side)
    for power in ("transmittance", "reflectance")
    for side in SOURCES
}
"""The quantities that every harmonic has."""
_LABELS = {
    "isolation": "isolation, left over right",
    "contrast": "transmittance, left − right",
    "insertion_loss": "insertion loss",
    **{name: f"{power} from the {side}" for name, (power, side) in _POWERS.items()},
    "reflectance": "carrier reflectance",
    "return_loss": "return loss",
    "conversion": "power in the sidebands",
}
_IN_DB = ("isolation", "insertion_loss", "return_loss")
_SIGNED = {"isolation": "isolation (dB)", "contrast": "difference in transmittance"}
_REFLECTED = ("reflectance", "return_loss", "conversion")
_LEAST_IS_BEST = ("insertion_loss", "reflectance", "reflectance_left", "reflectance_right")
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
    result: Result,
    quantity: str | None = None,
    *,
    axes: Sequence[Axis] | None = None,
    harmonic: int = 0,
    max_loss_db: float | None = None,
) -> hv.Overlay:
    """A two-dimensional sweep in colour, with the best point ringed if one stands out.

    Frequency runs across, or else the first swept parameter.

    Args:
        quantity: "isolation", "contrast" (the difference of the two transmittances),
            "insertion_loss", "transmittance_left", "transmittance_right", "reflectance_left" or
            "reflectance_right". It may also be "reflectance", "return_loss" or "conversion" (the
            power in all the sidebands). The default is the isolation, or the reflectance of a
            stack that only reflects. Hovering shows the others of its kind.
        axes: Two results of `axis`, which hold the units fixed from one map to the next.
        harmonic: Whose power to show, for the four quantities that name a side.
        max_loss_db: Draws the contour of this insertion loss, hatches what loses more, and keeps
            the ring inside.
    """
    names = varying_dimensions(result)
    if len(names) != 2:
        raise InputError(
            f"a map needs a result that varies along two dimensions, not {len(names)}"
            + f" ({', '.join(names)})" * bool(names)
        )
    quantity = _chosen(result, quantity)
    data = _quantities(result, quantity, harmonic, max_loss_db)
    best = None if _is_blank(data, quantity) else _best(data, quantity, harmonic, max_loss_db)
    data = data.squeeze(drop=True).sortby(names).transpose(*names[::-1])
    shown = axes or [axis(result.stack, name, data[name]) for name in names]
    plane = [dimension(letter, each) for letter, each in zip("xy", shown, strict=True)]
    x, y = (data[name].values / each.scale for name, each in zip(names, shown, strict=True))
    order = sorted(map(str, data), key=lambda name: name != quantity)
    layers = [_dimension(name, harmonic) for name in order]
    values = [data[name].values for name in order]
    parts = [raster(x, y, values, plane, layers, **_color_scale(quantity, harmonic, values[0]))]
    if max_loss_db is not None:
        parts += beyond_limit(x, y, data["insertion_loss"].values, float(max_loss_db), plane)
    place = [tuple(best[n] / a.scale for n, a in zip(names, shown, strict=True))] if best else []
    # A white ring under a coloured one shows on every part of every scale.
    rings = [
        styled(hv.Points(place, plane), size=15, fill_alpha=0, line_color=color, line_width=width)
        for color, width in (("white", 5), (COLORS["marker"], 2.5))
    ]
    return frame([*parts, *rings], 420, show_grid=False, show_legend=False, padding=0)


def best_point(
    result: Result,
    quantity: str | None = None,
    *,
    harmonic: int = 0,
    max_loss_db: float | None = None,
) -> dict[str, float]:
    """The frequency and swept values, in the stack's units, of the point that a map rings.

    It has the least insertion loss or carrier reflectance, or else the largest magnitude of
    `quantity`, among the points that lose at most `max_loss_db`.
    """
    varying_dimensions(result)
    quantity = _chosen(result, quantity)
    data = _quantities(result, quantity, harmonic, max_loss_db)
    if data[quantity].isnull().all():
        cause = (
            "sidebands are left out" if quantity == "conversion" else "a source cannot propagate"
        )
        raise InputError(f"no point has a value of {quantity}: {cause}")
    if (best := _best(data, quantity, harmonic, max_loss_db)) is None:
        raise InputError(
            f"no point has at most {max_loss_db:g} dB of insertion loss; "
            f"the least is {float(data['insertion_loss'].min()):.2f} dB"
        )
    return best


def _chosen(result: Result, quantity: str | None) -> str:
    if quantity is None:
        return "reflectance" if sole_source(result.dataset) else "isolation"
    if quantity not in tuple(_LABELS):
        raise unknown("quantity", quantity, _LABELS)
    return quantity


def _quantities(
    result: Result, wanted: str, harmonic: int, max_loss_db: float | None
) -> xr.Dataset:
    """`wanted` and the others of its kind, and the insertion loss if that is limited."""
    data = _of_kind(result, wanted, harmonic)
    if max_loss_db is None:
        return data
    number(max_loss_db, "max_loss_db")
    if "insertion_loss" not in data:
        data = data.assign(insertion_loss=result.insertion_loss_db)
    if data["insertion_loss"].isnull().all():
        raise InputError("the stack only reflects, so it has no insertion loss to limit")
    return data


def _of_kind(result: Result, wanted: str, harmonic: int) -> xr.Dataset:
    if harmonic == 0:
        require_carrier(result.dataset)
    elif wanted not in _POWERS:
        raise InputError(f"{wanted} is no power of one sideband; choose from {', '.join(_POWERS)}")
    elif harmonic not in result.dataset["harmonic"].values.tolist():
        raise InputError(f"harmonic is {harmonic!r}; the result holds {listed(result.dataset)}")
    if wanted in _REFLECTED:
        return reflection_figures(result.dataset)

    def power(name: str) -> xr.DataArray:
        kind, side = _POWERS[name]
        return result.dataset[kind].sel(harmonic=harmonic, source=side, drop=True)

    if harmonic or wanted.startswith("reflectance"):
        return xr.Dataset({name: power(name) for name in _POWERS})
    left, right = power("transmittance_left"), power("transmittance_right")
    values = (result.isolation_db, left - right, result.insertion_loss_db, left, right)
    return xr.Dataset(dict(zip(_LABELS, values, strict=False)))


def _best(
    data: xr.Dataset, quantity: str, harmonic: int, max_loss_db: float | None
) -> dict[str, float] | None:
    """None if no point has a value within the limit."""
    values = data[quantity].values
    merit = -values if quantity in _LEAST_IS_BEST and not harmonic else np.abs(values)
    if max_loss_db is not None:
        merit = np.where(data["insertion_loss"].values <= max_loss_db, merit, np.nan)
    if np.isnan(merit).all():
        return None
    index = zip(
        data[quantity].dims, np.unravel_index(np.nanargmax(merit), merit.shape), strict=True
    )
    return {str(name): data[name].values.item(i) for name, i in index}


def _is_blank(data: xr.Dataset, quantity: str) -> bool:
    """Whether only rounding would pick a best point: in a reciprocal stack, or an even colour."""
    if quantity in _SIGNED:
        return bool(abs(data["isolation"]).max() < RECIPROCAL_DB)
    return bool(data[quantity].max() == data[quantity].min())


def _dimension(name: str, harmonic: int) -> hv.Dimension:
    label = of_harmonic(_LABELS[name], harmonic if name in _POWERS else 0)
    return hv.Dimension(name, label=label, unit="dB" if name in _IN_DB else None)


def _color_scale(quantity: str, harmonic: int, values: NDArray[np.float64]) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    if not known.size:
        known = np.zeros(1)
    if quantity in _POWERS or quantity == "reflectance":
        full = _LEAST_RANGE["conversion"] if harmonic else 1.0
        words = _dimension(quantity, harmonic).label.replace(", ", "\n")
        return {"cmap": "cividis", "clim": (0, max(full, known.max())), "clabel": words}
    share = 1 if quantity == "contrast" else 1 - _OUTLIERS
    if quantity not in _SIGNED:
        colors = "cividis_r" if quantity == "insertion_loss" else "cividis"
        # Gain is a negative loss, and may be all that a map holds.
        top = max(float(np.quantile(known, share)), _LEAST_RANGE[quantity])
        return {"cmap": colors, "clim": (min(0.0, known.min()), top)}
    reach = max(float(np.quantile(np.abs(known), share)), _LEAST_RANGE[quantity])
    words = f"{_SIGNED[quantity]}\n+ passes from left, − from right"
    return {"cmap": RIGHT_TO_LEFT, "clim": (-reach, reach), "clabel": words}
