"""The labelled outcome of `bands`."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve import __version__
from hbsolve.model.stack import Stack

_SI_UNITS = {"frequency": "Hz", "wavenumber": "rad/m"}


class Gap(NamedTuple):
    """A range of frequencies in which the carrier decays, or of wavenumbers in which it grows.

    Attributes:
        low, high: Its edges.
        rate: The largest |Im k| in a frequency gap, or −Im of the frequency in a momentum gap.
        peak: Where that is.
        direction: Which way the carrier travels: to the "right", to the "left", or "both".
        is_whole: False if an edge was not found, as when the diagram ends inside the gap. Its
            outermost point then stands for that edge.
    """

    low: float
    high: float
    rate: float
    peak: float
    direction: str
    is_whole: bool

    def in_units(self, point: float, value: float) -> Gap:
        """With places as multiples of `point`, and the rate of `value`."""
        low, high, peak = (each / point for each in (self.low, self.high, self.peak))
        return self._replace(low=low, high=high, peak=peak, rate=self.rate / value)


@dataclass(frozen=True, eq=False, repr=False)
class Bands:
    """Modes exp(jωt − jkx) along continuous branches, heaviest first, in the stack's units.

    One of `frequency` and `wavenumber` was given, and is real. The other is complex, over that one
    and `mode`, and is NaN where a branch has left the modes that could be confirmed.
    """

    dataset: xr.Dataset
    stack: Stack

    @property
    def frequency(self) -> xr.DataArray:
        """A negative imaginary part grows."""
        return self.dataset["frequency"]

    @property
    def wavenumber(self) -> xr.DataArray:
        """Of the carrier. A negative imaginary part decays to the right."""
        return self.dataset["wavenumber"]

    @property
    def weight(self) -> xr.DataArray:
        """Each mode's share in the carrier, from 0 to 1."""
        return self.dataset["weight"]

    @property
    def error_estimate(self) -> xr.DataArray:
        """The absolute error of each complex value."""
        return self.dataset["error_estimate"]

    @property
    def gaps(self) -> tuple[Gap, ...]:
        """Frequency gaps if frequencies were given, or else momentum gaps; in rising order."""
        return tuple(
            map(Gap, *(self.dataset[f"gap_{name}"].values.tolist() for name in Gap._fields))
        )

    @property
    def _names(self) -> tuple[str, str]:
        """That of the given quantity, and that of the complex one."""
        given = str(self.weight.dims[0])
        return given, "wavenumber" if given == "frequency" else "frequency"

    def save(self, path: str | PathLike[str]) -> None:
        """Write by extension: .nc (loads back whole) or .csv (a row for each point and mode)."""
        from hbsolve.io.band_files import write_bands

        write_bands(self, path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Bands:
        """Read bands saved as NetCDF."""
        from hbsolve.io.band_files import read_bands

        return read_bands(path)

    def __repr__(self) -> str:
        (given, sought), (points, modes) = self._names, self.weight.shape
        unit, rate_unit = (
            f" {_SI_UNITS[name]}" * (self.stack.units == "si") for name in (given, sought)
        )
        kind, rate = ("frequency", "decay") if given == "frequency" else ("momentum", "growth")
        medium = "repeated" if self.dataset.attrs["period"] else "as a bulk medium"
        lines = [
            f"Bands of {self.stack!r} {medium}",
            f"  {modes} branch{'es' * (modes != 1)} at {points:,} point{'s' * (points != 1)}",
        ]
        for gap in self.gaps:
            way = "both ways" if gap.direction == "both" else f"to the {gap.direction}"
            cut = "" if gap.is_whole else " or beyond"
            lines.append(
                f"  {kind} gap {way}: {gap.low:.10g} to {gap.high:.10g}{unit}{cut}, "
                f"{rate} up to {gap.rate:.7g}{rate_unit}"
            )
        worst = np.nanmax(self.error_estimate.values, initial=0)
        return "\n".join([*lines, f"  error estimate: {worst:.1e}{rate_unit} at most"])


def labelled_bands(
    stack: Stack,
    axis: tuple[str, NDArray],
    tables: tuple[NDArray, NDArray, NDArray],
    gaps: list[Gap],
    **settings: Any,
) -> Bands:
    """`axis` names the given points. `tables` has the values, errors and weights over them."""
    (given, points), (values, error, weight) = axis, tables
    sought = "wavenumber" if given == "frequency" else "frequency"
    units = {
        name: {"units": unit} if stack.units == "si" else {} for name, unit in _SI_UNITS.items()
    }
    dims, kinds = (given, "mode"), (float, float, float, float, str, bool)
    dataset = xr.Dataset(
        {
            sought: (dims, values, units[sought]),
            "weight": (dims, weight),
            "error_estimate": (dims, error, units[sought]),
        }
        | {
            f"gap_{name}": ("gap", np.array([getattr(gap, name) for gap in gaps], kind))
            for name, kind in zip(Gap._fields, kinds, strict=True)
        },
        coords={given: (given, points, units[given]), "mode": np.arange(weight.shape[1])},
        attrs={**settings, "hbsolve_version": __version__},
    )
    return Bands(dataset, stack)
