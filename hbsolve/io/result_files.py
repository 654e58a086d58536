"""Saving a result in the format that the file's extension names."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

from hbsolve.errors import InputError
from hbsolve.io.atomic import check_target, replacing
from hbsolve.io.netcdf import read_netcdf, write_netcdf
from hbsolve.io.tidy_csv import write_csv
from hbsolve.io.touchstone import check_touchstone, write_touchstone
from hbsolve.model.stack import Stack
from hbsolve.results.result import Result

_WRITERS: dict[str, Callable[[Result, Path], None]] = {
    ".nc": write_netcdf,
    ".csv": write_csv,
    ".s1p": partial(write_touchstone, ports=1),
    ".s2p": partial(write_touchstone, ports=2),
}

read_result = read_netcdf


def check_result_path(path: str | PathLike[str], stack: Stack) -> None:
    """Refuse now a file that a result of `stack` could not be saved to."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(
            f"cannot write {path}: its name must end in .nc (NetCDF), .csv or .s2p (Touchstone); "
            "or in .s1p, for a stack that only reflects"
        )
    if suffix in (".s1p", ".s2p"):
        check_touchstone(stack, suffix)
    check_target(path)


def write_result(result: Result, path: str | PathLike[str]) -> None:
    check_result_path(path, result.stack)
    with replacing(path) as temporary:
        _WRITERS[Path(path).suffix.lower()](result, temporary)
