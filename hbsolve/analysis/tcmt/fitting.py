"""From a stack and a window of frequencies to a checked model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.tcmt.general import fit_general, idler_poles
from hbsolve.analysis.tcmt.model import Model
from hbsolve.analysis.tcmt.one_mode import fit_one_mode
from hbsolve.analysis.tcmt.resonances import StaticModes, nearest_modes
from hbsolve.analysis.tcmt.spectra import by_harmonic, check_transmits, modelled, solved
from hbsolve.analysis.tcmt.two_modes import fit_two_modes
from hbsolve.analysis.tcmt.window import FITTED, around_nearest_line, sample_points
from hbsolve.errors import ConvergenceWarning, InputError, LimitError, UnsupportedError, unknown
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity, complex_number, number, whole_number
from hbsolve.model.stack import Stack
from hbsolve.results.result import Result
from hbsolve.solvers.blas import single_threaded_blas
from hbsolve.solvers.threads import Progress, between

_MODE_COUNTS = {"general": (1, 2, 3, 5, 7, 9, 13, 17, 25), "paper": (1, 2)}
"""For each form, the numbers of modes that are tried in turn."""
_MOST_MODES = 40
"""Each mode adds several terms to every harmonic, and a fit costs the cube of their number."""
_MOST_POINTS = 20_001
"""Each is a solve, and a row in every step of the fit."""
_MOST_ORDERS = 3
"""A sampled waveform has many orders of modulation, and each adds two harmonics to the model."""
_POLES_SHARE = 0.4
"""Of the progress bar, for finding the poles. The solves and the fit take the rest."""


def fit(
    stack: Stack,
    frequency: ArrayLike | None = None,
    modes: int | Sequence[complex] | None = None,
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    form: str = "general",
    tol: float = 0.02,
    progress: Progress | None = None,
) -> Model:
    """Fit a coupled-mode model to the stack's t, from both sources, over a window.

    Before a wall the model is of r, from the left, and `tol` is a share of the largest |r|.
    Every second frequency is held out, to measure the error. Like `solve`, this does not check
    that the stack has a steady state.

    Args:
        frequency: The window's frequencies, or just its two ends. Points are added if they are
            too few for the model, or step over a resonance. One frequency stands for a window
            three line widths wide, about the nearest resonance. Give this or `wavelength`.
        modes: How many resonances of the unmodulated stack to use, from the window's middle
            outward; or their complex frequencies, which are then taken as they are. By default
            modes are added until the fit meets `tol`.
        form: "general" for any number of modes, or "paper" for the one-mode and two-mode models
            of Chegnizadeh, Memarian and Mehrany.
        tol: A fit whose `max_error` is above this share of the largest |t| comes with a
            ConvergenceWarning.
        progress: Called with the fraction done. An exception from it cancels the fit.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    tol = number(tol, "tol", sign="positive")
    given = _given_modes(modes)
    if len(problem.frequency) == 1:
        problem = around_nearest_line(problem, between(progress, 0, 0))
    fitter = _Fitter(problem, form)
    if given is not None:
        _check_job(problem, len(given), form)
        model = fitter.fit_modes(StaticModes(given), progress, fit_width=False)
    elif modes is not None:
        count = whole_number(modes, "modes", 1)
        _check_job(problem, count, form)
        model = fitter.fit_nearest(count, progress)
    else:
        _check_job(problem, 1, form)
        model = fitter.fit_to_tolerance(tol, progress)
    if not _meets(model, tol):
        is_amplifier = given is None and _idler_rings(problem, model)
        _warn_of_poor_fit(model, tol, modes is not None, is_amplifier)
    if progress:
        progress(1.0)
    return model


