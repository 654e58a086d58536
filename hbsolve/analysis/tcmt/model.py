"""A fitted model, and how well it holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.modes.poles import Poles
from hbsolve.analysis.tcmt.formula import ModelFormula
from hbsolve.analysis.tcmt.spectra import by_harmonic, modelled
from hbsolve.analysis.tcmt.window import HELD_OUT
from hbsolve.errors import InputError, unknown
from hbsolve.model.problem import SOURCES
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

    def _wave(self, frequency: ArrayLike, source: str, harmonic: int) -> NDArray[np.complex128]:
        if source not in SOURCES:
            raise unknown("source", source, SOURCES)
        if source not in self.result.stack.half_spaces:
            raise InputError(f"no wave comes from the {source}, where the stack has a wall")
        if harmonic not in self.harmonics:
            held = ", ".join(map(str, self.harmonics))
            raise InputError(f"harmonic is {harmonic!r}; the model holds only {held}")
        values = spectral_values(frequency, "frequency", self.result.stack.units)
        wave = self._formula.t(values, int(harmonic))[:, SOURCES.index(source)]
        return wave.reshape(np.shape(frequency))[()]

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
