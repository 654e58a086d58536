"""A stack that only reflects: it ends in a wall, a lossless metal or total reflection.

No carrier passes it, so it has no isolation. Its figures are what comes back.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hbsolve.model.problem import SOURCES, Side
from hbsolve.results.selection import is_whole, require_carrier

if TYPE_CHECKING:
    import xarray as xr


def sole_source(dataset: xr.Dataset) -> Side | None:
    """The one side from which a wave can come; None if at some point it can come from each."""
    power = dataset["reflectance"]
    lit = [side for side in SOURCES if not np.isnan(power.sel(source=side).values).all()]
    return lit[0] if len(lit) == 1 else None


def reflection_figures(dataset: xr.Dataset) -> xr.Dataset:
    """At each point, for the sole source or else the left one.

    `reflectance` is the carrier's, and `return_loss` the same in dB. `conversion` is the power that
    leaves in all the sidebands, on either side; it is NaN unless the result holds them all.
    """
    require_carrier(dataset)
    lit = dataset.sel(source=sole_source(dataset) or "left", drop=True)
    carrier = lit["reflectance"].sel(harmonic=0, drop=True)
    sidebands = (lit["reflectance"] + lit["transmittance"]).drop_sel(harmonic=0)
    conversion = sidebands.sum("harmonic").where(carrier.notnull() & is_whole(dataset))
    with np.errstate(divide="ignore"):
        loss = carrier.copy(data=0 - 10 * np.log10(carrier.values))
    return carrier.to_dataset(name="reflectance").assign(return_loss=loss, conversion=conversion)
