"""The labelled scattering matrix over harmonics and ports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve import __version__
from hbsolve.errors import unknown
from hbsolve.model.problem import SOURCES, Problem, harmonics
from hbsolve.model.stack import Stack
from hbsolve.physics.ports import is_forbidden
from hbsolve.physics.sidebands import Sidebands
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.channels import Channels
from hbsolve.results.real_waves import RealWaves, real_waves
from hbsolve.results.result import coordinates
from hbsolve.results.selection import listed

MATRIX_DIMS = ("frequency", "out_port", "out_harmonic", "in_port", "in_harmonic")
_NORMALIZATIONS = {"power": Channels.power_waves, "photon": Channels.photon_waves}


@dataclass(frozen=True, eq=False, repr=False)
class SMatrix:
    """Scattering from each harmonic and port into each other, with the stack behind it.

    `dataset` holds every array, and the settings as its attributes. Its `s_other` has the rows of
    the other harmonics that were kept inside, to within `other_error_estimate`.
    """

    dataset: xr.Dataset
    stack: Stack

    @property
    def s(self) -> xr.DataArray:
        """Tangential E leaving a face in one harmonic, over that arriving at a face in one."""
        return self.dataset["s"]

    @property
    def error_estimate(self) -> xr.DataArray:
        """A bound on the absolute error of every entry of `s`, at each frequency."""
        return self.dataset["error_estimate"]

    def normalized(self, kind: str = "power") -> xr.DataArray:
        """The matrix whose squared magnitudes are ratios of "power", or of "photon" flux.

        A channel that is evanescent or behind a wall has a row of 0 and a column of NaN. One at
        zero frequency has no photons: its row and column of those are NaN.
        """
        if kind not in tuple(_NORMALIZATIONS):
            raise unknown("normalization", kind, _NORMALIZATIONS)
        values = _NORMALIZATIONS[kind](channels_of(self), self.s.values)
        return self.s.copy(data=values).rename(f"s_{kind}")

    def scatter(self, inputs: Mapping[tuple[str, int], complex]) -> RealWaves:
        """The real waves that leave when several arrive together.

        `inputs` maps (port, harmonic) to the amplitude a of an incident tangential field
        Re[a·exp(j(ω + nΩ)t)], as in {("left", 0): 1, ("right", -1): 0.5j}.
        """
        return real_waves(problem_of(self), self.dataset, inputs)

    def save(self, path: str | PathLike[str]) -> None:
        """Write by extension: .nc (loads back whole), .csv (tidy) or .sNp, for N channels."""
        from hbsolve.io.matrix_files import write_matrix

        write_matrix(self, path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> SMatrix:
        """Read a matrix saved as NetCDF."""
        from hbsolve.io.matrix_files import read_matrix

        return read_matrix(path)

    def __repr__(self) -> str:
        frequency, count = self.dataset["frequency"], self.dataset.attrs["max_harmonic"]
        low, high = frequency.values.min(), frequency.values.max()
        span = f"{low:.6g}" + f" to {high:.6g}" * bool(high > low) + " Hz" * bool(frequency.attrs)
        held = listed(xr.Dataset(coords={"harmonic": self.dataset["in_harmonic"].values}))
        return (
            f"SMatrix of {self.stack!r}\n"
            f"  frequency: {span}{f' ({frequency.size:,} values)' * (frequency.size > 1)}\n"
            f"  {held} at each port, with max_harmonic={count} inside\n"
            f"  error estimate: {float(self.error_estimate.max()):.1e} at most"
        )


def problem_of(matrix: SMatrix) -> Problem:
    settings, frequency = matrix.dataset.attrs, matrix.dataset["frequency"].values
    return Problem(matrix.stack, frequency, settings["angle"], settings["polarization"])


def channels_of(matrix: SMatrix) -> Channels:
    return Channels.of(problem_of(matrix), matrix.dataset["in_harmonic"].values)


def labelled_matrix(
    problem: Problem,
    answer: Amplitudes,
    numbers: Sequence[int],
    other_error: NDArray[np.float64],
    tol: float,
) -> SMatrix:
    """`answer` has a source for each of `problem.lit` on each face; `numbers` are among those."""
    count, held = answer.max_harmonic, np.array(numbers)
    columns = np.searchsorted(problem.lit, held)
    forbidden = is_forbidden(problem, Sidebands.of(problem, count))[:, count + held]

    def rows(leaving: NDArray[np.int64]) -> NDArray[np.complex128]:
        values = np.empty((len(problem.frequency), 2, len(leaving), 2, len(held)), complex)
        for out, source in np.ndindex(2, 2):
            waves = answer.r if out == source else answer.t
            waves = _taken(
                _taken(waves, source * len(problem.lit) + columns, 1), count + leaving, 2
            )
            values[:, out, :, source] = waves.swapaxes(1, 2)
        point, column = np.nonzero(forbidden)
        values[point, ..., column] = np.nan
        return values

    variables: dict[str, Any] = {
        "s": (MATRIX_DIMS, rows(held)),
        "error_estimate": ("frequency", answer.error),
    }
    axes = [coordinates(problem, held)["frequency"], list(SOURCES), held, list(SOURCES), held]
    coords = dict(zip(MATRIX_DIMS, axes, strict=True))
    if (others := np.setdiff1d(harmonics(count), held)).size:
        dims = [name.replace("out_harmonic", "other_harmonic") for name in MATRIX_DIMS]
        variables["s_other"], coords["other_harmonic"] = (dims, rows(others)), others
        variables["other_error_estimate"] = ("frequency", other_error)
    settings = {
        "max_harmonic": count,
        "backend": answer.backend,
        "tol": tol,
        "angle": problem.angle,
        "polarization": problem.polarization,
        "hbsolve_version": __version__,
    }
    return SMatrix(xr.Dataset(variables, coords, settings), problem.stack)


def _taken(values: NDArray, rising: NDArray[np.int64], axis: int) -> NDArray:
    """Like `take`, but consecutive indices give a view: copying is much of a matrix's cost."""
    is_range = rising[-1] - rising[0] == len(rising) - 1
    return values[(*[slice(None)] * axis, slice(rising[0], rising[-1] + 1) if is_range else rising)]
