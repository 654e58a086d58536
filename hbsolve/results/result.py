"""The labelled outcome of a solve or a sweep."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hbsolve import __version__
from hbsolve.errors import InputError
from hbsolve.model.problem import SOURCES, Problem, harmonics
from hbsolve.model.stack import Stack
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.powers import powers
from hbsolve.results.reflection import reflection_figures, sole_source
from hbsolve.results.selection import has_carrier, is_whole, listed, require_carrier

WAVE_DIMS = ("frequency", "source", "harmonic")
_LEAST_POWER = 1e-250


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Scattering by `frequency`, `source` and `harmonic`, with the stack and settings behind it.

    `dataset` holds every array, and the settings as its attributes.
    """

    dataset: xr.Dataset
    stack: Stack

    @property
    def t(self) -> xr.DataArray:
        """Tangential E leaving the far face, over that arriving at the near face."""
        return self.dataset["t"]

    @property
    def r(self) -> xr.DataArray:
        """Tangential E leaving the near face, over that arriving there."""
        return self.dataset["r"]

    @property
    def transmittance(self) -> xr.DataArray:
        """Fraction of the incident power; NaN for a source that cannot propagate."""
        return self.dataset["transmittance"]

    @property
    def reflectance(self) -> xr.DataArray:
        """Fraction of the incident power; NaN for a source that cannot propagate."""
        return self.dataset["reflectance"]

    @property
    def error_estimate(self) -> xr.DataArray:
        """A bound on the absolute error of every `t` and `r` at each point."""
        return self.dataset["error_estimate"]

    @property
    def isolation_db(self) -> xr.DataArray:
        """Carrier transmittance from the left over that from the right, in dB.

        It is NaN where the stack only reflects, since no wave can come from one side.
        """
        level = self._carrier_db()
        ratio = level.sel(source="left", drop=True) - level.sel(source="right", drop=True)
        return ratio.rename("isolation_db").assign_attrs(units="dB")

    @property
    def insertion_loss_db(self) -> xr.DataArray:
        """Loss of the carrier in the better direction, in dB; NaN where it has no isolation."""
        level = self._carrier_db()
        best = np.maximum(level.sel(source="left", drop=True), level.sel(source="right", drop=True))
        return xr.DataArray(0 - best, name="insertion_loss_db").assign_attrs(units="dB")

    def _carrier_db(self) -> xr.DataArray:
        """Held above −2500 dB, so that a power that underflows gives no infinity."""
        require_carrier(self.dataset)
        power = self.transmittance.sel(harmonic=0, drop=True)
        return power.copy(data=10 * np.log10(np.maximum(power.values, _LEAST_POWER))).drop_attrs(
            deep=False
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write by extension: .nc (loads back whole), .csv (tidy) or .s1p, .s2p (the carrier)."""
        from hbsolve.io.result_files import write_result

        write_result(self, path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a result saved as NetCDF."""
        from hbsolve.io.result_files import read_result

        return read_result(path)

    def __repr__(self) -> str:
        settings = self.dataset.attrs
        lines = [f"Result of {self.stack!r} by {settings['method']} ({settings['backend']})"]
        for name in self.t.dims:
            if name == "harmonic" and not is_whole(self.dataset):
                lines.append(f"  only {listed(self.dataset)}")
            elif name != "source":
                axis = self.dataset[name]
                count = f" ({axis.size:,} values)" if axis.size > 1 else ""
                lines.append(f"  {name}: {_extent(axis)}{count}")
        lines += [f"  {name}: {_extent(values)}" for name, values in self._figures().items()]
        lines.append(f"  error estimate: {float(self.error_estimate.max()):.1e} at most")
        return "\n".join(lines)

    def _figures(self) -> dict[str, xr.DataArray]:
        if not has_carrier(self.dataset):
            return {}
        if not sole_source(self.dataset):
            return {"isolation": self.isolation_db, "insertion loss": self.insertion_loss_db}
        back = reflection_figures(self.dataset)
        figures = {"carrier reflectance": back["reflectance"]}
        if self.stack.is_modulated and back["conversion"].notnull().any():
            figures["converted to sidebands"] = back["conversion"]
        return figures


def _extent(values: xr.DataArray) -> str:
    low, high = (reduce.reduce(values.values, axis=None) for reduce in (np.fmin, np.fmax))
    text = f"{low:.6g}" if low == high or np.isnan(low) else f"{low:.6g} to {high:.6g}"
    return f"{text} {values.attrs.get('units', '')}".rstrip()


def result_arrays(
    problem: Problem, answer: Amplitudes, wanted: Sequence[int] | None = None
) -> dict[str, NDArray]:
    """A result's variables: (F, 2, 2N + 1) or (F, 2, len(wanted)), and (F,) for the error."""
    waves = {"t": answer.t, "r": answer.r}
    if wanted is None:
        return {**waves, **powers(problem, waves), "error_estimate": answer.error}
    reach = min(max(map(abs, wanted)), answer.max_harmonic)
    waves = dict(zip("tr", answer.waves(range(-reach, reach + 1)), strict=True))
    columns, is_beyond = reach + np.clip(wanted, -reach, reach), np.abs(wanted) > reach
    arrays = {name: each[..., columns] for name, each in (waves | powers(problem, waves)).items()}
    for values in arrays.values():
        # Harmonics past those solved for are zero, but a source that cannot propagate stays NaN.
        values[is_beyond & ~np.isnan(values)] = 0
    return {**arrays, "error_estimate": answer.error}


def problems_of(result: Result) -> Iterator[tuple[tuple[int, ...], Problem]]:
    """Each stack that was solved: its index among a sweep's points or the samples, and its problem.

    A parameter keeps its value in a dataset from which the user has selected one point of it.
    """
    dataset, settings = result.dataset, result.dataset.attrs
    frequency, angle = np.atleast_1d(dataset["frequency"].values), settings.get("angle", 0.0)
    problem = Problem(result.stack, frequency, angle, settings["polarization"])
    axes = {str(name): dataset[name].values for name in result.t.dims if name not in WAVE_DIMS}
    selected = {
        str(name): float(value)
        for name, value in dataset.coords.items()
        if not value.ndim and _is_parameter(result.stack, str(name))
    }
    solved = np.isfinite(result.error_estimate.transpose(*axes, ...).values)
    for index in map(tuple, np.argwhere(solved.reshape(*map(len, axes.values()), -1).any(axis=-1))):
        values = {path: float(axis[i]) for (path, axis), i in zip(axes.items(), index, strict=True)}
        if "drawn" in dataset:
            values = dataset["drawn"][index].to_series().to_dict()
        yield index, problem.varied(selected | values)


def _is_parameter(stack: Stack, name: str) -> bool:
    try:
        return name == "angle" or bool(stack.values(name))
    except InputError:
        return False


def labelled(
    problem: Problem,
    arrays: Mapping[str, NDArray],
    settings: Mapping[str, Any],
    axes: Mapping[str, xr.Variable] | None = None,
) -> Result:
    """Wrap `result_arrays`, with one leading dimension for each of a sweep's `axes`.

    `settings` become attributes, but for "harmonics": those wanted, if not all were.
    """
    axes, settings = axes or {}, {"max_harmonic": arrays["t"].shape[-1] // 2, **settings}
    dims = (*axes, *WAVE_DIMS)
    numbers = settings.pop("harmonics", None) or harmonics(settings["max_harmonic"])
    dataset = xr.Dataset(
        {name: (dims[: values.ndim], values) for name, values in arrays.items()},
        coords={**axes, **coordinates(problem, numbers)},
        attrs={
            **settings,
            "angle": problem.angle,
            "polarization": problem.polarization,
            "hbsolve_version": __version__,
        },
    )
    return Result(dataset, problem.stack)


def coordinates(problem: Problem, numbers: ArrayLike) -> dict[str, Any]:
    unit = {"units": "Hz"} if problem.stack.units == "si" else {}
    return {
        "frequency": ("frequency", problem.frequency, unit),
        "source": list(SOURCES),
        "harmonic": np.asarray(numbers),
    }
