"""E and H inside a stack, and the power that each layer takes or gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError, unknown
from hbsolve.model.problem import SOURCES, Problem, harmonics
from hbsolve.model.quantities import Quantity, array, has_unit
from hbsolve.model.stack import Stack
from hbsolve.physics.ports import carrier_admittances
from hbsolve.results.mirror import warn_if_phase_sensitive
from hbsolve.results.powers import incident_wave
from hbsolve.results.result import Result
from hbsolve.rounding import ROUNDING
from hbsolve.solvers.solve import Settings, amplitudes, as_result, warn_if_inaccurate
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.interior import Interior
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.power import layer_powers
from hbsolve.solvers.sparse.table import LayerTable
from hbsolve.solvers.threads import Progress, as_worker, between, listening

_POINTS_PER_RADIAN = 2.0
_FEWEST_POINTS, _MOST_POINTS = 400, 8000
_SOLVE_SHARE = 0.3
"""Of the progress, for choosing the harmonics. The interior takes the rest."""


@dataclass(frozen=True, eq=False, repr=False)
class Fields:
    """The steady state inside a stack, for an incident tangential E of 1 at the lit face.

    `result` is the scattering at the same frequency. With its powers for the same source,
    Σ(reflectance + transmittance) + Σ absorbed − Σ supplied = 1.
    """

    dataset: xr.Dataset
    result: Result

    @property
    def e(self) -> xr.DataArray:
        """Tangential E by `position` and `harmonic`."""
        return self.dataset["e"]

    @property
    def h(self) -> xr.DataArray:
        """Tangential H, signed so that Re(E H*) flows to the right. In SI it is in A/V."""
        return self.dataset["h"]

    @property
    def absorbed(self) -> xr.DataArray:
        """The fraction of the incident power that each `layer` turns to heat."""
        return self.dataset["absorbed"]

    @property
    def supplied(self) -> xr.DataArray:
        """The power that each `layer`'s modulation gives to the wave, over the incident power."""
        return self.dataset["supplied"]

    def __repr__(self) -> str:
        sizes, settings = self.dataset.sizes, self.dataset.attrs
        return (
            f"Fields in {self.result.stack!r} at frequency {settings['frequency']:g}, "
            f"lit from the {settings['source']}\n"
            f"  {sizes['position']:,} positions, {sizes['harmonic']} harmonics\n"
            f"  absorbed {self.absorbed.values.sum():.6g}, "
            f"supplied {self.supplied.values.sum():.6g} of the incident power"
        )


def fields(
    stack: Stack,
    frequency: Quantity | None = None,
    source: str = "left",
    *,
    positions: ArrayLike | None = None,
    wavelength: Quantity | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    max_harmonic: int | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> Fields:
    """The fields at one frequency, and the power balance by layer.

    `positions` count from the stack's left face. By default they include every interface and
    resolve the waves, with up to about 8,000 more points. At a sheet, the fields are those on its
    right. Other options are those of `solve`.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization).single("fields")
    settings = Settings.checked(max_harmonic=max_harmonic, tol=tol)
    if source not in SOURCES:
        raise unknown("source", source, SOURCES)
    if source not in stack.half_spaces:
        raise InputError("the stack ends in a wall, so no wave can come from the right")
    table = LayerTable.of(problem)
    faces = np.append(0.0, table.shapes.thickness[table.shape].cumsum())
    asked = None if positions is None else _checked_positions(positions, stack, faces[-1])
    answer = amplitudes(problem, settings, between(progress, 0, _SOLVE_SHARE))
    problem, count = problem.lenient(), answer.max_harmonic
    incident = abs(incident_wave(carrier_admittances(problem))[0, SOURCES.index(source)]) ** 2
    with as_worker(), listening(between(progress, _SOLVE_SHARE, _SOLVE_SHARE)):
        mesh = Mesh.build(problem, table, count, Resolution.for_tolerance(0))
        interior = Interior(problem, mesh, SOURCES.index(source))
        x = _default_positions(mesh, faces) if asked is None else asked
        states = _states(interior, faces, x)[None, :, :, None]
        *by_slab, imbalance = layer_powers(interior, settings.tol / 100 * incident)
        drift = interior.drift()
    if progress:
        progress(1.0)
    powers = np.zeros((2, len(stack.layers)))
    powers[:, table.layer] = by_slab
    cause = ""
    if drift > settings.tol:
        cause = " Here a permittivity near zero costs E its digits between the interfaces."
    elif imbalance / incident > settings.tol:
        cause = " Here a layer's absorbed and supplied powers miss their balance by that much."
    error = np.fmax(np.fmax(answer.error, drift), imbalance / incident)
    warn_if_inaccurate(error, settings, cause, answer.limit)
    by_point = ("position", "harmonic")
    dataset = xr.Dataset(
        {
            "e": (by_point, mesh.waves.electric(states)[0, ..., 0]),
            "h": (
                by_point,
                mesh.waves.magnetic(states)[0, ..., 0] / mesh.sidebands.units.vacuum_impedance,
            ),
            "absorbed": ("layer", powers[0] / incident),
            "supplied": ("layer", powers[1] / incident),
        },
        coords={
            "position": ("position", x, {"units": "m"} if stack.units == "si" else {}),
            "harmonic": harmonics(count),
            "layer": np.arange(len(stack.layers)),
        },
        attrs={"frequency": float(problem.frequency[0]), "source": source},
    )
    result = as_result(problem, answer, settings)
    warn_if_phase_sensitive(result)
    return Fields(dataset, result)


def _states(interior: Interior, faces: NDArray, x: NDArray) -> NDArray[np.complex128]:
    """(U, W) at the positions `x`, shape (len(x), 2n)."""
    table = interior.mesh.table
    if not len(table.shape):
        return interior.faces()[np.zeros(len(x), int)]
    x = _onto_sheets(faces, x)
    slab = np.minimum(np.searchsorted(faces, x, side="right") - 1, len(table.shape) - 1)
    states = interior.at(
        slab, np.minimum(x - faces[slab], table.shapes.thickness[table.shape[slab]])
    )
    states[x >= faces[-1]] = interior.faces()[-1]
    return states


def _onto_sheets(faces: NDArray, x: NDArray) -> NDArray[np.float64]:
    """Fields jump at a sheet, so 0.3 must not fall short of one that stands at 0.1 + 0.2."""
    sheets = np.append(faces[1:][np.diff(faces) == 0], np.inf)
    ahead = sheets[np.searchsorted(sheets, x)]
    return np.where(ahead - x <= ROUNDING * len(faces) * x, ahead, x)


def _checked_positions(positions: ArrayLike, stack: Stack, length: float) -> NDArray[np.float64]:
    if stack.units != "si" and has_unit(positions):
        raise InputError("positions have a unit, but the stack is in normalized units")
    x = array(positions, "positions", "length", "non-negative")
    if x.max() > length * (1 + 1e-12):
        raise InputError(f"positions must lie in the stack, 0 to {length:g}, got {x.max():g}")
    return x


def _default_positions(mesh: Mesh, faces: NDArray[np.float64]) -> NDArray[np.float64]:
    if not faces[-1]:
        return faces[:1]
    wanted = _POINTS_PER_RADIAN * mesh.radians[mesh.table.shape]
    wanted *= min(1, _MOST_POINTS / max(wanted.sum(), 1))
    steps = np.ceil(np.maximum(wanted, _FEWEST_POINTS * np.diff(faces) / faces[-1]))
    reached = np.append(0, np.maximum(steps, 1).cumsum())
    return np.unique(np.interp(np.arange(reached[-1] + 1), reached, faces))
