"""The goal of a stack that only reflects: an absorber's, or a frequency converter's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hbsolve.analysis.design.response import FAINTEST, Terms, TrialResponse, loss_db, magnitude
from hbsolve.errors import InputError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.quantities import whole_number
from hbsolve.physics.ports import admittances, carrier_admittances
from hbsolve.physics.sidebands import Sidebands
from hbsolve.results.powers import incident_wave, two_port


@dataclass(frozen=True)
class Reflection:
    """Of the wave from the source numbered `source`, the most returns in `harmonic`.

    With no `harmonic`, the least returns in the carrier.
    """

    source: int
    harmonic: int | None = None

    @classmethod
    def of(cls, problem: Problem, harmonic: int | None = None) -> Reflection | None:
        """None unless, at every frequency, a wave can come from one side and not the other."""
        is_open = carrier_admittances(problem).real > 0
        lit = [i for i in (0, 1) if is_open[:, i].all() and not is_open[:, 1 - i].any()]
        return cls(lit[0], harmonic) if lit else None

    def costs(self, response: TrialResponse) -> Terms:
        """The carrier's amplitude, or exp(−that of the sideband): positive, with no spike."""
        size = self.wave(response, self.harmonic or 0)
        if self.harmonic is None:
            return size
        cost = np.exp(-size.value)
        return Terms(cost, -cost[:, None] * size.slope)

    def margins(self, response: TrialResponse) -> Terms:
        return Terms(np.zeros(0), np.zeros((0, response.dr.shape[-1])))

    def distance(self, response: TrialResponse) -> float:
        return float(self.costs(response).value.max())

    def figures(self, response: TrialResponse) -> dict[str, Terms]:
        figures = {"return_loss_db": loss_db(self.wave(response, 0))}
        if self.harmonic is not None:
            figures["conversion_loss_db"] = loss_db(self.wave(response, self.harmonic))
        return figures

    def wave(self, response: TrialResponse, harmonic: int) -> Terms:
        """The root of a harmonic's reflectance; see docs/theory.md, "Powers"."""
        problem, answer, reach = response.problem, response.answer, abs(harmonic)
        place = (slice(None), self.source, answer.max_harmonic + harmonic)
        ports = admittances(problem, Sidebands.of(problem.lenient(), reach))[:, self.source]
        if harmonic:
            scale = np.sqrt(ports[:, reach + harmonic].real) / incident_wave(ports[:, reach])
            wave = scale * answer.r[place]
        else:
            scale = ports[:, 0].real / ports[:, 0]
            t, r = (each[..., answer.max_harmonic] for each in (answer.t, answer.r))
            wave = two_port(problem, t, r)[:, self.source, self.source]
        wave = np.where(np.abs(wave) > FAINTEST, wave, FAINTEST)
        return magnitude(wave, scale[:, None] * response.dr[place])


def checked_reflection(
    problem: Problem, into_harmonic: object, max_harmonic: int | None, *isolator_options: object
) -> Reflection | None:
    """The goal of a stack that only reflects; None for a two-port. Anything between is refused.

    `isolator_options` are those that ask for isolation, if they are not None.
    """
    is_closed = carrier_admittances(problem).real <= 0
    if not is_closed.any():
        if into_harmonic is not None:
            raise InputError(
                "into_harmonic is for a stack that only reflects, and a wave can pass this one"
            )
        return None
    closed = f"no wave can come from the {SOURCES[int(is_closed[:, 1].any())]}"
    if any(option is not None for option in isolator_options):
        raise InputError(
            f"{closed}, so there is no isolation to seek; leave out the loss limit and the side "
            "that passes"
        )
    harmonic = _checked_harmonic(problem, into_harmonic, max_harmonic)
    if (goal := Reflection.of(problem, harmonic)) is None:
        raise InputError(
            f"{closed} at {is_closed.any(axis=1).sum():,} of {len(is_closed):,} frequencies, so "
            "the stack is neither a two-port nor a reflector over the whole band"
        )
    return goal


def _checked_harmonic(problem: Problem, given: object, max_harmonic: int | None) -> int | None:
    if given is None:
        return None
    most = MAX_HARMONIC // 2 if max_harmonic is None else max_harmonic
    harmonic = whole_number(given, "into_harmonic", -MAX_HARMONIC)
    if not harmonic or abs(harmonic) > most:
        raise InputError(f"into_harmonic must be a sideband within ±{most}, got {harmonic}")
    if not any(layer.modulation for layer in problem.stack.layers):
        raise InputError("the stack has no modulation, so it reflects into no sideband")
    return harmonic
