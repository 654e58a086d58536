"""A scattering matrix as NetCDF, a tidy table, or Touchstone with a port for each channel."""

import re
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from hbsolve.errors import InputError, UnsupportedError
from hbsolve.io.atomic import check_target, replacing
from hbsolve.io.netcdf import read_file, restored, write_dataset
from hbsolve.io.touchstone import NOMINAL_OHMS, require_touchstone, touchstone_text
from hbsolve.model.problem import SOURCES
from hbsolve.model.quantities import VACUUM_IMPEDANCE
from hbsolve.model.stack import Stack
from hbsolve.results.smatrix import MATRIX_DIMS, SMatrix, channels_of

FORMAT = 1
_MARK = "hbsolve_smatrix_format"
_ROWS_AT_ONCE = 100_000
_COMMENT = """\
 The Floquet scattering matrix of a layered stack, from hbsolve. The frequency is the carrier's, f.
 A port is one harmonic n at one face: a wave as exp(j*2*pi*(f + n*{rate:.12g} Hz)*t), whose
 frequency may be negative. These are power waves for each port's own wave impedance{nominal}.
 Power in other harmonics appears as loss.
"""


def check_matrix_path(path: str | PathLike[str], stack: Stack, harmonics: int) -> None:
    """Refuse now a file that a matrix of so many harmonics could not be saved to."""
    suffix, ports = Path(path).suffix.lower(), len(stack.half_spaces) * harmonics
    if re.fullmatch(r"\.s\d+p", suffix):
        require_touchstone(stack)
    if suffix not in (".nc", ".csv", f".s{ports}p"):
        raise InputError(
            f"cannot write {path}: its name must end in .nc (NetCDF), .csv or .s{ports}p "
            "(Touchstone, with a port for each harmonic at each open face)"
        )
    check_target(path)


def write_matrix(matrix: SMatrix, path: str | PathLike[str]) -> None:
    check_matrix_path(path, matrix.stack, matrix.dataset.sizes["in_harmonic"])
    with replacing(path) as temporary:
        match Path(path).suffix.lower():
            case ".nc":
                write_dataset(matrix.dataset, matrix.stack, {_MARK: FORMAT}, temporary)
            case ".csv":
                _write_csv(matrix, temporary)
            case _:
                temporary.write_text(_touchstone(matrix), encoding="ascii")


def read_matrix(path: str | PathLike[str]) -> SMatrix:
    return read_file(path, _matrix, "a scattering matrix")


def _matrix(stored: xr.Dataset) -> SMatrix:
    dataset, stack = restored(stored, _MARK, FORMAT)
    order = list(dict.fromkeys(["s", "error_estimate", *dataset.variables]))
    return SMatrix(dataset[order].drop_encoding(), stack)


def _write_csv(matrix: SMatrix, path: Path) -> None:
    count = matrix.dataset.sizes["frequency"]
    step = max(1, _ROWS_AT_ONCE * count // matrix.s.size)
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, count, step):
            part = SMatrix(matrix.dataset.isel(frequency=slice(start, start + step)), matrix.stack)
            columns = {
                "s_real": part.s.real,
                "s_imag": part.s.imag.where(part.s.notnull()),
                "power_ratio": abs(part.normalized("power")) ** 2,
                "photon_ratio": abs(part.normalized("photon")) ** 2,
                "error_estimate": part.error_estimate,
            }
            table = xr.Dataset(columns).to_dataframe(MATRIX_DIMS)
            table.to_csv(file, header=start == 0, lineterminator="\n")


def _touchstone(matrix: SMatrix) -> str:
    stack, numbers = matrix.stack, matrix.dataset["in_harmonic"].values
    faces, channels = len(stack.half_spaces), channels_of(matrix)
    if (closed := np.argwhere(~channels.is_open[:, :faces])).size:
        point, face, column = closed[0]
        raise UnsupportedError(
            f"harmonic {numbers[column]} cannot propagate on the {SOURCES[face]} when the carrier "
            f"is at {matrix.dataset['frequency'].values[point]:.6g} Hz, so it is no Touchstone "
            "port; leave it out of harmonics, or save as .nc or .csv"
        )
    # Readers take a frequency that does not rise for the start of noise data.
    frequency, order = np.unique(matrix.dataset["frequency"].values, return_index=True)
    ports = faces * len(numbers)
    waves = channels.power_waves(matrix.s.values)[order, :faces, :, :faces]
    impedance = VACUUM_IMPEDANCE / channels.admittance[:, :faces]
    # Rounding gives back the impedance that was typed.
    ohms = float(f"{impedance.real.mean():.12g}")
    is_shared = np.allclose(impedance, ohms, rtol=1e-11, atol=0)
    nominal = "" if is_shared else f";\n the {NOMINAL_OHMS:g} ohms below are nominal"
    names = (f"{side} {number}" for side in SOURCES[:faces] for number in numbers)
    comment = _COMMENT.format(rate=stack.modulation_frequency or 0, nominal=nominal)
    comment += "\n".join(f" Port[{i}] = {name}" for i, name in enumerate(names, start=1))
    reference = [ohms if is_shared else NOMINAL_OHMS] * ports
    return touchstone_text(frequency, waves.reshape(-1, ports, ports), reference, comment)
