"""Each slice as a two-port, from the field equations E' = −jP H, H' = −jQ E in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.model.sheets import Sheet
from hbsolve.solvers.cascade.chain import TwoPort
from hbsolve.solvers.cascade.comoving import travelling_scattering
from hbsolve.solvers.cascade.eigenmodes import scattering
from hbsolve.solvers.cascade.matrices import diagonal_size, row_scaled_inverse
from hbsolve.solvers.cascade.media import currents
from hbsolve.solvers.cascade.ports import in_plane_wavenumber
from hbsolve.solvers.cascade.scales import Loading, Scale, enlarged
from hbsolve.solvers.cascade.sheets import Network
from hbsolve.solvers.cascade.sidebands import sideband_frequencies
from hbsolve.solvers.cascade.slices import Slice
from hbsolve.solvers.cascade.units import vacuum_wavenumber


class Section(NamedTuple):
    """A slice's `port` for waves of `scale`, and its rounding `error` per unit wave, shape (F,)."""

    port: TwoPort
    error: NDArray[np.float64]
    scale: Scale
    loading: Loading


def sections(
    problem: Problem, slices: Sequence[Slice], max_harmonic: int, behind: Scale | None = None
) -> list[Section]:
    """One for each slice. `behind` is the scale on their left, if they are to follow it."""
    frequencies = sideband_frequencies(problem, max_harmonic)
    in_plane = in_plane_wavenumber(problem)[:, None]
    vacuum = np.maximum(1, np.abs(in_plane / vacuum_wavenumber(problem.stack, frequencies)))
    if problem.polarization == "p":
        vacuum = 1 / vacuum
    found: dict[Slice, Section] = {}
    for part in slices:
        if isinstance(sheet := problem.stack.layers[part.layer], Sheet):
            network = Network.of(problem.stack, sheet, frequencies)
            loading = network.loading(vacuum)
            scale = Scale.of(loading.reference(behind))
            r, t, error = network.scattering(scale)
            found[part] = Section(TwoPort(r, t, r, t), error, scale, loading)
    if thick := [part for part in slices if part not in found]:
        series, shunt = _equations(problem, thick, frequencies)
        found.update(zip(thick, _of_layers(thick, series, shunt, vacuum, behind), strict=True))
    return [found[part] for part in slices]


def _equations(
    problem: Problem, slices: Sequence[Slice], frequencies: NDArray
) -> tuple[NDArray, NDArray]:
    """P and Q times the thickness, each (S, F, n, n); see docs/theory.md, "The equations".

    With the currents M and C, s has P = M and Q = C − q²M⁻¹, and p has P = M − q²C⁻¹ and Q = C.
    """
    series, shunt = np.stack([currents(problem, part, frequencies) for part in slices], axis=1)
    if problem.angle:
        square = in_plane_wavenumber(problem)[:, None, None] ** 2
        if problem.polarization == "s":
            shunt -= square * row_scaled_inverse(series)
        else:
            series -= square * row_scaled_inverse(shunt)
    thickness = np.array([part.thickness for part in slices])[:, None, None, None]
    return series * thickness, shunt * thickness


def _of_layers(
    slices: Sequence[Slice], series: NDArray, shunt: NDArray, vacuum: NDArray, behind: Scale | None
) -> list[Section]:
    loading = Loading(diagonal_size(series), diagonal_size(shunt), vacuum)
    scale = enlarged(Scale.of(loading.reference(behind)), series, shunt)
    series, shunt = scale.impedance(series), scale.admittance(shunt)
    standing = np.array([not part.lag for part in slices])
    count, size = vacuum.shape
    together = scattering(*(each[standing].reshape(-1, size, size) for each in (series, shunt)))
    mirrored = zip(*(each.reshape(-1, count, *each.shape[1:]) for each in together), strict=True)
    found = []
    for index, part in enumerate(slices):
        if part.lag:
            port, error = travelling_scattering(series[index], shunt[index], part.lag)
        else:
            r, t, error = next(mirrored)
            port = TwoPort(r, t, r, t)
        own = Loading(loading.series[index], loading.shunt[index], vacuum)
        found.append(Section(port, error, Scale(scale.electric[index], scale.magnetic[index]), own))
    return found
