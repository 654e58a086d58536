"""Stacks that only reflect, for which the page shows reflection and conversion, not isolation."""

import math

import numpy as np
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard.state import Setup


def reflects(setup: Setup) -> bool:
    """Whether the chosen wave meets a wall, a lossless metal or total reflection."""
    stack = setup.stack
    try:
        squares = [
            complex(side.permittivity_at(setup.frequency, stack.units) * side.permeability)
            for side in stack.half_spaces.values()
        ]
    except hb.InputError:
        return isinstance(stack.right, str)
    if len(squares) == 1:
        return True
    left, right = squares
    return not right.imag and right.real < left.real * math.sin(setup.angle) ** 2


def sources(result: hb.Result) -> list[str]:
    """The sides from which a wave can come, at any of the result's points."""
    power = result.reflectance
    return [side for side in ("left", "right") if not np.isnan(power.sel(source=side).values).all()]


def shares(result: hb.Result) -> xr.Dataset | None:
    """The carrier's `reflectance` and `return_loss_db`, and the `conversion` into all sidebands.

    None if a wave can come from each side. `conversion` is NaN if only the carrier was asked for.
    """
    if len(lit := sources(result)) != 1:
        return None
    waves = result.dataset.sel(source=lit[0], drop=True)
    carrier = waves["reflectance"].sel(harmonic=0, drop=True)
    sidebands = (waves["reflectance"] + waves["transmittance"]).drop_sel(harmonic=0)
    with np.errstate(divide="ignore"):
        loss = carrier.copy(data=0 - 10 * np.log10(carrier.values))
    is_whole = waves.sizes["harmonic"] > 2 * waves.attrs["max_harmonic"]
    converted = sidebands.sum("harmonic").where(carrier.notnull() & is_whole)
    return xr.Dataset({"reflectance": carrier, "return_loss_db": loss, "conversion": converted})
