"""The solvers side by side, and the verdict."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hbsolve import __version__
from hbsolve.analysis.verification.coverage import coverage
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.results.result import Result
from hbsolve.results.selection import is_whole, listed

_PLACE = ("frequency", "source", "quantity", "harmonic")


@dataclass(frozen=True)
class Attempt:
    """One solver's turn. `status` is "solved", "skipped" or "unstable".

    `judges` says whether it decided stability, which only the FDTD can.
    """

    solver: str
    status: str
    tol: float
    seconds: float
    result: Result | None = None
    flux_residual: float | None = None
    reason: str = ""
    judges: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The outcome of `verify`. `stable` is None if neither the FDTD nor the poles could decide."""

    stack: Stack
    stable: bool | None
    _stability: str
    _attempts: tuple[Attempt, ...]
    _problem: Problem
    _judge: str

    @property
    def agrees(self) -> bool:
        """Whether two or more solvers ran and all agree, on a stack not found to be unstable."""
        return self.verdict == "agree"

    @property
    def verdict(self) -> str:
        """One of "agree", "disagree", "unstable" and "unverified" (fewer than two solvers ran)."""
        if self.stable is False:
            return "unstable"
        if len(self.results) < 2:
            return "unverified"
        return "agree" if self.differences["agrees"].all() else "disagree"

    @property
    def reason(self) -> str:
        """The verdict in words."""
        verdict, names = self.verdict, list(self.results)
        if verdict == "unstable":
            return self._stability[:1].upper() + self._stability[1:]
        if verdict == "unverified":
            ran = f"Only the {names[0]} solver" if names else "No solver"
            return f"{ran} applies, so there is nothing to compare.{self._lone_checks}"
        if verdict == "disagree":
            pairs = self.differences[~self.differences["agrees"]]
            worst = pairs.iloc[np.argmax(pairs["difference"] / pairs["tolerance"])]
            return (
                f"The {worst['first']} and {worst['second']} solvers differ by "
                f"{worst['difference']:.1e} in {worst['quantity']} from the {worst['source']} at "
                f"harmonic {worst['harmonic']} of frequency {worst['frequency']:.10g}; "
                f"{worst['tolerance']:.1e} is allowed.{self._shortfall}"
            )
        doubt = "" if self.stable else f" A steady state is not assured. {self._stability}"
        held = [each.dataset for each in self.results.values() if not is_whole(each.dataset)]
        solvers = f"{', '.join(names[:-1])} and {names[-1]}"
        scope = f" on {listed(held[0])}" if held else ""
        return f"The {solvers} solvers agree{scope}.{self._shortfall}{doubt}"

    @property
    def coverage(self) -> str:
        """One line on what each solver vouches for, and what none did."""
        tols = {run.solver: run.tol for run in self._attempts}
        return coverage(self._problem, self.verdict, self.results, tols, self.stable, self._judge)

    @property
    def results(self) -> dict[str, Result]:
        """The result of each solver that ran, by method."""
        return {run.solver: run.result for run in self._attempts if run.result is not None}

    @property
    def solvers(self) -> pd.DataFrame:
        """A row for each solver. A number that does not apply is missing."""
        return pd.DataFrame(self._solver_rows()).astype(
            {"max_harmonic": "Int64", "error_estimate": float, "flux_residual": float}
        )

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each pair of solvers: their largest difference, and where it is."""
        rows = []
        for first, second in combinations(self.results, 2):
            gap = abs(self._values.sel(solver=first) - self._values.sel(solver=second))
            worst = gap[np.unravel_index(np.argmax(gap.values), gap.shape)]
            allowed = self._tolerance(first, second)
            place = (worst[name].item() for name in _PLACE)
            rows.append((first, second, float(worst), allowed, float(worst) <= allowed, *place))
        columns = ["first", "second", "difference", "tolerance", "agrees", *_PLACE]
        return pd.DataFrame(rows, columns=columns)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each amplitude by each solver; `difference` is from the first one that ran."""
        columns = [*_PLACE, "solver", "real", "imag", "magnitude", "difference", "tolerance"]
        if not self.results:
            return pd.DataFrame(columns=columns)
        values, names = self._values, list(self.results)
        allowed = [self._tolerance(names[0], name) for name in names]
        parts = (
            values.real,
            values.imag,
            np.abs(values),
            np.abs(values - values.isel(solver=0, drop=True)),
            xr.DataArray(allowed, dims="solver"),
        )
        dataset = xr.Dataset(dict(zip(columns[-len(parts) :], parts, strict=True)))
        return dataset.to_dataframe([*_PLACE, "solver"]).reset_index()[columns]

    def to_json(self) -> str:
        """The verdict and the three tables, with null for a number that does not apply."""
        report = {
            "hbsolve_version": __version__,
            "agrees": self.agrees,
            "verdict": self.verdict,
            "reason": self.reason,
            "coverage": self.coverage,
            "stable": self.stable,
            "solvers": self._solver_rows(),
            "differences": self.differences.to_dict("records"),
            "table": self.table.to_dict("records"),
        }
        return json.dumps(report, indent=1, allow_nan=False)

    def __repr__(self) -> str:
        lines = [f"Verification of {self.stack!r}: {self.verdict}", f"  {self.reason}"]
        lines.append(f"  {self.coverage}")
        for row in self._solver_rows():
            facts = [row["status"]]
            if row["status"] == "solved":
                facts = [
                    f"{row['seconds']:.3g} s",
                    f"harmonics ±{row['max_harmonic']}",
                    f"error estimate {row['error_estimate']:.1e}",
                ]
            if row["flux_residual"] is not None:
                facts.append(f"photon-flux residual {row['flux_residual']:.1e}")
            why = f" ({row['reason']})" if row["reason"] not in ("", self._stability) else ""
            lines.append(f"  {row['solver']}: {', '.join(facts)}{why}")
        lines += [
            f"  {pair['first']} against {pair['second']}: {pair['difference']:.1e} "
            f"({pair['tolerance']:.1e} allowed)"
            for pair in self.differences.to_dict("records")
        ]
        return "\n".join(lines)

    @property
    def _lone_checks(self) -> str:
        """What can be checked without a second solver."""
        residuals = [run.flux_residual for run in self._attempts if run.flux_residual is not None]
        flux = "".join(f" Its photon flux balances to {each:.0e}." for each in residuals)
        return flux + " The stack is stable." * bool(self.stable)

    @property
    def _shortfall(self) -> str:
        """Solvers that leave out the same harmonics agree with each other all the same."""
        return "".join(
            f" The {row['solver']} solver's own error estimate, {row['error_estimate']:.1e}, "
            "misses its tolerance."
            for row in self._solver_rows()
            if row["status"] == "solved" and row["error_estimate"] > row["tol"]
        )

    @cached_property
    def _values(self) -> xr.DataArray:
        """All amplitudes by solver. One that a solver found negligible, and left out, is zero."""
        parts = [
            result.dataset[["t", "r"]].to_dataarray("quantity") for result in self.results.values()
        ]
        numbers = max((part["harmonic"].values for part in parts), key=len)
        parts = [part.reindex(harmonic=numbers, fill_value=0) for part in parts]
        return xr.concat(parts, "solver", join="override").assign_coords(solver=list(self.results))

    def _tolerance(self, first: str, second: str) -> float:
        tols = {run.solver: run.tol for run in self._attempts}
        return tols[first] + tols[second]

    def _solver_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "solver": run.solver,
                "status": run.status,
                "seconds": run.seconds,
                "max_harmonic": run.result and int(run.result.dataset.attrs["max_harmonic"]),
                "tol": run.tol,
                "error_estimate": run.result and float(run.result.error_estimate.max()),
                "flux_residual": run.flux_residual,
                "reason": run.reason,
            }
            for run in self._attempts
        ]
