"""The carrier's two-port as a Touchstone file."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from hbsolve.errors import InputError, UnsupportedError
from hbsolve.model.stack import Stack
from hbsolve.results.powers import two_port
from hbsolve.results.result import Result, problems_of

_COMMENT = (
    " The carrier of a layered stack, from hbsolve. Port 1 is the left face, port 2 the right.\n"
    " These are power waves for the wave impedance of each half-space, so |S21|^2 is the\n"
    " transmittance; the 50 ohms below are nominal. Power in the sidebands appears as loss."
)


def check_touchstone(stack: Stack) -> None:
    if stack.units != "si":
        raise UnsupportedError(
            "Touchstone frequencies are in hertz, but the stack is in normalized units; "
            "save as .nc or .csv"
        )
    if find_spec("skrf") is None:
        raise InputError("Touchstone files need scikit-rf: pip install 'hbsolve[touchstone]'")


def write_touchstone(result: Result, path: Path) -> None:
    import skrf

    if swept := [name for name in result.t.dims[:-3] if result.t.sizes[name] > 1]:
        raise UnsupportedError(
            f"a Touchstone file holds one stack, but this result sweeps {swept[0]}; "
            "save as .nc or .csv"
        )
    # Readers take a frequency that does not rise for the start of noise data.
    frequency, order = np.unique(result.dataset["frequency"].values, return_index=True)
    t, r = (values.sel(harmonic=0).values.reshape(-1, 2) for values in (result.t, result.r))
    _, problem = next(problems_of(result))
    scattering = two_port(problem, t, r)[order]
    if (closed := np.isnan(scattering).any(axis=(1, 2))).any():
        raise UnsupportedError(
            f"the stack is no two-port at {frequency[closed][0]:.6g} Hz: "
            "no wave can come from one of its half-spaces"
        )
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=scattering, comments=_COMMENT
    )
    text = network.write_touchstone(path.stem, return_string=True, skrf_comment=False)
    path.write_text(str(text), encoding="ascii")
