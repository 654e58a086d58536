"""The complex resonances of a stack."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hbsolve.analysis.combs import refuse_comb
from hbsolve.analysis.modes.in_plane import InPlane, checked_carrier
from hbsolve.analysis.modes.located import located_poles
from hbsolve.analysis.modes.nearest import Resonance
from hbsolve.analysis.modes.resonator import Resonator, check_stack
from hbsolve.analysis.modes.spectrum import Budget, OutOfEffort
from hbsolve.errors import ConvergenceWarning, InputError, LimitError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.layers import Layer
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity, complex_number, whole_number
from hbsolve.model.run import checked_angle, spectral_values
from hbsolve.model.stack import Stack
from hbsolve.physics.units import Units
from hbsolve.solvers.threads import Progress, as_worker, between

_BEYOND_ANY_MESH = 1e7
"""Radians across the stack."""
_MOST_POLES = 200
"""The eigenvalue iteration costs the square of their number, and more."""
_POINTS_PER_RADIAN = 3
"""About 19 to a wavelength, so that a profile draws as a smooth curve."""
_LEAST_POINTS, _MOST_POINTS = 201, 20_001
"""Odd, so that the stack's middle is among them. The most keeps the profiles' memory small."""
_EQUAL_PEAKS = 1e-6
"""Peaks this close in relative height are equal but for the mesh's error."""
_MIRRORED_FACES, _MIRRORED_INSIDE = 1e-6, 1e-3
"""How closely a field with a parity matches its mirror image, at the faces and in between."""
_FIELD_NOISE = 1e-12
"""Of the peak: a field this small at the faces is rounding error."""


@dataclass(frozen=True, eq=False, repr=False)
class Poles:
    """M resonances, nearest first, in the stack's frequency unit.

    Attributes:
        frequencies: Complex, shape (M,). A positive imaginary part decays.
        error_estimate: A bound on the error of each frequency, shape (M,).
        parity: "even" or "odd" for a field that mirrors about the stack's middle, else None.
        profiles: E over `mode`, `position` and `harmonic`, scaled so that its peak is 1. Sheets
            alone have two positions, both 0: their left face and their right.
        note: In words, the in-plane wavenumber and the materials that were fitted, if any.
    """

    frequencies: NDArray[np.complex128]
    error_estimate: NDArray[np.float64]
    parity: tuple[str | None, ...]
    profiles: xr.DataArray
    stack: Stack
    note: str = ""

    @property
    def quality_factors(self) -> NDArray[np.float64]:
        """Re f / (2 Im f): negative for a growing mode, and a lower bound where Im f is within
        the error estimate of zero."""
        decay = self.frequencies.imag
        resolved = np.abs(decay) > self.error_estimate
        return self.frequencies.real / (2 * np.where(resolved, decay, self.error_estimate))

    def __len__(self) -> int:
        return len(self.frequencies)

    def __repr__(self) -> str:
        rows = zip(self.frequencies, self.quality_factors, self.parity, strict=True)
        lines = [f"  {f:.9g}  Q = {q:.5g}  {parity or ''}".rstrip() for f, q, parity in rows]
        return "\n".join([f"{len(self)} pole{'s' * (len(self) != 1)}", *lines, self.note]).rstrip()


def poles(
    stack: Stack,
    near: Quantity | complex,
    count: int = 1,
    *,
    angle: Quantity = 0,
    polarization: str = "s",
    effort: float = 60,
    progress: Progress | None = None,
    carrier: Quantity | None = None,
) -> Poles:
    """The `count` resonances nearest to the frequency `near`.

    A mode of a modulated stack has a pole at every f + n·f_m, and each pole has a mirror image
    −conj(f). A mode is listed once, at the pole nearest to the mean frequency of its energy.
    Each is confirmed on a finer mesh with more harmonics. If fewer than `count` can be, those
    come with a ConvergenceWarning. Measured materials are fitted about the poles, and the fit's
    error enters their estimates.

    Args:
        near: A frequency, real or complex.
        angle, polarization: As in `solve`. The poles share one real in-plane wavenumber.
        effort: The work allowed, in units of about a second. More raises a LimitError.
        progress: Called with the fraction done. An exception from it cancels the search.
        carrier: The frequency of the wave that arrives at `angle`: by default Re `near`.
    """
    check_stack(stack)
    target = _checked_near(near, stack)
    frequency = checked_carrier(carrier, stack) or target.real or None
    in_plane = InPlane.checked(stack, angle, polarization, frequency)
    count = whole_number(count, "count", 1)
    if count > _MOST_POLES:
        raise LimitError(f"count is {count:,}; the limit is {_MOST_POLES}")
    budget = Budget.checked(effort, progress)
    if _may_be_comb(stack, target.real):
        problem = Problem(stack, np.array([target.real]), checked_angle(angle), polarization)
        refuse_comb(problem, "the search for poles", between(progress, 0, 0))
    try:
        budget.require_layers(len(stack.layers))
        with as_worker():
            fitted, resonator, found, lacking = located_poles(
                stack, in_plane, target, count, budget
            )
    except OutOfEffort as error:
        advice = "Raise it, ask for fewer poles, or look closer to a resonance."
        raise LimitError(f"{error}. {advice}") from None
    if len(found) < count:
        message = (
            f"{len(found)} of the {count} poles nearest to {near} could be confirmed. The next "
            "moves under refinement, as happens where a stack reflects too little to resonate, "
            "and where poles crowd around a Lorentz resonance."
        )
        if not resonator.layers:
            message = f"sheets alone have few poles: these have {len(found)}, not {count}."
        if lacking:
            message = (
                f"{len(found)} of the {count} poles nearest to {near} lie within the materials' "
                f"data: {lacking} is not known at the next."
            )
        if not found:
            raise InputError(message)
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if progress:
        progress(1.0)
    scope = f"They hold {in_plane.scope(stack).rstrip(',')}. " if in_plane else ""
    return _labelled(stack, resonator, found, (scope + fitted.note).strip())


