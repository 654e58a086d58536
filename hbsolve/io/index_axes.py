"""The units of a material file's spectral axis, and the wavelengths that they give."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import InputError
from hbsolve.model.measured import LIGHT_MICROMETRES
from hbsolve.model.quantities import number

# The frequency in hertz of a photon of 1 eV: e/h, both exact in SI.
_ELECTRONVOLT = 1.602176634e-19 / 6.62607015e-34


class AxisUnit(NamedTuple):
    """The wavelength in µm is `scale` times a length, or `scale` over any other kind of value."""

    kind: str
    scale: float

    def micrometres(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        exact = values * self.scale if self.kind == "wavelength" else self.scale / values
        # Rounding drops the conversion's last-digit noise, so that 300 nm is 0.3 µm.
        return np.array([float(f"{each:.15g}") for each in exact.tolist()])


def _metric(prefix: str) -> str:
    return " ".join(f"{prefix}{word}" for word in ("meter", "metre", "meters", "metres"))


_SPELLINGS = {
    "å a aa ang angstrom angstroms ångström ångströms angstroem": ("wavelength", 1e-4),
    f"nm {_metric('nano')}": ("wavelength", 1e-3),
    f"um μm mum micron microns {_metric('micro')}": ("wavelength", 1.0),
    f"mm {_metric('milli')}": ("wavelength", 1e3),
    f"cm {_metric('centi')}": ("wavelength", 1e4),
    f"m {_metric('')}": ("wavelength", 1e6),
    "mev": ("energy", 1e3 * LIGHT_MICROMETRES / _ELECTRONVOLT),
    "ev electronvolt electronvolts": ("energy", LIGHT_MICROMETRES / _ELECTRONVOLT),
    "kev": ("energy", 1e-3 * LIGHT_MICROMETRES / _ELECTRONVOLT),
    "1/cm": ("wavenumber", 1e4),
    "hz hertz": ("frequency", LIGHT_MICROMETRES),
    "khz": ("frequency", LIGHT_MICROMETRES / 1e3),
    "mhz": ("frequency", LIGHT_MICROMETRES / 1e6),
    "ghz": ("frequency", LIGHT_MICROMETRES / 1e9),
    "thz": ("frequency", LIGHT_MICROMETRES / 1e12),
    "phz": ("frequency", LIGHT_MICROMETRES / 1e15),
    "rad/s rad/sec": ("angular frequency", 2 * math.pi * LIGHT_MICROMETRES),
}
_UNITS = {word: AxisUnit(*unit) for words, unit in _SPELLINGS.items() for word in words.split()}

# Spectroscopists quote frequencies and energies in each other's units, and in cm⁻¹. An angular
# frequency in hertz, though, may or may not hold the factor 2π.
_ALSO_MEASURED_AS = {
    "wavelength": (),
    "wavenumber": (),
    "energy": ("wavenumber",),
    "frequency": ("energy", "wavenumber", "angular frequency"),
    "angular frequency": ("energy", "wavenumber"),
}
USUAL_UNITS = {
    "wavelength": "nm",
    "wavenumber": "1/cm",
    "energy": "eV",
    "frequency": "GHz",
    "angular frequency": "rad/s",
}


def unit_key(text: str) -> str:
    """One spelling for the likes of "cm⁻¹", "CM^-1", "cm**(-1)" and "/cm": "1/cm"."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-")
    plain = re.sub(r"[\s^*{}()\[\]$\\]", "", plain)
    return re.sub(r"^(?:(\w+)-1|(?:/|per|inverse)(\w+))$", r"1/\1\2", plain)


def common_unit(text: str) -> AxisUnit | None:
    # Case is ignored, as files are often in capitals; these two alone need it.
    return None if text.strip() in ("MeV", "mHz") else _UNITS.get(unit_key(text))


def axis_unit(text: str) -> AxisUnit | None:
    """A common unit, or any other unit of length."""
    if common := common_unit(text):
        return common
    try:
        metres = number(f"1 {text}", "the wavelength", "length")
    except InputError:
        return None
    return AxisUnit("wavelength", float(f"{metres * 1e6:.15g}")) if text.strip() else None


def measures(unit: AxisUnit, kind: str) -> bool:
    """Whether an axis named as `kind` can be in `unit`. An unnamed one can be in any."""
    return not kind or unit.kind in (kind, *_ALSO_MEASURED_AS[kind])
