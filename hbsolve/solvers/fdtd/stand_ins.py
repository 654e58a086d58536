"""Causal stand-ins for materials with no law in time, and the error that they leave in t and r."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import UnsupportedError, located
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.measured import MeasuredIndex
from hbsolve.model.problem import Problem, harmonics
from hbsolve.model.stack import Stack
from hbsolve.solvers.fdtd.layers import OTHERS
from hbsolve.solvers.fdtd.media import Media, in_plane_wavenumber
from hbsolve.solvers.fdtd.steady import SteadyState
from hbsolve.solvers.fdtd.tones import swing
from hbsolve.solvers.fdtd.units import GridUnits

Array = NDArray[np.float64]

_LOWEST = 1e-9
"""Of the carrier. It stands for a sideband of zero frequency."""
_HEADROOM, _LEAST_SHARE = 1.25, 0.5
"""ε∞ is at least that many times the modulation's swing, plus this share of |ε| or of 1."""
_NEGLIGIBLE = 1e-3
"""Of the budget. A sideband is left out of the fit if an error as large as ε would cost less."""


class Exposure(NamedTuple):
    """How strongly the field meets the materials.

    Attributes:
        sidebands: A bound on each harmonic's share of the field, shape (2·MAX_HARMONIC + 1,).
        layers: ∫|E|² dx through each layer's material, over the ports' least admittance.
        faces: The largest |E|² on a face.
    """

    sidebands: Array
    layers: dict[Material, float]
    faces: float

    @classmethod
    def guessed(cls, problem: Problem) -> Exposure:
        """Before any run: a strong carrier and its first sidebands."""
        reach = int(problem.stack.is_modulated)
        return cls((np.abs(harmonics(MAX_HARMONIC)) <= reach).astype(float), {}, 1.0)

    @classmethod
    def measured(
        cls, fit: StandIn, omega: float, runs: list[SteadyState], floor: float
    ) -> Exposure:
        """From the `runs` of each source with `fit`, whose amplitudes are noise below `floor`.

        A sideband may be stronger inside than at the faces, so each counts as much as the
        strongest from one step nearer the carrier outwards.
        """
        media, size = fit.media, np.abs([run.amplitudes for run in runs]).max(axis=(0, 1))
        intensity = np.max([run.intensity for run in runs], axis=0)
        peak, step = max(1.0, size.max()), max(media.orders[:1], default=0)
        size = np.where(size > floor, size, 0) / peak
        size[MAX_HARMONIC] = 1
        up, down = (
            np.pad(np.maximum.accumulate(half[::-1])[::-1], (step, 0), "edge")[: len(half)]
            for half in (size[MAX_HARMONIC:], size[MAX_HARMONIC::-1])
        )
        admittance = min(abs(side.admittance(omega)) for side in media.half_spaces)
        layers: dict[Material, float] = {}
        for kind, own in zip(media.kinds, intensity, strict=True):
            for use in fit.uses:
                if use.model is kind.layer.material:
                    layers[use.material] = layers.get(use.material, 0) + own / admittance
        return cls(np.append(down[:0:-1], up), layers, peak**2)


@dataclass(frozen=True, eq=False)
class _Use:
    """A `material` in the layers, or on one `side`, and the `model` that stands in for it."""

    material: Material
    place: str
    side: str | None
    swing: float
    model: Material | None = None


@dataclass(frozen=True, eq=False)
class StandIn:
    """The `media` of a problem at one carrier, with a model for each of `uses`."""

    problem: Problem
    media: Media
    uses: tuple[_Use, ...]

    @classmethod
    def fitted(cls, problem: Problem, exposure: Exposure, budget: float) -> StandIn:
        """With models that aim to change t and r by less than `budget`."""
        stack, needed = problem.stack, _uses(problem)
        uses = [
            replace(u, model=_model(problem, u, exposure, budget / len(needed))) for u in needed
        ]
        models = {use.material: use.model for use in uses if use.model and not use.side}
        kinds, kind_of = stack._kinds
        layers = [
            replace(kind, material=models[kind.material])
            if isinstance(kind, Layer) and kind.is_present and kind.material in models
            else kind
            for kind in kinds
        ]
        changes: dict[str, Any] = {"layers": [layers[kind] for kind in kind_of.tolist()]}
        changes |= {use.side: use.model for use in uses if use.side}
        return cls(problem, Media.checked(problem, replace(stack, **changes)), tuple(uses))

    def error(self, exposure: Exposure, most: float) -> float:
        """About the most that the models change t and r. Refuses more than `most`."""
        total, units = 0.0, self.problem.stack.units
        frequency = _sidebands(self.problem)
        for use in self.uses:
            assert use.model is not None
            wanted, known = _permittivity(self.problem, use)
            miss = np.abs(use.model.permittivity_at(frequency, units) - wanted)
            shares = _weight(self.problem, use, exposure) * np.where(known, miss, np.abs(wanted))
            total += float(shares.sum())
            if total > most:
                worst = int(shares.argmax())
                cause = "no passive model meets it" if known[worst] else "it has no data"
                raise UnsupportedError(
                    f"{use.place}: the FDTD needs a causal fit of {_name(use)}, but {cause} at "
                    f"sideband {worst - MAX_HARMONIC:+d}, which may change t and r by "
                    f"{total:.1g}. Raise tol, state it as Lorentz or Debye terms, {OTHERS}."
                )
        return total


