"""A result that was computed elsewhere: reading its file, and the stack at one of its points."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard.editor import uploads

MOST_UNPACKED_BYTES = 512 * 2**20
"""Of an upload's arrays, which a small file can hold compressed."""
_WAVE_DIMS = ("frequency", "source", "harmonic")
_SOURCES = ["left", "right"]


@dataclass(frozen=True, eq=False)
class Saved:
    """`result` has every dimension, each in rising order. `name` is its file's."""

    name: str
    result: hb.Result

    @classmethod
    def read(cls, path: Path) -> "Saved":
        try:
            result = hb.Result.load(path)
        except hb.InputError as error:
            opens = "; the dashboard opens the result of a solve, a sweep or a tolerance run"
            raise hb.InputError(re.sub(r"; read it with \w+\.load$", opens, str(error))) from None
        try:
            return cls(path.name, replace(result, dataset=_regular(result)))
        except (KeyError, ValueError, TypeError):
            raise hb.InputError(
                f"cannot show {path.name}: some of its dimensions were removed or changed after "
                "it was solved"
            ) from None

    @classmethod
    def uploaded(cls, name: str, content: bytes) -> "Saved":
        with uploads.on_disk(name, content) as path:
            _check_contents(path)
            return replace(cls.read(path), name=name)

    @property
    def dimensions(self) -> dict[str, np.ndarray]:
        """The values of the frequency, and of each swept parameter or the sample."""
        names = sorted(map(str, self.result.error_estimate.dims), key=lambda n: n != "frequency")
        return {name: self.result.dataset[name].values for name in names}

    @property
    def first_point(self) -> dict[str, Any]:
        """Where browsing begins: the middle of each dimension, and the first sample."""
        return {
            name: values.tolist()[0 if name == "sample" else len(values) // 2]
            for name, values in self.dimensions.items()
        }

    @property
    def first_stack(self) -> hb.Stack:
        """That at the first point, or if there is none there, that from which the rest came."""
        try:
            return self.stack_at(self.first_point)
        except hb.InputError:
            return self.result.stack

    def is_physical(self, name: str) -> bool:
        """Whether a dimension is the frequency, the angle or a parameter of the stack."""
        return _is_physical(self.result.stack, name)

    def stack_at(self, point: Mapping[str, Any]) -> hb.Stack:
        """The stack that was solved at `point`, whose [run] table holds the wave and the band."""
        dataset, values = self.result.dataset, dict(point)
        if "drawn" in dataset:
            values |= dataset["drawn"].sel(sample=values.pop("sample")).to_series().to_dict()
        if foreign := [name for name in values if not self.is_physical(name)]:
            raise hb.InputError(f"the file does not say how the stack changes with {foreign[0]}")
        low, high = dataset["frequency"].values[[0, -1]].tolist()
        run: Any = {
            "frequency": {"start": low, "stop": high, "count": 201} if high > low else low,
            "chosen_frequency": values.pop("frequency"),
            "angle": values.pop("angle", dataset.attrs.get("angle", 0.0)),
            "polarization": dataset.attrs["polarization"],
        }
        return replace(self.result.stack.with_values(values), run=run)


def _is_physical(stack: hb.Stack, name: str) -> bool:
    try:
        return name in ("frequency", "angle") or bool(stack.values(name))
    except hb.InputError:
        return False


def _regular(result: hb.Result) -> xr.Dataset:
    """A file may hold a selection: one frequency, one source, or values in any order."""
    dataset = result.dataset
    selected = [
        name
        for name, values in dataset.coords.items()
        if not values.ndim and (name in _WAVE_DIMS or _is_physical(result.stack, str(name)))
    ]
    if "drawn" in dataset and (selected or "sample" not in dataset.dims):
        raise ValueError("part of a tolerance run")
    for name in selected:
        lacking = {"error_estimate", "failure"} if name in _WAVE_DIMS[1:] else set()
        kept = {key: dataset[key].variable for key in lacking & set(dataset.data_vars)}
        dataset = dataset.expand_dims(name).assign(kept)
    if not set(_WAVE_DIMS) <= set(dataset.indexes) or not dataset["t"].size:
        raise ValueError("no waves")
    if dataset["source"].values.tolist() != _SOURCES:
        dataset = dataset.reindex(source=_SOURCES)
    for name in dataset["t"].dims:
        if name not in dataset.indexes:
            dataset = dataset.assign_coords({name: np.arange(dataset.sizes[name])})
        values, firsts = np.unique(dataset[name].values, return_index=True)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise ValueError("no number")
        if not np.array_equal(values, dataset[name].values):
            dataset = dataset.isel({name: firsts})
    return dataset.transpose(..., *_WAVE_DIMS)


def _check_contents(path: Path) -> None:
    """Before any array is read. HDF5, which NetCDF is built on, can draw on other files."""
    try:
        with h5py.File(path, "r") as file:
            is_plain = all(isinstance(file.get(key, getlink=True), h5py.HardLink) for key in file)
            arrays = list(file.values()) if is_plain else []
            is_plain &= all(
                isinstance(each, h5py.Dataset) and not each.is_virtual and not each.external
                for each in arrays
            )
            size = sum(_unpacked_bytes(each) for each in arrays) if is_plain else 0
    except (OSError, KeyError, RuntimeError, TypeError, ValueError):
        raise hb.InputError(
            f"cannot read {path.name}: it is damaged, or is not a result saved as NetCDF (.nc)"
        ) from None
    if not is_plain:
        raise hb.InputError(
            f"cannot read {path.name}: it holds groups or refers to other files, "
            "which no saved result does"
        )
    if size > MOST_UNPACKED_BYTES:
        raise hb.InputError(
            f"the file {path.name} unpacks to {size / 2**20:,.0f} MiB, and the limit for an upload "
            f"is {MOST_UNPACKED_BYTES // 2**20} MiB. Open it from a terminal, with hbsolve "
            f"dashboard {path.name}"
        )


def _unpacked_bytes(array: Any) -> int:
    """A chunk is unpacked whole, even if it is larger than its array."""
    return int(max(math.prod(array.shape), math.prod(array.chunks or ())) * array.dtype.itemsize)
