"""The carrier's two-port, or a reflecting stack's one-port, as a Touchstone file."""

from importlib.util import find_spec
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnsupportedError
from hbsolve.model.quantities import VACUUM_IMPEDANCE
from hbsolve.model.stack import Stack
from hbsolve.physics.ports import carrier_admittances
from hbsolve.results.powers import two_port
from hbsolve.results.result import Result, problems_of
from hbsolve.results.selection import require_carrier

_PORTS = {".s1p": 1, ".s2p": 2}
_FACES = {1: "The port is the left face.", 2: "Port 1 is the left face, port 2 the right."}
NOMINAL_OHMS = 50.0
_NOMINAL = (
    " These are power waves for the wave impedance of each half-space, so |S21|^2 is the\n"
    " transmittance; the 50 ohms below are nominal."
)
_REAL = " The reference impedance is real, with tangential E as voltage and H as current.\n"


def check_touchstone(stack: Stack, suffix: str) -> None:
    require_touchstone(stack)
    if _PORTS[suffix] > len(stack.half_spaces):
        raise UnsupportedError("the stack ends in a wall, so it is a one-port; save it as .s1p")


def require_touchstone(stack: Stack) -> None:
    """What a file of any number of ports needs."""
    if stack.units != "si":
        raise UnsupportedError(
            "Touchstone frequencies are in hertz, but the stack is in normalized units; "
            "save as .nc or .csv"
        )
    if find_spec("skrf") is None:
        raise InputError("Touchstone files need scikit-rf: pip install 'hbsolve[touchstone]'")


def write_touchstone(result: Result, path: Path, ports: int) -> None:
    require_carrier(result.dataset)
    if swept := [name for name in result.t.dims[:-3] if result.t.sizes[name] > 1]:
        raise UnsupportedError(
            f"a Touchstone file holds one stack, but this result sweeps {swept[0]}; "
            "save as .nc or .csv"
        )
    # Readers take a frequency that does not rise for the start of noise data.
    frequency, order = np.unique(result.dataset["frequency"].values, return_index=True)
    t, r = (values.sel(harmonic=0).values.reshape(-1, 2) for values in (result.t, result.r))
    _, problem = next(problems_of(result))
    admittance = carrier_admittances(problem)[order]
    _check_ports(frequency, (admittance.real > 0) & np.isfinite(r[order]), ports)
    if ports == 2 and all(each.permeability == 1 for each in problem.stack.half_spaces.values()):
        scattering, ohms, note = two_port(problem, t, r)[order], [NOMINAL_OHMS] * 2, _NOMINAL
    else:
        voltages = np.array([[r[:, 0], t[:, 1]], [t[:, 0], r[:, 1]]]).transpose(2, 0, 1)[order]
        siemens = admittance[:, :ports] / VACUUM_IMPEDANCE
        # Rounding gives back the impedance that was typed.
        ohms = [float(f"{each:.12g}") for each in np.abs(1 / siemens).mean(axis=0)]
        scattering, note = _referred(voltages[:, :ports, :ports], siemens, np.array(ohms)), _REAL
    comment = (
        f" The carrier of a layered stack, from hbsolve. {_FACES[ports]}\n"
        f"{note} Power in the sidebands appears as loss."
    )
    path.write_text(touchstone_text(frequency, scattering, ohms, comment), encoding="ascii")


def _check_ports(frequency: NDArray[np.float64], is_open: NDArray[np.bool_], ports: int) -> None:
    """`is_open`, of shape (F, 2), says whether a wave can come from each side."""
    if ports == 1 and (passing := is_open[:, 1]).any():
        raise UnsupportedError(
            f"the stack is no one-port at {frequency[passing][0]:.6g} Hz: "
            "a wave can come from the right too; save it as .s2p"
        )
    if (closed := ~is_open[:, :ports].all(axis=1)).any():
        only_reflects = bool(is_open[:, 0].all()) and not is_open[:, 1].any()
        raise UnsupportedError(
            f"the stack is no {('one', 'two')[ports - 1]}-port at {frequency[closed][0]:.6g} Hz: "
            "no wave can come from one of its half-spaces" + "; save it as .s1p" * only_reflects
        )


def _referred(voltages: NDArray, siemens: NDArray, ohms: NDArray) -> NDArray[np.complex128]:
    """S for the real reference impedances `ohms`, (P,).

    `voltages`, (F, P, P), are the ratios of voltage waves on lines of admittance `siemens`, (F, P).
    """
    incident = np.eye(len(ohms))
    voltage, drop = incident + voltages, (ohms * siemens)[..., None] * (incident - voltages)
    inward, outward = ((voltage + sign * drop) / np.sqrt(ohms)[:, None] for sign in (1, -1))
    return outward @ np.linalg.inv(inward)


def touchstone_text(
    frequency: NDArray, scattering: NDArray, ohms: list[float], comment: str
) -> str:
    import skrf

    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequency, unit="Hz"),
        s=scattering,
        z0=np.tile(ohms, (len(frequency), 1)),
        comments=comment,
    )
    options: dict[str, Any] = {"return_string": True, "skrf_comment": False}
    if len(set(ohms)) > 1:
        if "version" not in signature(network.write_touchstone).parameters:
            raise UnsupportedError(
                "ports of unlike impedance need Touchstone 2.0, which this scikit-rf cannot "
                "write: pip install --upgrade scikit-rf"
            )
        options["version"] = "2.0"
    return str(network.write_touchstone("stack", **options))
