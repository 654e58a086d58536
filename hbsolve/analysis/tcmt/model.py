"""A fitted model, and how well it holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.modes.poles import Poles
from hbsolve.analysis.tcmt.contributions import contributions
from hbsolve.analysis.tcmt.couplings import modulation_couplings, reflection_residues
from hbsolve.analysis.tcmt.formula import ModelFormula
from hbsolve.analysis.tcmt.spectra import by_harmonic, modelled
from hbsolve.analysis.tcmt.window import HELD_OUT
from hbsolve.errors import InputError, unknown
from hbsolve.model.problem import SOURCES, Problem
from hbsolve.model.run import spectral_values
from hbsolve.results.result import Result

_SI_UNITS = {"frequency": "Hz", "number": "", "per frequency": "1/Hz"}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `fit` returns.

    Attributes:
        form: "general" or "paper".
        frequencies: The complex poles of the unmodulated stack that it rests on, shape (M,).
        poles: The same as `hbsolve.poles` gives them, with their profiles; None if they were
            given, or it found none. At an angle these hold the in-plane wavenumber of the window's
            middle fixed, and `frequencies` the angle, so the two differ.
        result: The solver's answer over the window. The fit saw none of its odd-numbered points.
            Only the model's `harmonics` are converged; `error_estimate` covers the others too.
    """

    form: str
    frequencies: NDArray[np.complex128]
    poles: Poles | None
    result: Result
    _formula: ModelFormula
    _problem: Problem

    @property
    def quantity(self) -> str:
        """The wave that it models: "t", or "r" for a stack that ends at a wall."""
        return modelled(self.result.stack)

    def t(
        self, frequency: ArrayLike, source: str = "left", harmonic: int = 0
    ) -> NDArray[np.complex128]:
        """The model's complex t, shaped as `frequency`. It is checked only inside the window."""
        if self.quantity != "t":
            raise InputError("the stack ends at a wall and transmits nothing; use the model's r")
        return self._wave(frequency, source, harmonic)

    def r(
        self, frequency: ArrayLike, source: str = "left", harmonic: int = 0
    ) -> NDArray[np.complex128]:
        """The same for the r of a stack that ends at a wall."""
        if self.quantity != "r":
            raise InputError("only the model of a stack that ends at a wall has r; use its t")
        return self._wave(frequency, source, harmonic)

    def contributions(
        self, frequency: ArrayLike, source: str = "left", harmonic: int = 0
    ) -> dict[str, NDArray[np.complex128]]:
        """The parts that add up to `t`, or to `r`, each shaped as `frequency`.

        They are named in words, such as "mode 1 via sideband +1". Terms whose poles coincide
        are one part, and "background" holds the constant and all that peaks outside the window.
        """
        values = self._checked(frequency, source, harmonic)
        parts = contributions(self._formula, self.result.t.frequency.values, values, int(harmonic))
        return {
            name: part[:, SOURCES.index(source)].reshape(np.shape(frequency))[()]
            for name, part in parts.items()
        }

    def _wave(self, frequency: ArrayLike, source: str, harmonic: int) -> NDArray[np.complex128]:
        values = self._checked(frequency, source, harmonic)
        wave = self._formula.t(values, int(harmonic))[:, SOURCES.index(source)]
        return wave.reshape(np.shape(frequency))[()]

    def _checked(self, frequency: ArrayLike, source: str, harmonic: int) -> NDArray[np.float64]:
        if source not in SOURCES:
            raise unknown("source", source, SOURCES)
        if source not in self.result.stack.half_spaces:
            raise InputError(f"no wave comes from the {source}, where the stack has a wall")
        if harmonic not in self.harmonics:
            held = ", ".join(map(str, self.harmonics))
            raise InputError(f"harmonic is {harmonic!r}; the model holds only {held}")
        return spectral_values(frequency, "frequency", self.result.stack.units)

    @property
    def resonances(self) -> pd.DataFrame:
        """One row for each mode, in the stack's units; NaN for what could not be found.

        `linewidth` is the full width at half power. `left_coupling` and `right_coupling` are κ² at
        each port: for a mode that overlaps no other, the parts of that width that leak there.
        """
        poles, rates = self.frequencies, np.abs(self._residues)
        columns = {
            "frequency": poles.real,
            "linewidth": 2 * poles.imag,
            "quality_factor": poles.real / (2 * poles.imag),
            "left_coupling": rates[:, 0],
            "right_coupling": rates[:, 1],
        }
        return pd.DataFrame(columns).rename_axis("mode")

    @cached_property
    def modulation_coupling(self) -> NDArray[np.complex128]:
        """g[m, n], shape (M, M): the rate at which the modulation takes mode n to mode m, one
        step up in frequency. Alone, g[m, m] swings a mode's frequency by ±2|g|.

        It is NaN at an angle, without `poles`, and if more than permittivities is modulated.
        """
        residues = self._residues[:, 0]
        return modulation_couplings(self._problem, self.frequencies, self.poles, residues)

    @cached_property
    def _residues(self) -> NDArray[np.complex128]:
        return reflection_residues(self._problem, self.frequencies)

    @property
    def harmonics(self) -> tuple[int, ...]:
        """The harmonics that the model gives."""
        return tuple(sorted(self._formula.terms))

    @cached_property
    def max_error(self) -> float:
        """The largest complex error of the carrier's wave, from any source, where not fitted."""
        return float(self.errors.error[self.errors.harmonic == 0].max())

    @property
    def errors(self) -> pd.DataFrame:
        """The largest errors on the held-out frequencies, by `harmonic` and `source`.

        `error` is that of the complex t, or r, and `magnitude_error` that of its size. `peak` is
        the largest size. A `predicted` harmonic was not fitted at any frequency.
        """
        frequency = self.result.t.frequency.values[HELD_OUT]
        rows = []
        for n, solved in by_harmonic(self.result, self.harmonics).items():
            waves = self._formula.t(frequency, n).T, solved[HELD_OUT].T
            for source, ours, exact in zip(self.result.stack.half_spaces, *waves, strict=True):
                sizes = (ours - exact, np.abs(ours) - np.abs(exact), exact)
                largest = (np.abs(each).max() for each in sizes)
                rows.append((n, source, *largest, n in self._formula.predicted))
        columns = ["harmonic", "source", "error", "magnitude_error", "peak", "predicted"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each parameter and source, in the stack's units.

        A parameter that is not `separable` belongs to one of the groups in `inseparable`.
        """
        given = self._formula.parameters
        values = np.array([each.value for each in given], complex)
        entangled = {name for group in self.inseparable for name in group}
        is_si = self.result.stack.units == "si"
        return pd.DataFrame(
            {
                "name": [each.name for each in given],
                "harmonic": [each.harmonic for each in given],
                "source": [each.source for each in given],
                "real": values.real,
                "imag": values.imag,
                "magnitude": np.abs(values),
                "phase_deg": np.angle(values, deg=True),
                "unit": [_SI_UNITS[each.kind] if is_si else "" for each in given],
                "separable": [each.name not in entangled for each in given],
            }
        )

    @property
    def inseparable(self) -> tuple[tuple[str, ...], ...]:
        """Groups of parameters that the data fixes only in combination, never one by one."""
        return tuple(self._formula.inseparable)

    def __repr__(self) -> str:
        window, count = self.result.t.frequency.values, len(self.frequencies)
        unit = " Hz" if self.result.stack.units == "si" else ""
        table = self.parameters.drop_duplicates("name")
        sidebands = self.errors.query("harmonic != 0").error
        others = f"; of the sidebands': {sidebands.max():.2g}" if len(sidebands) else ""
        return (
            f"Coupled-mode model ({self.form}, {count} mode{'s' * (count != 1)}) "
            f"of {self.result.stack!r}\n"
            f"  window: {window[0]:.7g} to {window[-1]:.7g}{unit}\n"
            f"  largest held-out error of the carrier's {self.quantity}: "
            f"{self.max_error:.2g}{others}\n"
            f"  parameters: {len(table)}, of which {(~table.separable).sum()} cannot be separated"
        )
