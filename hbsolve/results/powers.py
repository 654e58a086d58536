"""The powers that t and r stand for, as fractions of the power that the source makes available.

In an absorbing half-space the incident and reflected waves do not carry power separately, so
Re(Y)|E|² is no incident power. The available power |Y|²|E|²/Re(Y) is: it is the most that any
stack could draw. The waves that go with it are power waves; see docs/theory.md, "Powers".
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hbsolve.model.problem import Problem
from hbsolve.physics.ports import admittances, carrier_admittances
from hbsolve.physics.sidebands import Sidebands


def incident_wave(admittance: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The power wave Y/√Re(Y) of a unit incident E; NaN where no wave can come."""
    return admittance * np.where(admittance.real > 0, admittance.real, np.nan) ** -0.5


def powers(problem: Problem, waves: Mapping[str, NDArray]) -> dict[str, NDArray[np.float64]]:
    """Transmittance and reflectance from `waves["t"]` and `waves["r"]`, all (F, 2, 2N + 1)."""
    carrier = waves["t"].shape[-1] // 2
    ports = admittances(problem, Sidebands.of(problem.lenient(), carrier))
    available = np.abs(incident_wave(ports[:, :, carrier, None])) ** 2
    # Adding zero turns an evanescent wave's −0 into 0.
    leaving = ports.real + 0.0
    reflectance = np.abs(waves["r"]) ** 2 * leaving / available
    reflectance[..., carrier] = (
        np.abs(returned_wave(ports[..., carrier], waves["r"][..., carrier])) ** 2
    )
    return {
        "transmittance": np.abs(waves["t"]) ** 2 * leaving[:, ::-1] / available,
        "reflectance": reflectance,
    }


def solved_powers(problem: Problem, waves: Mapping[str, NDArray]) -> dict[str, NDArray[np.float64]]:
    """`powers` for stored waves, which are NaN at the frequencies where a sweep failed."""
    solved = np.isfinite(waves["t"]).all(axis=(1, 2))
    whole = {name: np.full(waves["t"].shape, np.nan) for name in ("transmittance", "reflectance")}
    found = powers(problem.at(solved), {name: waves[name][solved] for name in ("t", "r")})
    for name, values in found.items():
        whole[name][solved] = values
    return whole


def transmission_scale(problem: Problem) -> NDArray[np.complex128]:
    """The carrier's transmitted power wave over its t, by frequency and source, shape (F, 2)."""
    ports = carrier_admittances(problem)
    with np.errstate(invalid="ignore"):
        return np.sqrt(ports.real[:, ::-1]) / incident_wave(ports)


def two_port(problem: Problem, t: NDArray, r: NDArray) -> NDArray[np.complex128]:
    """The scattering matrix (F, 2, 2) of power waves, from the carrier's t and r, (F, 2)."""
    through, back = t * transmission_scale(problem), returned_wave(carrier_admittances(problem), r)
    return np.array([[back[:, 0], through[:, 1]], [through[:, 0], back[:, 1]]]).transpose(2, 0, 1)


def returned_wave(admittance: NDArray, r: NDArray) -> NDArray[np.complex128]:
    """The carrier's reflected power wave, (1 + r)·Re(Y)/Y − 1, written to keep a small r."""
    is_open = admittance.real > 0
    inverse = np.where(is_open, 1 / np.where(is_open, admittance, 1), np.nan)
    return (r * admittance.real - 1j * admittance.imag) * inverse
