"""A band diagram as a NetCDF file that loads back whole, or as a table."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hbsolve.errors import InputError
from hbsolve.io.atomic import replacing
from hbsolve.io.netcdf import read_file, restored, write_dataset
from hbsolve.results.bands import Bands

SUFFIXES = (".nc", ".csv")
_FORMAT, _MARK = 1, "hbsolve_bands_format"


def write_bands(bands: Bands, path: str | PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot write {path}: its name must end in .nc (NetCDF) or .csv")
    with replacing(path) as temporary:
        if suffix == ".nc":
            write_dataset(bands.dataset, bands.stack, {_MARK: _FORMAT}, temporary)
        else:
            _table(bands).to_csv(temporary, index=False, lineterminator="\n")


def read_bands(path: str | PathLike[str]) -> Bands:
    return read_file(path, _bands, "a band diagram")


def _bands(stored: xr.Dataset) -> Bands:
    dataset, stack = restored(stored, _MARK, _FORMAT)
    return Bands(dataset.drop_encoding(), stack)


def _table(bands: Bands) -> pd.DataFrame:
    """A row for each confirmed mode, branch by branch."""
    given, sought = bands._names
    mode, point = np.nonzero(np.isfinite(bands.error_estimate.values.T))
    values = bands.dataset[sought].values[point, mode]
    return pd.DataFrame(
        {
            given: bands.dataset[given].values[point],
            "mode": mode,
            f"{sought}_real": values.real,
            f"{sought}_imag": values.imag,
            "weight": bands.weight.values[point, mode],
            "error_estimate": bands.error_estimate.values[point, mode],
        }
    )
