"""The labelled outcome of a pulse."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike

import xarray as xr

from hbsolve.errors import UnsupportedError
from hbsolve.model.stack import Stack

WAVES = ("transmitted", "reflected")


@dataclass(frozen=True, eq=False, repr=False)
class Pulse:
    """A pulse and what the stack makes of it. `dataset` holds every array, and the settings.

    A real field is Re[envelope·exp(jωt)], for tangential E at the stack's face. The dimension
    `wave` is "transmitted" or "reflected".
    """

    dataset: xr.Dataset
    stack: Stack

    @property
    def incident(self) -> xr.DataArray:
        """The complex envelope that arrives at the near face, over `time`."""
        return self.dataset["incident"]

    @property
    def transmitted(self) -> xr.DataArray:
        """The complex envelope that leaves the far face, with every sideband in it."""
        return self.dataset["transmitted"]

    @property
    def reflected(self) -> xr.DataArray:
        """The complex envelope that leaves the near face, with every sideband in it."""
        return self.dataset["reflected"]

    @property
    def error_estimate(self) -> xr.DataArray:
        """One bound on the absolute error of both envelopes at every time."""
        return self.dataset["error_estimate"]

    @property
    def energy(self) -> xr.DataArray:
        """Each sideband's alone, over the incident energy; by `wave` and `harmonic`."""
        return self._spectral("energy")

    @property
    def total_energy(self) -> xr.DataArray:
        """The real field's, by `wave`. Sidebands that overlap interfere in it."""
        return self._spectral("total_energy")

    @property
    def group_delay(self) -> xr.DataArray:
        """−dφ/dω averaged over each sideband's energy; NaN where it has too little."""
        return self._spectral("group_delay")

    @property
    def spectrum(self) -> xr.DataArray:
        """The real field's energy per unit `frequency`, over the incident energy; by `wave`."""
        return self._spectral("spectrum")

    def _spectral(self, name: str) -> xr.DataArray:
        if name not in self.dataset:
            raise UnsupportedError(f"the FDTD gives only the envelopes, and no {name}")
        return self.dataset[name]

    def save(self, path: str | PathLike[str]) -> None:
        """Write by extension: .nc (loads back whole) or .csv (the envelopes)."""
        from hbsolve.io.pulse_files import write_pulse

        write_pulse(self, path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Pulse:
        """Read a pulse saved as NetCDF."""
        from hbsolve.io.pulse_files import read_pulse

        return read_pulse(path)

    def __repr__(self) -> str:
        settings, time = self.dataset.attrs, self.dataset["time"].values
        hertz, seconds = (" Hz", " s") if self.stack.units == "si" else ("", "")
        lines = [
            f"Pulse through {self.stack!r} by {settings['method']}",
            f"  from the {settings['source']}, on a carrier of {settings['carrier']:.6g}{hertz}",
            f"  time: {time[0]:.6g} to {time[-1]:.6g}{seconds} ({len(time):,} values)",
        ]
        if "total_energy" in self.dataset:
            shares = zip(WAVES, self.total_energy.values, strict=True)
            lines += [f"  {wave} energy: {share:.6g}" for wave, share in shares]
        lines.append(f"  error estimate: {self.error_estimate.item():.1e}")
        lines.append(f"  {settings['stability']}")
        return "\n".join(lines)