def _may_be_comb(stack: Stack, frequency: float) -> bool:
    """Only a slow modulation leaves room for one. A vast stack is refused sooner without asking."""
    thickness = sum(layer.thickness for layer in stack.layers if isinstance(layer, Layer))
    radians = frequency * Units.of(stack).omega_per_frequency * thickness
    is_slow = frequency > MAX_HARMONIC * (stack.modulation_frequency or 0)
    return stack.is_modulated and is_slow and radians < _BEYOND_ANY_MESH


def _checked_near(near: object, stack: Stack) -> complex:
    if isinstance(near, str) and not near.rstrip(") ").endswith("j"):
        return complex(spectral_values(near, "frequency", stack.units)[0])
    value = complex_number(near, "near")
    if value.real < 0:
        raise InputError(f"near must have a real part of zero or more, got {near}")
    return value


def _labelled(stack: Stack, resonator: Resonator, found: list[Resonance], note: str) -> Poles:
    omega = np.array([each.omega for each in found])
    error = np.array([each.error for each in found])
    omega.real[np.abs(omega.real) <= error] = 0
    pencil = found[0].pencil
    wavenumber = max((layer.max_wavenumber(omega) for layer in resonator.layers), default=0.0)
    radians = wavenumber * pencil.edges[-1]
    points = min(_MOST_POINTS, _LEAST_POINTS + 2 * math.ceil(_POINTS_PER_RADIAN * radians / 2))
    position = np.linspace(0, pencil.edges[-1], points if resonator.layers else 2)
    fields = np.stack(
        [_normalised(each.pencil.electric_field(each.vector, position)) for each in found]
    )
    profiles = xr.DataArray(
        fields,
        dims=("mode", "position", "harmonic"),
        coords={
            "mode": np.arange(len(found)),
            "position": ("position", position, {"units": "m"} if stack.units == "si" else {}),
            "harmonic": pencil.mesh.harmonics * resonator.common_order,
        },
        name="E",
    )
    # E has two values at an inline sheet, so a point that falls on one shows no parity.
    sheets = pencil.edges[:-1][np.diff(pencil.edges) == 0]
    is_clear = np.ones(len(position), bool)
    if resonator.layers:
        is_clear[np.rint(sheets / position[1]).astype(int)] = False
    is_clear &= is_clear[::-1].copy()
    is_clear[[0, -1]] = True
    is_open = len(resonator.half_spaces) == 2
    parity = tuple(_parity(field[is_clear]) if is_open else None for field in fields)
    return Poles(
        omega / resonator.omega_per_frequency,
        error / resonator.omega_per_frequency,
        parity,
        profiles,
        stack,
        note,
    )


def _normalised(field: NDArray) -> NDArray[np.complex128]:
    """Of equal peaks the leftmost is taken, so that rounding does not pick an odd mode's sign."""
    size = np.abs(field).ravel()
    if not size.any():
        return field
    peak = field.ravel()[np.argmax(size >= (1 - _EQUAL_PEAKS) * size.max())]
    return field * (abs(peak) / peak / size.max())


def _parity(field: NDArray) -> str | None:
    """The faces are element boundaries, where the field is far more accurate than between."""
    for name, sign in (("even", 1), ("odd", -1)):
        miss = np.abs(field - sign * field[::-1])
        allowed = _MIRRORED_FACES * np.abs(field[0]).max() + _FIELD_NOISE
        if miss[0].max() <= allowed and miss.max() <= _MIRRORED_INSIDE:
            return name
    return None
