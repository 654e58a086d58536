"""The solver's curves that a model is fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnsupportedError
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.results.powers import transmission_scale
from hbsolve.results.result import Result
from hbsolve.solvers.solve import Settings, amplitudes, as_result, warn_if_inaccurate
from hbsolve.solvers.threads import Progress
from hbsolve.solvers.truncation import with_truncation_error

_OPAQUE = 1e-30
"""A |t| of −600 dB, which no measurement could tell from nothing."""
_TOL = 1e-6
"""Far below the error of any model, and cheaper than the solver's default."""


def solved(
    problem: Problem,
    frequency: NDArray,
    progress: Progress | None = None,
    harmonics: Sequence[int] = (0,),
) -> Result:
    """The problem's stack at its angle and polarization, at other frequencies.

    Only `harmonics` are converged. The others are kept, and the estimate and `tol` cover them.
    A model is of amplitudes, which a mirror sideband leaves exact, so that gets no warning here.
    """
    problem = Problem.checked(problem.stack, frequency, None, problem.angle, problem.polarization)
    settings = Settings.checked(tol=_TOL, harmonics=harmonics)
    answer = amplitudes(problem, settings, progress)
    warn_if_inaccurate(answer.error, settings, limit=answer.limit)
    whole = with_truncation_error(problem, replace(answer, influence=None))
    met = max(_TOL, float(whole.error.max()))
    return as_result(problem, whole, replace(settings, harmonics=None, tol=met))


def modelled(stack: Stack) -> Literal["t", "r"]:
    """The wave that a model gives: before a wall, only the reflected one is there."""
    return "t" if "right" in stack.half_spaces else "r"


def check_transmits(t: NDArray) -> None:
    if np.abs(t).max() < _OPAQUE:
        raise InputError("the stack transmits nothing in this window, so there is nothing to fit")


def by_harmonic(result: Result, harmonics: Sequence[int]) -> dict[int, NDArray[np.complex128]]:
    """The modelled wave of each harmonic, shape (F, S), from each side that is not a wall.

    A harmonic that the solver had no need of is zero.
    """
    waves = result.dataset[modelled(result.stack)].sel(source=list(result.stack.half_spaces))
    waves = waves.reindex(harmonic=list(harmonics), fill_value=0)
    return {n: waves.sel(harmonic=n).values for n in harmonics}


def unmodulated(problem: Problem) -> Problem:
    stack = problem.stack
    kinds, index = stack._kinds
    still = [replace(layer, modulation=()) for layer in kinds]
    layers = [still[kind] for kind in index.tolist()]
    static = Stack(layers, stack.left, stack.right, stack.modulation_frequency, stack.units)
    return replace(problem, stack=static)


def field_scale(problem: Problem) -> NDArray[np.complex128]:
    """t over the transmitted power wave in the window's middle, for each source; shape (2,).

    Between transparent half-spaces this is √(Y_in / Y_out).
    """
    scale = transmission_scale(problem)[len(problem.frequency) // 2]
    if not np.isfinite(scale).all():
        raise UnsupportedError(
            "the paper's models are of a two-port, and no wave can come from one of this stack's "
            "half-spaces; use form='general'"
        )
    return 1 / scale
