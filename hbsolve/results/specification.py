"""The figures that a built stack is judged by, and the share of samples within limits on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hbsolve.errors import InputError
from hbsolve.model.quantities import number

BETTER = {
    "isolation_db": 1,
    "insertion_loss_db": -1,
    "return_loss_db": 1,
    "transmittance": 1,
    "reflectance": -1,
}
"""Each figure, and the sign of a change for the better."""
WORDS = {name: name.removesuffix("_db").replace("_", " ") for name in BETTER}
RECIPROCAL_DB = 0.005
"""Less isolation would be written as 0.00 dB."""
_LEAST_POWER = 1e-250


def figures_of(
    transmittance: xr.DataArray,
    reflectance: xr.DataArray,
    side: str,
    reflects: bool,
    slack: xr.DataArray | float = 0.0,
) -> xr.Dataset:
    """From the carrier's powers by `source`, for a wave from `side`.

    `slack` is added to each wave's size in its favour; a negative one counts against it.
    """

    def power(values: xr.DataArray, source: str, sign: int) -> xr.DataArray:
        size = values.sel(source=source, drop=True).clip(min=0) ** 0.5
        return (size + sign * slack).clip(min=0) ** 2

    def loss_db(values: xr.DataArray) -> xr.DataArray:
        return xr.DataArray(0 - 10 * np.log10(values.clip(min=_LEAST_POWER)), attrs={"units": "dB"})

    back = power(reflectance, side, -1)
    if reflects:
        return xr.Dataset({"return_loss_db": loss_db(back), "reflectance": back})
    through = power(transmittance, side, 1)
    leak = power(transmittance, "right" if side == "left" else "left", -1)
    return xr.Dataset(
        {
            "isolation_db": (loss_db(leak) - loss_db(through)).assign_attrs(units="dB"),
            "insertion_loss_db": loss_db(through),
            "return_loss_db": loss_db(back),
            "transmittance": through,
            "reflectance": back,
        }
    )


def main_figure(figures: xr.Dataset) -> str:
    """The isolation, if the stack has any, or else the return loss."""
    isolates = "isolation_db" in figures and (abs(figures["isolation_db"]) >= RECIPROCAL_DB).any()
    return "isolation_db" if isolates else "return_loss_db"


def worst_in_band(figures: xr.Dataset) -> xr.Dataset:
    """Each figure at its own worst frequency; NaN if any frequency has none."""
    return xr.Dataset(
        {
            name: (values.min if BETTER[str(name)] > 0 else values.max)(
                "frequency", skipna=False, keep_attrs=True
            )
            for name, values in figures.items()
        }
    )


def checked_limits(
    min_isolation_db: object, max_loss_db: object, min_return_loss_db: object, reflects: bool
) -> dict[str, float]:
    """Those that are given, by the figure that they limit."""
    given = {
        "isolation_db": (min_isolation_db, "the least isolation"),
        "insertion_loss_db": (max_loss_db, "the most loss"),
        "return_loss_db": (min_return_loss_db, "the least return loss"),
    }
    limits = {name: number(*each) for name, each in given.items() if each[0] is not None}
    if reflects and limits.keys() - {"return_loss_db"}:
        raise InputError(
            "the stack only reflects, so it has no isolation or insertion loss; "
            "specify its return loss"
        )
    return limits


def meets(figures: xr.Dataset, limits: dict[str, float]) -> xr.DataArray:
    """Whether every limit holds at every frequency. A figure of NaN meets none."""
    held = xr.Dataset({name: BETTER[name] * (figures[name] - limits[name]) >= 0 for name in limits})
    return held.to_dataarray().all(["variable", "frequency"])


@dataclass(frozen=True)
class Share:
    """How many samples meet a specification across the whole band.

    Attributes:
        passed: The samples that meet it, out of all `samples`.
        low, high: The exact (Clopper–Pearson) interval of the true share, at `confidence`.
        unusable: Samples that are invalid, unsolved or unstable. They count as not meeting it.
        borderline: Samples so near a limit that the solver's error estimate could turn them.
    """

    passed: int
    samples: int
    low: float
    high: float
    confidence: float
    unusable: int
    borderline: int

    @classmethod
    def counted(
        cls, passed: int, samples: int, confidence: object, unusable: int, borderline: int
    ) -> Share:
        # scipy.stats is slow to import, and every reader of a result file imports this module.
        from scipy.stats import binomtest

        level = number(confidence, "confidence")
        if not 0 < level < 1:
            raise InputError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence}")
        low, high = binomtest(passed, samples).proportion_ci(level)
        return cls(passed, samples, float(low), float(high), level, unusable, borderline)

    @property
    def value(self) -> float:
        """The share itself, from 0 to 1."""
        return self.passed / self.samples

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return (
            f"{self.passed:,} of {self.samples:,} samples meet the specification: {self.value:.1%} "
            f"({self.low:.1%} to {self.high:.1%} with {100 * self.confidence:g}% confidence)."
            + f" The {self.unusable:,} invalid or unstable count as failures."
            * bool(self.unusable)
        )
