"""What one browser tab is working on. Each tab has its own."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import panel as pn

import hbsolve as hb
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.units import Kind, is_wavelength, rounded, written
from hbsolve_dashboard.widgets.download import FileReceiver

MOST_POINTS = 20_001
MOST_HARMONICS = 500
_DEFAULT_POINTS = 201
_UNDO_STEPS = 100
_SLOW = 1e-3
"""Of the carrier. A band of ±10% would step over all that so slow a modulation does."""


@dataclass(frozen=True)
class Setup:
    """A stack and how it is lit. `frequency` is the chosen point; spectra span `band`.

    `origin` is the stack as it was opened: views reset their ranges when it is another.
    """

    stack: hb.Stack
    name: str
    frequency: float
    band: Linspace
    angle: float
    polarization: str
    origin: hb.Stack
    max_harmonic: int | None = None
    """Of spectra and maps. The chosen point always takes as many as it needs."""
    tolerances: Mapping[str, Any] | None = None
    """The errors of construction, once the user has changed them."""

    @classmethod
    def opening(cls, stack: hb.Stack, name: str) -> "Setup":
        """Start from the stack file's [run] table, and guess what it leaves out."""
        values = stack.run.frequencies(stack.units)
        if values is None:
            values = np.array([stack.run.chosen_frequency or _plausible_frequency(stack)])
        middle = float(values[len(values) // 2])
        low, high = float(values.min()), float(values.max())
        if low == high:
            low, high = 0.9 * middle, 1.1 * middle
            if stack.is_modulated and (rate := stack.modulation_frequency or 0) < _SLOW * middle:
                low, high = middle - rate / 2, middle + rate / 2
        count = min(max(len(values), _DEFAULT_POINTS), MOST_POINTS)
        band = Linspace(low, high, count)
        chosen = stack.run.chosen_frequency or middle
        return cls(stack, name, chosen, band, stack.run.angle, stack.run.polarization, stack)

    @property
    def edited(self) -> bool:
        return self.stack is not self.origin

    def call(self, function: str, *arguments: Any, **options: Any) -> Call:
        """A call of the library on this stack, at this incidence."""
        incidence = {"angle": self.angle, "polarization": self.polarization}
        return Call(function, self.stack, arguments, incidence | options)

    @property
    def wavelength(self) -> float:
        """In vacuum, at the chosen frequency."""
        return _light_speed(self.stack) / self.frequency

    def tuned(self, frequency: float) -> "Setup":
        """At another frequency. A band that it has left follows, and keeps its relative width."""
        low, high, count = self.band
        if low <= frequency <= high:
            return replace(self, frequency=frequency)
        half = frequency * (high - low) / (high + low)
        ends = (rounded(end, min(half, end) / 100) for end in (frequency - half, frequency + half))
        return replace(self, frequency=frequency, band=Linspace(next(ends), next(ends), count))

    def written(self, value: complex, kind: Kind, digits: int = 7, *, like: float = 0) -> str:
        """`value` with its unit. A zero gets that of `like`, or one natural at this frequency."""
        wavelength = self.wavelength
        natural = {
            "frequency": self.frequency,
            "length": wavelength / 4,
            "wavenumber": 6 / wavelength,
        }
        return written(
            value, kind, self.stack.units, like=like or natural.get(kind, 0), digits=digits
        )

    def written_like(self, frequency: float, typed: str, digits: int = 7) -> str:
        """`frequency`, as a vacuum wavelength if the user `typed` one, or else the file did."""
        if not typed and self.stack.run.wavelength:
            typed = "nm" if _light_speed(self.stack) / frequency < 1e-5 else "m"
        if not is_wavelength(typed, self.stack.units):
            return self.written(frequency, "frequency", digits)
        wavelength = _light_speed(self.stack) / frequency
        if typed.endswith("nm"):
            return f"{1e9 * wavelength:.{digits}g} nm"
        return self.written(wavelength, "length", digits)

    @property
    def wave_and_band(self) -> dict[str, Any]:
        """As the keys of a [run] table."""
        return {
            "frequency": dict(zip(("start", "stop", "count"), self.band, strict=True)),
            "chosen_frequency": self.frequency,
            "angle": self.angle,
            "polarization": self.polarization,
        }

    def stack_with_run(self) -> hb.Stack:
        """The stack to save: its [run] table holds the page's wave, band and errors."""
        errors = self.stack.run.tolerances if self.tolerances is None else self.tolerances
        run: Any = self.wave_and_band | {"tolerances": errors}
        return replace(self.stack, run=run)


class _Step(NamedTuple):
    """What Undo or Redo leads to."""

    setup: Setup
    pinned: Setup | None
    moves_pin: bool


class State:
    """The present setup, those before and after it, who to tell of a change, and where files go."""

    def __init__(self, setup: Setup) -> None:
        self.setup = self._first = setup
        self.earlier: list[_Step] = []
        self.later: list[_Step] = []
        """Those that were undone, the nearest last."""
        self.pinned: Setup | None = None
        """The design to compare with. Undo leaves it alone, unless a swap or a link replaced it."""
        self.receiver = FileReceiver()
        self.saved: Saved | None = None
        """The result that was opened to browse."""
        self._listeners: list[Callable[[], None]] = []

    def listen(self, listener: Callable[[], None]) -> None:
        self._listeners.append(listener)

    def change(self, **changes: Any) -> None:
        self.open(replace(self.setup, **changes))

    def open(self, setup: Setup) -> None:
        self._advance(setup, self.pinned)

    def swap(self) -> None:
        if self.pinned is not None:
            self._advance(self.pinned, self.setup)

    def undo(self) -> None:
        self._retrace(self.earlier, self.later)

    def redo(self) -> None:
        self._retrace(self.later, self.earlier)

    def browse(self, saved: Saved) -> None:
        self.saved = saved
        self._become(self.setup)

    def pin(self, setup: Setup | None) -> None:
        self.pinned = setup
        self._become(self.setup)

    def resume(self, setup: Setup, pinned: Setup | None) -> None:
        """Take up earlier work. Undo does not lead back to a stack that the tab only began with."""
        if self.setup is self._first and not self.later and self.pinned is None:
            self.pinned = pinned
            self._become(setup)
        else:
            self._advance(setup, pinned)

    def _advance(self, setup: Setup, pinned: Setup | None) -> None:
        if (moves_pin := pinned != self.pinned) or setup != self.setup:
            self.earlier = [*self.earlier, _Step(self.setup, self.pinned, moves_pin)][-_UNDO_STEPS:]
            self.later = []
        self.pinned = pinned
        self._become(setup)

    def _retrace(self, ahead: list[_Step], behind: list[_Step]) -> None:
        if ahead:
            step = ahead.pop()
            behind.append(_Step(self.setup, self.pinned, step.moves_pin))
            if step.moves_pin:
                self.pinned = step.pinned
            self._become(step.setup)

    def _become(self, setup: Setup) -> None:
        self.setup = setup
        # One message to the browser for all that follows.
        with pn.io.hold():
            for listener in self._listeners:
                listener()


def blank_stack(template: str) -> hb.Stack:
    """One modulated slab, to build on. `template` is "si", "optical" or "normalized"."""
    if template == "optical":
        film = hb.Layer("387.5 nm", 4, hb.Modulation(0.01), name="film")
        band = {"start": "1400 nm", "stop": "1700 nm", "count": 601}
        return hb.Stack([film], modulation_frequency="20 GHz", run={"wavelength": band})
    if template == "si":
        layer = hb.Layer("20 mm", 4, hb.Modulation(0.5), name="slab")
        return hb.Stack([layer], modulation_frequency="1 GHz", run={"frequency": "10 GHz"})
    layer = hb.Layer(1, 4, hb.Modulation(0.5), name="slab")
    return hb.Stack([layer], units=template, run={"frequency": 5})


def _light_speed(stack: hb.Stack) -> float:
    """Frequency times wavelength; normalized frequencies are angular."""
    return 299_792_458.0 if stack.units == "si" else 2 * math.pi


def _plausible_frequency(stack: hb.Stack) -> float:
    """Where the mean layer is a quarter of a wave thick, at an index of 2; within measured data."""
    thicknesses = [layer.thickness for layer in stack.layers if layer.thickness] or [1.0]
    frequency = _light_speed(stack) / (8 * float(np.mean(thicknesses)))
    slabs = (layer.material for layer in stack.layers if isinstance(layer, hb.Layer))
    for material in (*stack.half_spaces.values(), *slabs):
        if data := getattr(material, "measured", None):
            low, high = data.frequency_range
            frequency = min(max(frequency, 1.2 * low), high / 1.2)
    return float(f"{frequency:.2g}")
