"""A pulse as NetCDF, which loads back whole, or as a table of its envelopes."""

from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from hbsolve.errors import InputError
from hbsolve.io.atomic import replacing
from hbsolve.io.netcdf import read_file, restored, write_dataset
from hbsolve.results.pulse import WAVES, Pulse

FORMAT = 1
SUFFIXES = (".nc", ".csv")
_MARK = "hbsolve_pulse_format"


def write_pulse(pulse: Pulse, path: str | PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot write {path}: its name must end in .nc (NetCDF) or .csv")
    with replacing(path) as temporary:
        if suffix == ".nc":
            write_dataset(pulse.dataset, pulse.stack, {_MARK: FORMAT}, temporary)
        else:
            _table(pulse.dataset).to_csv(temporary, index=False, lineterminator="\n")


def read_pulse(path: str | PathLike[str]) -> Pulse:
    def build(stored: xr.Dataset) -> Pulse:
        dataset, stack = restored(stored, _MARK, FORMAT)
        return Pulse(dataset.drop_encoding(), stack)

    return read_file(path, build, "a pulse")


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    parts = {
        f"{name}_{part}": getattr(dataset[name].values, part)
        for name in ("incident", *WAVES)
        for part in ("real", "imag")
    }
    error = dataset["error_estimate"].item()
    return pd.DataFrame({"time": dataset["time"].values, **parts, "error_estimate": error})
