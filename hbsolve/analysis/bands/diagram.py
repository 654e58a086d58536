"""`bands`: the checks on its arguments, the choice of eigenvalue problem, and the labels."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.bands.branches import branches
from hbsolve.analysis.bands.bulk import Bulk, BulkFrequencies, BulkWavenumbers
from hbsolve.analysis.bands.cell_frequencies import CellFrequencies
from hbsolve.analysis.bands.cell_wavenumbers import CellWavenumbers
from hbsolve.analysis.bands.gaps import GapFinder, evanescence, growth
from hbsolve.analysis.bands.modes import LEAST_WEIGHT, Dispersion
from hbsolve.analysis.bands.truncation import Ladder, Point, Search
from hbsolve.analysis.modes.resonator import Resonator, check_stack
from hbsolve.errors import ConvergenceWarning, InputError, LimitError
from hbsolve.limits import MAX_BAND_POINTS, MAX_HARMONIC
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Kind, Sign, array, has_unit, number, whole_number
from hbsolve.model.stack import Stack
from hbsolve.physics.units import Units
from hbsolve.results.bands import Bands, labelled_bands
from hbsolve.solvers.threads import Progress, as_worker, between

_MODES_DONE = 0.85
"""The share of the progress before the gaps."""


def bands(
    cell: Stack,
    frequency: ArrayLike | None = None,
    *,
    wavelength: ArrayLike | None = None,
    wavenumber: ArrayLike | None = None,
    frequency_range: ArrayLike | None = None,
    max_harmonic: int | None = None,
    tol: float = 1e-8,
    effort: float = 60,
    progress: Progress | None = None,
) -> Bands:
    """The waves exp(jωt − jkx) of the cell's layers repeated without end, at normal incidence.

    Give real frequencies to get complex wavenumbers and frequency gaps, or real wavenumbers to get
    complex frequencies and momentum gaps. The half-spaces play no part. One uniform or
    travelling-wave layer is a bulk medium, whose thickness does not matter; any other cell has the
    Bloch wavenumbers −π/L < Re k ≤ π/L.

    Args:
        wavelength: In vacuum, in place of `frequency`.
        frequency_range: With `wavenumber`, the two ends of the real frequencies in which modes
            are sought. By default: all of a bulk medium's, and about three bands of a cell.
        max_harmonic: Keep harmonics −N…N. None picks N for `tol`.
        tol: The relative error sought. A mode that misses it comes with a ConvergenceWarning.
        effort: The work allowed for the modes, and again for the gaps, in about seconds.
        progress: Called with the fraction done. An exception from it cancels the job.
    """
    check_stack(cell)
    if sum(each is not None for each in (frequency, wavelength, wavenumber)) != 1:
        raise InputError("give one of frequency, wavelength and wavenumber")
    tol, effort = number(tol, "tol", sign="positive"), number(effort, "effort", sign="positive")
    if max_harmonic is not None:
        max_harmonic = whole_number(max_harmonic, "max_harmonic", 0)
        if max_harmonic > MAX_HARMONIC:
            raise LimitError(f"max_harmonic is {max_harmonic:,}; the limit is {MAX_HARMONIC}")
    length = math.fsum(layer.thickness for layer in cell.layers)
    if not length:
        raise InputError(
            "the cell has no length, so it cannot be repeated: give it a layer with a thickness"
        )
    bare = replace(cell, left=Material(1), right=Material(1))
    bulk, per_frequency = Bulk.of(bare), Units.of(cell).omega_per_frequency
    if frequency_range is not None and wavenumber is None:
        raise InputError("frequency_range goes with wavenumber: it limits the frequencies found")

    dispersion: Dispersion
    if wavenumber is None:
        given = Problem.checked(bare, frequency, wavelength).frequency
        dispersion = BulkWavenumbers(bulk) if bulk else CellWavenumbers(bare, length, tol)
        per_point, per_value, judge = per_frequency, 1.0, evanescence
    else:
        given = _values(cell, wavenumber, "wavenumber", "wavenumber", "any")
        span = None if frequency_range is None else per_frequency * _span(cell, frequency_range)
        if bulk:
            dispersion = BulkFrequencies.of(bulk, span)
        else:
            dispersion = CellFrequencies.of(Resonator.of(bare), length, span, tol)
        per_point, per_value, judge = 1.0, per_frequency, growth
    if len(given) > MAX_BAND_POINTS:
        raise LimitError(f"the diagram has {len(given):,} points; the limit is {MAX_BAND_POINTS:,}")

    points, places = np.unique(given * per_point, return_inverse=True)
    ladder = Ladder.of(bare, tol, max_harmonic, isinstance(dispersion, CellFrequencies))
    if isinstance(dispersion, CellFrequencies):
        ladder = ladder.covering(needed := dispersion.least_harmonic)
        if ladder.last < needed:
            warnings.warn(
                f"modes may be missing: the modulation can sweep a frequency across {needed:,} "
                f"harmonics, and at most {ladder.last} are kept beyond the range",
                ConvergenceWarning,
                stacklevel=2,
            )
    search = Search(dispersion, ladder, tol, effort)
    found = search.converged(points, between(progress, 0, _MODES_DONE))
    tell = progress or (lambda _: None)
    with as_worker():
        values, error, weight = branches(points, [each.modes for each in found], dispersion.zone)
        finder = GapFinder(dispersion, judge, tol, effort, lambda: tell(_MODES_DONE))
        gaps = finder.gaps(points, found)
    if finder.unrefined:
        message = "the effort ran out before every gap's edges were found; see each gap's is_whole"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    _warn_if_inaccurate(found, tol)
    if wavenumber is None:
        _warn_if_blank(found)
    elif gaps:
        _warn_if_not_causal(bare)
    tell(1.0)
    return labelled_bands(
        cell,
        ("frequency" if wavenumber is None else "wavenumber", given),
        (values[places] / per_value, error[places] / per_value, weight[places]),
        [gap.in_units(per_point, per_value) for gap in gaps],
        period=0.0 if bulk else length,
        tol=tol,
        max_harmonic=max(each.max_harmonic for each in found) * cell.is_modulated,
    )


def _values(cell: Stack, values: object, name: str, kind: Kind, sign: Sign) -> NDArray[np.float64]:
    if cell.units != "si" and has_unit(values):
        raise InputError(f"{name} has a unit, but the stack is in normalized units: {values!r}")
    return array(values, name, kind, sign)


def _span(cell: Stack, ends: object) -> NDArray[np.float64]:
    span = _values(cell, ends, "frequency_range", "frequency", "non-negative")
    if len(span) != 2 or span[0] >= span[1]:
        raise InputError(f"frequency_range must be two frequencies, the lower first; got {ends!r}")
    return span


def _warn_if_blank(found: list[Point]) -> None:
    if blank := sum(each.is_blank and not each.lost for each in found):
        warnings.warn(
            f"no mode has a weight of {LEAST_WEIGHT:g} in the carrier at {blank:,} of "
            f"{len(found):,} points, so no gap is known there. A sideband can take it all, as one "
            "at zero frequency does in an undamped Drude term: move the frequency, or add damping.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _warn_if_not_causal(cell: Stack) -> None:
    if (Resonator.of(cell).constants.real < 0).any():
        warnings.warn(
            "a permittivity or permeability that is negative at every frequency makes modes grow "
            "by itself, so these momentum gaps may be false. Give the material a Drude term.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _warn_if_inaccurate(found: list[Point], tol: float) -> None:
    def where(count: int) -> str:
        return f"at {count:,} of {len(found):,} points"

    missed, lost = sum(each.miss > tol for each in found), sum(each.lost > 0 for each in found)
    faults = []
    if missed:
        worst = max(each.miss for each in found)
        faults.append(f"the relative error reaches {worst:.1e}, above tol={tol:g}, {where(missed)}")
    if lost:
        faults.append(f"unconfirmed modes are left out {where(lost)}")
    if faults:
        warnings.warn(
            f"{', and '.join(faults)}. Too few harmonics or too little "
            "effort can cause this, as can a strong modulation, a point on a band edge, or modes "
            "that crowd at a material's resonance.",
            ConvergenceWarning,
            stacklevel=3,
        )