@dataclass
class _Fitter:
    """Fits one form to one problem. It keeps the last solve, and whether `poles` was of use."""

    problem: Problem
    form: str
    result: Result | None = None
    try_poles: bool = True

    def fit_to_tolerance(self, tol: float, progress: Progress | None) -> Model:
        """The first model that meets `tol`, or else the best."""
        counts = _MODE_COUNTS[self.form]
        models: list[Model] = []
        for step, count in enumerate(counts):
            share = between(progress, step / len(counts), (step + 1) / len(counts))
            try:
                models.append(self.fit_nearest(count, share))
            except InputError:
                if not models:
                    raise
                break
            if _meets(models[-1], tol) or len(models[-1].frequencies) < count:
                break
        return min(models, key=lambda model: model.max_error)

    @single_threaded_blas()
    def fit_nearest(self, count: int, progress: Progress | None) -> Model:
        modes = nearest_modes(
            self.problem,
            count,
            between(progress, 0, _POLES_SHARE),
            try_poles=self.try_poles,
        )
        self.try_poles = modes.poles is not None
        if self.form == "paper" and len(modes.frequencies) < count:
            raise InputError("the paper's two-mode model needs two resonances; one was found")
        return self.fit_modes(modes, between(progress, _POLES_SHARE, 1), fit_width=True)

    @single_threaded_blas()
    def fit_modes(self, modes: StaticModes, progress: Progress | None, *, fit_width: bool) -> Model:
        if self.form == "paper" and not modes.frequencies.real.all():
            raise UnsupportedError(
                "the paper's models need resonances, and a pole nearest to this window only "
                "decays, at zero frequency; use form='general'"
            )
        harmonics = _harmonics(self.problem.stack)
        points = sample_points(self.problem, modes, harmonics)
        if self.result is None or not np.array_equal(points, self.result.t.frequency):
            self.result = solved(self.problem, points, progress, harmonics)
        t = {n: values[FITTED] for n, values in by_harmonic(self.result, harmonics).items()}
        check_transmits(t[0])
        fitted = replace(self.problem, frequency=points[FITTED])
        if self.form == "general":
            formula = fit_general(fitted, t, modes)
        elif len(modes.frequencies) == 1:
            formula = fit_one_mode(fitted, t, modes.frequencies, fit_width)
        else:
            formula = fit_two_modes(fitted, harmonics, modes.frequencies, fit_width)
        return Model(self.form, modes.frequencies, modes.poles, self.result, formula, self.problem)


def _given_modes(modes: Any) -> NDArray[np.complex128] | None:
    if not isinstance(modes, list | tuple) and np.ndim(modes) != 1:
        return None
    values = np.array([complex_number(mode, "each of modes") for mode in modes], np.complex128)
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


def _check_job(problem: Problem, count: int, form: str) -> None:
    if form not in tuple(_MODE_COUNTS):
        raise unknown("form", form, _MODE_COUNTS)
    if not np.ptp(problem.frequency):
        raise InputError("a fit needs a window: give two different ends, or one frequency")
    if len(problem.frequency) > _MOST_POINTS:
        size = len(problem.frequency)
        raise LimitError(f"the window has {size:,} frequencies; a fit's limit is {_MOST_POINTS:,}")
    if count > _MOST_MODES:
        raise LimitError(f"modes is {count:,}; the limit is {_MOST_MODES}")
    if form == "paper" and modelled(problem.stack) == "r":
        raise UnsupportedError(
            "the paper's models are of a two-port, and this stack ends at a wall; "
            "use form='general'"
        )
    if form == "paper" and count > 2:
        raise InputError(
            f"the paper's models have one or two modes, not {count}; use form='general'"
        )
    if form == "paper" and (order := max(_harmonics(problem.stack))) > 1:
        raise UnsupportedError(
            f"the paper's models know only modulation of order 1, and the stack has order "
            f"{order}; use form='general'"
        )


def _peak(model: Model) -> float:
    return float(np.abs(by_harmonic(model.result, [0])[0]).max())


def _meets(model: Model, tol: float) -> bool:
    return model.max_error <= tol * _peak(model)


def _idler_rings(problem: Problem, model: Model) -> bool:
    """Whether a sideband of negative frequency meets one of the model's modes in the window."""
    idlers = idler_poles(problem, StaticModes(model.frequencies), 0, model.harmonics)
    low, high = problem.frequency.min(), problem.frequency.max()
    return any(low - pole.imag < pole.real < high + pole.imag for pole in idlers.values())


def _warn_of_poor_fit(model: Model, tol: float, chosen: bool, is_amplifier: bool) -> None:
    other = "form='general', or " if model.form == "paper" else "more modes, or " * chosen
    remedy = f"Try {other}a narrower window."
    if is_amplifier and model.form == "general":
        remedy = (
            "An idler rings a mode here, as in a parametric amplifier. A strong pump then moves "
            "the poles, which a model on those of the unmodulated stack cannot describe. Try "
            f"{other}a weaker pump, or in Python give the stack's `hbsolve.poles` as `modes`."
        )
    warnings.warn(
        f"the fit is poor: the carrier's {model.quantity} is off by up to {model.max_error:.2g} on "
        f"held-out frequencies, more than tol={tol:g} of its peak, {_peak(model):.2g}. " + remedy,
        ConvergenceWarning,
        stacklevel=3,
    )
