"""A layer's laws, as the currents ∂B/∂t = j·M·H and ∂D/∂t + σE = j·C·E of its harmonics."""

from dataclasses import replace
from typing import assert_never, cast

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError, UnsupportedError, located
from hbsolve.model.dispersion import Lorentz
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.rounding import VANISHING
from hbsolve.solvers.cascade.matrices import diagonal_matrix, row_scaled_inverse, tone_matrix
from hbsolve.solvers.cascade.sidebands import permittivity, signed_constant
from hbsolve.solvers.cascade.slices import Slice
from hbsolve.solvers.cascade.units import conduction_wavenumber, vacuum_wavenumber


def currents(problem: Problem, part: Slice, frequencies: NDArray) -> tuple[NDArray, NDArray]:
    """M = Kμ and C = Kε − jσ in one slice, each (F, n, n), at sideband `frequencies` (F, n)."""
    stack, size = problem.stack, frequencies.shape[1]
    layer = cast(Layer, stack.layers[part.layer])
    tones = [tone for tone in layer.modulation if tone.amplitude]
    changes = {
        target: tone_matrix(
            (tone for tone in tones if tone.target == target), size, part.depth * layer.thickness
        )
        for target in {tone.target for tone in tones}
    }
    mu = diagonal_matrix(signed_constant(layer.material.permeability, frequencies))
    mu += changes.pop("permeability", 0)
    match material := layer.material:
        case Graded():
            value = complex(material(part.depth)) or VANISHING
            epsilon = diagonal_matrix(signed_constant(value, frequencies))
        case Material():
            with located(stack._label(part.layer)):
                epsilon = _dispersive_permittivity(problem, material, changes, frequencies)
        case _:
            assert_never(material)
    epsilon += changes.pop("permittivity", 0)
    conduction = conduction_wavenumber(stack, 1.0) * changes.pop("conductivity", 0)
    if changes:
        raise UnsupportedError(f"the cascade cannot modulate the {min(changes)}")
    wavenumbers = vacuum_wavenumber(stack, frequencies)[..., None]
    return wavenumbers * mu, wavenumbers * epsilon - 1j * conduction


def _dispersive_permittivity(
    problem: Problem, material: Material, changes: dict[str, NDArray], frequencies: NDArray
) -> NDArray[np.complex128]:
    """ε with its modulated Lorentz terms, whose entries it takes out of `changes`."""
    static, modulated = [], []
    for number, term in enumerate(material.lorentz):
        a, b = (changes.pop(f"lorentz[{number}].{key}", None) for key in ("strength", "stiffness"))
        if (a is None and b is None) or not term.plasma_frequency:
            static.append(term)
        else:
            modulated.append(_susceptibility(term, a, b, frequencies))
    rest = replace(material, lorentz=tuple(static)) if modulated else material
    return sum(modulated, diagonal_matrix(permittivity(problem, rest, frequencies)))


def _susceptibility(
    term: Lorentz, strength: NDArray | None, stiffness: NDArray | None, frequencies: NDArray
) -> NDArray[np.complex128]:
    """P/E from P″ + γP′ + ω₀²·b·P = ωp²·a·E, where `strength` is a − 1 and `stiffness` b − 1."""
    detuning = (term.resonance - frequencies) * (term.resonance + frequencies)
    restoring = diagonal_matrix(detuning + 1j * term.damping * frequencies)
    if stiffness is not None:
        restoring += term.resonance**2 * stiffness
    if not (is_held := restoring.any(axis=-1)).all():
        raise InputError(
            f"the permittivity is infinite at frequency {frequencies[~is_held][0]:g}: "
            "move the frequency, or give the Lorentz term there some damping"
        )
    response = term.plasma_frequency**2 * row_scaled_inverse(restoring)
    return response if strength is None else response + response @ strength
