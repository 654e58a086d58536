"""The outcome of `tolerance`: many built copies of one stack, and their statistics."""

from __future__ import annotations

import warnings
from collections import Counter

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hbsolve.errors import ConvergenceWarning, InputError, unknown
from hbsolve.model.quantities import array
from hbsolve.results.reflection import sole_source
from hbsolve.results.result import Result
from hbsolve.results.specification import (
    BETTER,
    WORDS,
    Share,
    checked_limits,
    figures_of,
    main_figure,
    meets,
    worst_in_band,
)

WAVES = ("t", "r", "transmittance", "reflectance", "error_estimate")
POWERS = ("transmittance", "reflectance")
_BEYOND = 1e300
"""Ranks a missing figure past every real one. Infinity would spoil the interpolation."""


class ToleranceResult(Result):
    """A `Result` with a leading `sample` dimension; `stack` is the nominal one.

    Beside the waves, `dataset` holds the `drawn` values, each parameter's `deviation`, each
    sample's `stability`, the nominal stack's waves, and the powers behind `costs`.
    """

    @property
    def drawn(self) -> xr.DataArray:
        """The value of each `parameter` in each `sample`, in the stack's units."""
        return self.dataset["drawn"]

    @property
    def passes_from(self) -> str:
        """The side from which every sample is judged."""
        return str(self.dataset.attrs["passes_from"])

    @property
    def nominal(self) -> Result:
        """The result of the stack with no errors."""
        waves = {name: self.dataset[f"nominal_{name}"] for name in WAVES}
        return Result(xr.Dataset(waves, attrs=self.dataset.attrs), self.stack)

    @property
    def figures(self) -> xr.Dataset:
        """The carrier's figures by `sample` and `frequency`, for a wave from `passes_from`.

        They are `isolation_db`, `insertion_loss_db`, `return_loss_db`, `transmittance` and
        `reflectance`; a stack that only reflects has the third and the last. A sample that is
        invalid, unsolved or unstable has NaN.
        """
        return self._sampled_figures(0.0)

    @property
    def nominal_figures(self) -> xr.Dataset:
        """The same figures of the stack with no errors, by `frequency`."""
        return self._figures_of("nominal_")

    def percentiles(self, q: ArrayLike = (10, 50, 90), *, worst: bool = False) -> xr.Dataset:
        """Of each of `figures`, by `percentile` and `frequency`.

        With `worst`, of each sample's worst figure in the band. A sample without figures is ranked
        as the worst, and a percentile that falls among such samples is NaN.
        """
        levels = array(q, "a percentile")
        if levels.min() < 0 or levels.max() > 100:
            raise InputError(f"percentiles must lie between 0 and 100, got {q!r}")
        found = {}
        for name, values in (worst_in_band(self.figures) if worst else self.figures).items():
            ranked = values.fillna(-BETTER[str(name)] * _BEYOND).quantile(levels / 100, "sample")
            found[name] = ranked.where(abs(ranked) < _BEYOND**0.5).assign_attrs(values.attrs)
        return xr.Dataset(found).rename(quantile="percentile").assign_coords(percentile=levels)

    def summary(self) -> pd.DataFrame:
        """Each figure at its worst in the band, by `figure`.

        The columns give it for the `nominal` stack, and the level that `half` of the samples,
        `nine in ten` and `all` of them keep. That is NaN if too few have figures.
        """
        found, rows = self.percentiles([0, 10, 50, 90, 100], worst=True), {}
        for name, nominal in worst_in_band(self.nominal_figures).items():
            worst, tenth, median, *_ = found[name].values[:: BETTER[str(name)]]
            rows[name] = [nominal.item(), median, tenth, worst]
        columns = ["nominal", "half", "nine in ten", "all"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("figure")

    def share(
        self,
        *,
        min_isolation_db: float | None = None,
        max_loss_db: float | None = None,
        min_return_loss_db: float | None = None,
        confidence: float = 0.95,
    ) -> Share:
        """The share of all samples that meets every limit given, at every frequency.

        It warns if the solver's error could move the share outside its confidence interval.
        """
        limits = checked_limits(min_isolation_db, max_loss_db, min_return_loss_db, self._reflects)
        if not limits:
            raise InputError("give min_isolation_db, max_loss_db or min_return_loss_db")
        error = self.error_estimate
        least, passed, most = (
            int(meets(self._sampled_figures(slack), limits).sum()) for slack in (-error, 0.0, error)
        )
        count, unusable = self.dataset.sizes["sample"], int(self._is_unusable.sum())
        share = Share.counted(passed, count, confidence, unusable, most - least)
        if least < share.low * count or most > share.high * count:
            warnings.warn(
                f"the solver's error estimate, up to {float(error.max()):.1e}, allows any share "
                f"from {least / count:.1%} to {most / count:.1%}. Lower tol to settle it.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return share

    def costs(self, figure: str | None = None) -> pd.DataFrame:
        """What one standard deviation in each parameter alone does to a figure, dearest first.

        Both directions are solved, so a parameter that moves the stack off a null shows its cost
        although its slope is zero.

        Args:
            figure: As in `figure_name`.

        Returns:
            By `parameter`: its `deviation`, the change in the band's worst figure with the
            parameter that much `lower` and `higher`, and the `cost`, which is what the worse of
            the two loses. They are NaN, and come first, where that step makes the stack invalid.
        """
        if "stepped_reflectance" not in self.dataset:
            raise InputError(
                f"the costs of {self.dataset.sizes['parameter']:,} parameters were not solved for; "
                "they are with at least twice as many samples as parameters"
            )
        name = self.figure_name(figure)
        stepped, nominal = (
            worst_in_band(self._figures_of(each))[name] for each in ("stepped_", "nominal_")
        )
        change = (stepped - nominal).transpose("parameter", "direction").values
        table = pd.DataFrame(
            {
                "deviation": self.dataset["deviation"].values,
                "lower": change[:, 0],
                "higher": change[:, 1],
                "cost": (-BETTER[name] * change).max(axis=1) + 0,
            },
            pd.Index(self.dataset["parameter"].values.tolist(), name="parameter"),
        )
        return table.sort_values("cost", ascending=False, na_position="first", kind="stable")

    @property
    def stability(self) -> str:
        """What is known of the samples' steady states, in words."""
        counts = Counter(self.dataset["stability"].values.tolist())
        words = {"unchecked": "not checked", "unstable": "UNSTABLE"}
        kinds = ("unstable", "stable", "undecided", "unchecked", "invalid")
        said = ", ".join(f"{counts[k]:,} {words.get(k, k)}" for k in kinds if counts[k])
        is_oblique = self.dataset.attrs["angle"] and self.stack.is_modulated and counts["stable"]
        is_partial = is_oblique and self.dataset.sizes["frequency"] > 1
        return said + " (at the middle frequency)" * bool(is_partial)

    def figure_name(self, figure: str | None = None) -> str:
        """`figure`, if it is among `figures`. By default isolation, or else return loss."""
        nominal = self.nominal_figures
        if figure is None:
            return main_figure(nominal)
        if figure not in tuple(nominal):
            raise unknown("figure", figure, map(str, nominal))
        return figure

    @property
    def _reflects(self) -> bool:
        return sole_source(self.nominal.dataset) is not None

    @property
    def _is_unusable(self) -> xr.DataArray:
        is_unsolved = self.error_estimate.isnull().any("frequency")
        return is_unsolved | (self.dataset["stability"] == "unstable")

    def _sampled_figures(self, slack: xr.DataArray | float) -> xr.Dataset:
        return self._figures_of("", slack).where(self.dataset["stability"] != "unstable")

    def _figures_of(self, prefix: str, slack: xr.DataArray | float = 0.0) -> xr.Dataset:
        through, back = (self.dataset[prefix + name].sel(harmonic=0, drop=True) for name in POWERS)
        return figures_of(through, back, self.passes_from, self._reflects, slack)

    def _figures(self) -> dict[str, xr.DataArray]:
        return {
            f"{WORDS[str(name)]} from the {self.passes_from}": values
            for name, values in self.figures.items()
            if str(name).endswith("_db")
        }

    def __repr__(self) -> str:
        if "sample" not in self.dataset.dims:
            return repr(Result(self.dataset, self.stack))
        return f"{super().__repr__()}\n  samples: {self.stability}"
