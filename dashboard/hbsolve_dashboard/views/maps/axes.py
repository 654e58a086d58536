"""What runs along a computed map's two axes, and between which ends."""

import math
from collections.abc import Callable, Iterable

import hbsolve as hb
from hbsolve_dashboard import parameters
from hbsolve_dashboard.parameters import Parameter
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.units import read_frequency, rounded
from hbsolve_dashboard.widgets.controls import Choice, Interval

FREQUENCY = "frequency"
_TUNING = 4
"""A cavity's thickness is swept by this many times the band's relative width. Its line then crosses
the band, even if mirrors hold most of the mode."""


class Axis:
    """`whole` is the range that was typed or suggested, and `ends` the part of it on show."""

    def __init__(
        self, labels: tuple[str, str, str], state: State, changed: Callable[["Axis"], None]
    ) -> None:
        self.path = FREQUENCY
        self.ends = self.whole = (0.0, 1.0)
        self._state, self._changed = state, changed
        self._offered: dict[str, Parameter] = {}
        self._choice = Choice(labels[0], {}, self._pick, 205)
        self._interval = Interval(labels[1:], self._read, self._set_ends, 112)
        self.controls = (self._choice, *self._interval.fields)

    @property
    def parameter(self) -> Parameter:
        return self._offered[self.path]

    def take(self, parameter: Parameter) -> None:
        self.path = parameter.path
        self.ends = self.whole = (parameter.low, parameter.high)

    def show(self, offered: Iterable[Parameter]) -> None:
        self._offered = {each.path: each for each in offered}
        self._choice.show(self.path, {path: each.label for path, each in self._offered.items()})
        self._interval.show(*self.ends, self._written)

    def zoomed(self, low: float, high: float) -> tuple[float, float] | None:
        """The ends for a drag from `low` to `high`, or None if that leaves no range."""
        if not high - low > 1e-9 * max(abs(low), abs(high)):
            return None
        low, high = (rounded(end, (high - low) / 1000) for end in (low, high))
        if self.parameter.kind in ("length", "frequency"):
            low = max(low, high / 1000)
        return (low, high) if high > low else None

    def clicked(self, value: float) -> float:
        low, high = self.ends
        return min(max(rounded(value, (high - low) / 500), low), high)

    def _written(self, value: float, typed: str) -> str:
        """With the digits of a deep zoom, since a reload has only this text."""
        setup, (low, high) = self._state.setup, self.ends
        digits = 4 + math.ceil(math.log10(max(-low, high) / (high - low))) if high > low else 0
        if self.path == FREQUENCY:
            return setup.written_like(value, typed, max(digits, 7))
        return setup.written(value, self.parameter.kind, max(digits, 5))

    def _read(self, text: str) -> float:
        stack = self._state.setup.stack
        if self.path == FREQUENCY:
            return read_frequency(text, stack.units)
        return self.parameter.read(text, stack)

    def _pick(self) -> None:
        self.take(self._offered[self._choice.value])
        self._changed(self)

    def _set_ends(self, low: float, high: float) -> None:
        self.ends = self.whole = (low, high)
        self._changed(self)


def offered(setup: Setup, listed: Iterable[int], paths: Iterable[str]) -> dict[str, Parameter]:
    """By path: the frequency, then those of the `listed` layers and of the layers of `paths`."""
    numbers = (path.partition("[")[2].partition("]")[0] for path in paths)
    chosen = {int(each) for each in numbers if each.isdecimal()}
    layers = sorted(index for index in {*listed, *chosen} if index < len(setup.stack.layers))
    band = Parameter(FREQUENCY, "frequency", "frequency", setup.frequency, *setup.band[:2])
    found = (band, *parameters.of_layers(setup, layers), *parameters.of_whole(setup))
    return {each.path: each for each in found}


def overlap(one: str, other: str) -> bool:
    """Whether two paths name the same number, so that they cannot both be axes."""
    are_amplitudes = one.endswith(".amplitude") and other.endswith(".amplitude")
    return one == other or (are_amplitudes and "*" in one + other)


def most_telling(setup: Setup) -> Parameter:
    """The last of several phases, or else a number of the layer that is likeliest to resonate."""
    layers = setup.stack.layers
    modulated = [index for index, layer in enumerate(layers) if layer.modulation]
    last = parameters.of_layers(setup, modulated[-2:])
    if len(phases := [each for each in last if each.path.endswith(".phase")]) > 1:
        return phases[-1]
    sheets = [index for index, layer in enumerate(layers) if isinstance(layer, hb.Sheet)]
    among = modulated or sheets or range(len(layers))
    thickest = sorted(among, key=lambda index: -layers[index].thickness)[:1]
    first = [*parameters.of_layers(setup, thickest), *parameters.of_whole(setup)][0]
    reach = _TUNING * first.value * (setup.band.stop / setup.band.start - 1) / 2
    if first.kind != "length" or not 0 < reach < first.value / 2:
        return first
    low, high = (rounded(first.value + side * reach, reach / 10) for side in (-1, 1))
    return first._replace(low=low, high=high)
