"""The sum of resonant terms that every coupled-mode model comes down to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray


def resonant_terms(frequency: NDArray[np.float64], poles: NDArray) -> NDArray[np.complex128]:
    """1 / (j(f − f0) + γ) for each pole f0 + jγ, shape (F, K)."""
    return 1 / (1j * (frequency[:, None] - poles))


class PoleSum(NamedTuple):
    """constant + Σ residue / (j(f − pole)), with `residues` of shape (K, S): left source first.

    `paths` holds for each pole its mode, and the sideband of the wave that rings it.
    """

    poles: NDArray[np.complex128]
    residues: NDArray[np.complex128]
    paths: Sequence[tuple[int, int]]
    constant: NDArray[np.complex128] | complex = 0


class FittedParameter(NamedTuple):
    name: str
    value: complex
    kind: Literal["frequency", "number", "per frequency"] = "frequency"
    source: str = "both"
    harmonic: int = 0


@dataclass
class ModelFormula:
    """t by harmonic, and how its numbers are reported.

    The ports' reference planes multiply harmonic n by exp(−j·slope·(f + n·rate/2 − centre)): the
    wave enters at f and leaves at f + n·rate.
    """

    terms: dict[int, PoleSum] = field(default_factory=dict)
    parameters: list[FittedParameter] = field(default_factory=list)
    inseparable: list[tuple[str, ...]] = field(default_factory=list)
    predicted: tuple[int, ...] = ()
    slope: float = 0.0
    centre: float = 0.0
    rate: float = 0.0

    def t(self, frequency: NDArray[np.float64], harmonic: int) -> NDArray[np.complex128]:
        """Shape (F, S), for the S sources. Before a wall it is r."""
        poles, residues, _, constant = self.terms[harmonic]
        response = constant + resonant_terms(frequency, poles) @ residues
        return self.port_factor(frequency, harmonic) * response

    def port_factor(self, frequency: NDArray[np.float64], harmonic: int) -> NDArray[np.complex128]:
        """Shape (F, 1)."""
        detuning = frequency[:, None] + harmonic * self.rate / 2 - self.centre
        return np.exp(-1j * self.slope * detuning)


def with_sign(number: int) -> str:
    return f"{number:+d}" if number else "0"


def with_harmonic(name: str, harmonic: int) -> str:
    """A parameter of a sideband carries its harmonic, as in "z[0](+1)"."""
    return f"{name}({harmonic:+d})" if harmonic else name