def fitted_names(problem: Problem) -> list[str]:
    """The materials that need a stand-in."""
    names = (u.material.measured.name if u.material.measured else u.place for u in _uses(problem))
    return list(dict.fromkeys(names))


def measured_data(problem: Problem) -> list[MeasuredIndex]:
    """The data behind the stand-ins."""
    return [use.material.measured for use in _uses(problem) if use.material.measured]


def _name(use: _Use) -> str:
    return use.material.measured.name if use.material.measured else "its constant permittivity"


def _uses(problem: Problem) -> list[_Use]:
    stack: Stack = problem.stack
    kinds, kind_of = stack._kinds
    layers: dict[Material, _Use] = {}
    for kind, first in zip(kinds, np.unique(kind_of, return_index=True)[1], strict=True):
        if not isinstance(kind, Layer) or not isinstance(material := kind.material, Material):
            continue
        if kind.is_present and not material._is_causal:
            use = layers.get(material) or _Use(material, stack._label(first), None, 0.0)
            own = swing([tone for tone in kind.modulation if tone.target == "permittivity"])
            layers[material] = replace(use, swing=max(use.swing, own))
    uses = list(layers.values())
    for side, material in stack.half_spaces.items():
        if not material._is_causal or (side == "left" and problem.neglected_loss().any()):
            uses.append(_Use(material, side, side, 0.0))
    for use in uses:
        if use.material._constant.imag > 0 or use.material.conductivity < 0:
            raise UnsupportedError(
                f"{use.place}: the FDTD does not handle gain, which no passive model can fit. "
                f"Remove it, {OTHERS}."
            )
    return uses


def _sidebands(problem: Problem) -> Array:
    """|f + n·f_m|. Fields are real, so a model that is right there is right at its negative."""
    carrier, spacing = problem.frequency[0], problem.stack.modulation_frequency or 0.0
    shifts = spacing * problem.stack.is_modulated * harmonics(MAX_HARMONIC)
    return np.maximum(np.abs(carrier + shifts), _LOWEST * carrier)


def _permittivity(problem: Problem, use: _Use) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """At each sideband, held at the edges of any data; and whether the data reach it."""
    frequency, data, units = _sidebands(problem), use.material.measured, problem.stack.units
    known = np.ones(len(frequency), bool)
    with located(use.place):
        carrier = use.material.permittivity_at(problem.frequency[0], units)
        if data and not data.extrapolate:
            known, frequency = data.covers(frequency), np.clip(frequency, *data.frequency_range)
        values = use.material.permittivity_at(frequency, units)
    if use.side == "left" and problem.angle:
        values[MAX_HARMONIC] = carrier.real
    return values, known


def _weight(problem: Problem, use: _Use, exposure: Exposure) -> Array:
    """How much t and r change with the material's ε at each sideband, by perturbation theory."""
    units = GridUnits.of(problem.stack)
    omega, q = units.omega(1.0) * _sidebands(problem), in_plane_wavenumber(problem)
    if not use.side:
        exposed = exposure.layers.get(use.material, 1 / omega[MAX_HARMONIC])
        return exposure.sidebands * (omega + q) * exposed
    epsilon, mu = _permittivity(problem, use)[0], use.material.permeability.real
    inverse = np.abs([epsilon, epsilon - (q / omega) ** 2 / mu])
    return exposure.sidebands * exposure.faces * (1 / np.maximum(inverse, _LOWEST)).sum(axis=0)


def _model(problem: Problem, use: _Use, exposure: Exposure, budget: float) -> Material:
    # Imported here, since scipy.optimize is slow to load and most stacks need no fit.
    from hbsolve.solvers.fdtd.sideband_fit import fit_sidebands

    (wanted, known), weight = _permittivity(problem, use), _weight(problem, use, exposure) / budget
    # A layer keeps its own terms, which may be modulated.
    base = replace(use.material, permittivity=0, loss_tangent=0, measured=None)
    if use.side:
        base = Material(0, permeability=base.permeability)
    weight[MAX_HARMONIC] = max(weight[MAX_HARMONIC], 1 / budget)
    used = known & (weight * np.maximum(np.abs(wanted), 1) > _NEGLIGIBLE)
    least = _HEADROOM * use.swing + _LEAST_SHARE * np.clip(abs(wanted[MAX_HARMONIC]), 0.01, 1)
    frequency = _sidebands(problem)[used]
    rest = wanted[used] - base.permittivity_at(frequency, problem.stack.units)
    return fit_sidebands(base, frequency, rest, weight[used], least)
