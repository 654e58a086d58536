"""A result as a NetCDF file that loads back whole."""

import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from hbsolve.errors import InputError, located
from hbsolve.io.text import existing_file
from hbsolve.limits import MAX_HARMONIC, check_memory
from hbsolve.model.materials import Material
from hbsolve.model.problem import SOURCES
from hbsolve.model.stack import Stack
from hbsolve.results.powers import solved_powers
from hbsolve.results.result import WAVE_DIMS, Result, problems_of
from hbsolve.results.tolerance import ToleranceResult

Held = TypeVar("Held")

FORMAT = 1
_KINDS = {
    "hbsolve_format": ("the result of a solve or a sweep", "Result"),
    "hbsolve_smatrix_format": ("a scattering matrix", "SMatrix"),
    "hbsolve_pulse_format": ("a pulse", "Pulse"),
    "hbsolve_bands_format": ("a band diagram", "Bands"),
}
"""By the attribute that marks a file: what it holds, and the class that loads it."""
_POWER_BASIS = "incident_power"
"""Files without this attribute divide by Re(Y)|E|², which is wrong for a source in an absorber."""
_BYTES_PER_WAVE = 48
"""t, r and their two powers."""
_REQUIRED = ("t", "r", "transmittance", "reflectance", "error_estimate")


def write_netcdf(result: Result, path: Path) -> None:
    marks = {"hbsolve_format": FORMAT, _POWER_BASIS: "available"}
    write_dataset(result.dataset, result.stack, marks, path)


def write_dataset(dataset: xr.Dataset, stack: Stack, marks: dict[str, Any], path: Path) -> None:
    """NetCDF has no complex type that every reader knows, so t becomes t_real and t_imag."""
    split = [str(name) for name, values in dataset.variables.items() if values.dtype.kind == "c"]
    parts = {
        f"{name}_{part}": getattr(dataset[name].variable.to_base_variable(), part)
        for name in split
        for part in ("real", "imag")
    }
    stored = dataset.drop_vars(split).assign(parts).drop_encoding()
    stored.attrs = dataset.attrs | {
        **marks,
        "stack": json.dumps(stack.to_dict()),
        "complex_variables": json.dumps(split),
    }
    stored.to_netcdf(path, engine="h5netcdf")


def read_netcdf(path: str | PathLike[str]) -> Result:
    return read_file(path, _result, "a result")


def read_file(path: str | PathLike[str], build: Callable[[xr.Dataset], Held], kind: str) -> Held:
    """What `build` makes of the stored dataset. `kind` names that, should the file be no such."""
    file = existing_file(path)
    with located(f"cannot read {path}"):
        try:
            return build(
                xr.load_dataset(file, engine="h5netcdf", decode_times=False, decode_timedelta=False)
            )
        except (InputError, PermissionError):
            raise
        except (OSError, ValueError, KeyError, TypeError, RuntimeError):
            raise InputError(
                f"it is damaged, or is not {kind} saved as NetCDF (.nc), "
                "which is the only format that loads back"
            ) from None


def restored(dataset: xr.Dataset, mark: str, newest: int) -> tuple[xr.Dataset, Stack]:
    """Undo `write_dataset`. The attribute `mark` holds the file's format."""
    for other, (held, reader) in _KINDS.items():
        if other != mark and other in dataset.attrs:
            raise InputError(f"it holds {held}; read it with {reader}.load")
    version = dataset.attrs.pop(mark)
    if version > newest:
        raise InputError(
            f"its format {version} is newer than this hbsolve reads ({newest}); upgrade hbsolve"
        )
    stack = Stack.from_dict(json.loads(dataset.attrs.pop("stack")), allow_files=False)
    for name in json.loads(dataset.attrs.pop("complex_variables")):
        real, imag = dataset[f"{name}_real"], dataset[f"{name}_imag"]
        values = real.values.astype(complex)
        values.imag = imag.values
        dataset = dataset.drop_vars([real.name, imag.name])
        dataset[name] = (real.dims, values, real.attrs)
    dataset.attrs = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in dataset.attrs.items()
    }
    return dataset, stack


def _result(dataset: xr.Dataset) -> Result:
    dataset, stack = restored(dataset, "hbsolve_format", FORMAT)
    order = list(dict.fromkeys([*_REQUIRED, *dataset.variables]))
    is_sound = dataset.attrs.pop(_POWER_BASIS, None)
    kind = ToleranceResult if "drawn" in dataset else Result
    result = kind(dataset[order].drop_encoding(), stack)
    if not is_sound:
        _restate_powers(result)
    return result


def _restate_powers(result: Result) -> None:
    """Replace the powers by those that follow from t and r, if a half-space might absorb."""
    swept = [str(name) for name in result.t.coords if str(name).startswith(("left", "right"))]
    sides = result.stack.half_spaces.values()
    if not swept and all(side == Material(abs(side.permittivity)) for side in sides):
        return
    # The file may hold only a selection of what was solved.
    stored = result.dataset[["t", "r"]]
    missing = [name for name in WAVE_DIMS if name not in stored.dims]
    furthest = np.abs(stored["harmonic"].values.astype(float)).max()
    if not furthest <= MAX_HARMONIC:
        raise InputError(
            f"it is damaged: it holds harmonic {furthest:g}, and its format ends at {MAX_HARMONIC}"
        )
    count = int(furthest)
    size = _BYTES_PER_WAVE * result.error_estimate.size * len(SOURCES) * (2 * count + 1)
    check_memory(size, "mending its powers", "Solve it again.")
    whole = (
        stored.expand_dims(missing)
        .reindex(source=list(SOURCES), harmonic=np.arange(-count, count + 1), fill_value=0)
        .transpose(..., *WAVE_DIMS)
    )
    powers = {name: np.full(whole["t"].shape, np.nan) for name in ("transmittance", "reflectance")}
    for index, problem in problems_of(result):
        waves = {name: whole[name].values[index] for name in ("t", "r")}
        for name, values in solved_powers(problem, waves).items():
            powers[name][index] = values
    kept = {name: stored[name].values for name in ("source", "harmonic")}
    for name, values in powers.items():
        restated = whole["t"].copy(data=values).sel(kept)
        if "frequency" in missing:
            restated = restated.squeeze("frequency")
        result.dataset[name].values = restated.transpose(*result.dataset[name].dims).values
