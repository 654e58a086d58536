"""From a stack and a window of frequencies to a checked model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.tcmt.general import fit_general, shifts
from hbsolve.analysis.tcmt.model import FITTED, Model
from hbsolve.analysis.tcmt.one_mode import fit_one_mode
from hbsolve.analysis.tcmt.resonances import nearest_modes
from hbsolve.analysis.tcmt.spectra import by_harmonic, solved
from hbsolve.analysis.tcmt.two_modes import fit_two_modes
from hbsolve.errors import ConvergenceWarning, InputError, LimitError, UnsupportedError, unknown
from hbsolve.model.quantities import Quantity, complex_number, number, whole_number
from hbsolve.model.stack import Stack
from hbsolve.solvers.problem import Problem
from hbsolve.solvers.threads import Progress

FORMS = ("general", "paper")
_MOST_MODES = 40
_MOST_POINTS = 20_001
_MOST_ORDERS = 3
_POINTS_PER_TERM = 4
_DEFAULT_POINTS = 201
_ACROSS_A_PEAK = np.linspace(-4, 4, 17)
"""Where a narrow resonance is sampled, in half-widths from its centre."""


def fit(
    stack: Stack,
    frequency: ArrayLike | None = None,
    modes: int | Sequence[complex] = 1,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    form: str = "general",
    tol: float = 0.02,
    progress: Progress | None = None,
) -> Model:
    """Fit a coupled-mode model to the stack's t, from both sources, over a window.

    Every second frequency is held out, to measure the error. Like `solve`, this does not check
    that the stack has a steady state.

    Args:
        frequency: The window's frequencies, or just its two ends. Points are added if they are
            too few for the model, or step over a resonance. Give this or `wavelength`.
        modes: How many resonances of the unmodulated stack to use, from the window's middle
            outward; or their complex frequencies, which are then taken as they are.
        form: "general" for any number of modes, or "paper" for the one-mode and two-mode models
            of Chegnizadeh, Memarian and Mehrany.
        tol: A fit whose `max_error` is above this share of the largest |t| comes with a
            ConvergenceWarning.
        progress: Called with the fraction done. An exception from it cancels the fit.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    tol = number(tol, "tol", sign="positive")
    given = _given_modes(modes)
    count = whole_number(modes, "modes", 1) if given is None else len(given)
    harmonics = _harmonics(stack)
    _check_job(problem, count, form, harmonics)

    if given is None:
        frequencies, poles = nearest_modes(problem, count, _part(progress, 0, 0.4))
    else:
        frequencies, poles = given, None
    if form == "paper" and len(frequencies) < count:
        raise InputError("the paper's two-mode model needs two resonances; one was found")
    points = _window(problem, frequencies, harmonics)
    result = solved(problem, points, _part(progress, 0.4, 0.95))
    t = {n: values[FITTED] for n, values in by_harmonic(result, harmonics).items()}
    if not t[0].any():
        raise InputError("the stack transmits nothing in this window, so there is nothing to fit")
    seen = Problem(stack, points[FITTED], problem.angle, problem.polarization)
    if form == "general":
        formula = fit_general(seen, t, frequencies)
    elif count == 1:
        formula = fit_one_mode(seen, t, frequencies, fit_width=given is None)
    else:
        formula = fit_two_modes(seen, harmonics, frequencies, fit_width=given is None)
    model = Model(form, frequencies, poles, result, formula)
    _warn_if_poor(model, tol)
    if progress:
        progress(1.0)
    return model


def _given_modes(modes: object) -> NDArray[np.complex128] | None:
    if not isinstance(modes, list | tuple) and np.ndim(modes) != 1:  # type: ignore[arg-type]
        return None
    values = np.array([complex_number(mode, "each of modes") for mode in modes], complex)  # type: ignore[attr-defined]
    if not len(values) or (values.imag <= 0).any() or (values.real <= 0).any():
        raise InputError(
            "modes must be a count, or complex frequencies with positive real and imaginary "
            f"parts (a pole decays if Im > 0), got {modes!r}"
        )
    return values


def _harmonics(stack: Stack) -> list[int]:
    """The carrier, and the sidebands that the lowest orders of modulation make directly."""
    layers = [layer for layer in stack._kinds[0] if layer.is_modulated]
    orders = {tone.order for layer in layers for tone in layer.modulation if tone.amplitude}
    return [0, *(sign * order for order in sorted(orders)[:_MOST_ORDERS] for sign in (-1, 1))]


def _check_job(problem: Problem, count: int, form: str, harmonics: list[int]) -> None:
    if form not in FORMS:
        raise unknown("form", form, FORMS)
    if not np.ptp(problem.frequency):
        raise InputError("a fit needs a window: give its two ends, or many frequencies")
    if len(problem.frequency) > _MOST_POINTS:
        size = len(problem.frequency)
        raise LimitError(f"the window has {size:,} frequencies; a fit's limit is {_MOST_POINTS:,}")
    if count > _MOST_MODES:
        raise LimitError(f"modes is {count:,}; the limit is {_MOST_MODES}")
    if form == "paper" and count > 2:
        raise InputError(
            f"the paper's models have one or two modes, not {count}; use form='general'"
        )
    if form == "paper" and max(harmonics) > 1:
        raise UnsupportedError(
            f"the paper's models know only modulation of order 1, and the stack has order "
            f"{max(harmonics)}; use form='general'"
        )


def _window(problem: Problem, modes: NDArray, harmonics: list[int]) -> NDArray[np.float64]:
    """The user's frequencies in order, with enough more that the held-out error means something."""
    points = np.unique(problem.frequency)
    low, high = points[0], points[-1]
    needed = _POINTS_PER_TERM * (1 + len(modes) * max(len(shifts(n, harmonics)) for n in harmonics))
    if len(points) < needed:
        points = np.linspace(low, high, max(needed + 1, _DEFAULT_POINTS))
    rate = problem.stack.modulation_frequency or 0.0
    poles = np.subtract.outer(modes, rate * np.array(harmonics)).ravel()
    gap = np.diff(points)[np.clip(np.searchsorted(points, poles.real) - 1, 0, len(points) - 2)]
    narrow = poles[np.abs(poles.imag) < gap]
    added = (narrow.real[:, None] + np.outer(narrow.imag, _ACROSS_A_PEAK)).ravel()
    points = np.union1d(points, added[(added > low) & (added < high)])
    # An odd count has both ends among the fitted points.
    return points if len(points) % 2 else np.insert(points, -1, points[-2:].mean())


def _warn_if_poor(model: Model, tol: float) -> None:
    errors = model.errors
    peak = errors.peak[errors.harmonic == 0].max()
    if not model.max_error <= tol * peak:
        advice = "more modes" if model.form == "general" else "form='general'"
        warnings.warn(
            f"the fit is poor: the carrier's t is off by up to {model.max_error:.2g} on held-out "
            f"frequencies, more than tol={tol:g} of its peak, {peak:.2g}. "
            f"Try {advice}, or a narrower window.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _part(progress: Progress | None, start: float, stop: float) -> Progress | None:
    return progress and (lambda done: progress(start + (stop - start) * done))
