"""The numbers of a stack that a map can sweep and a design can vary, by readable name."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import hbsolve as hb
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.units import Kind, kind_of_target, read_angle

_MOST_TONES, _MOST_TERMS = 3, 2
_RANGE = 0.2
"""The share of a value that is explored on each side of it."""


class Parameter(NamedTuple):
    """`low` to `high` is a range worth exploring around `value`."""

    path: str
    label: str
    kind: Kind
    value: float
    low: float
    high: float

    def read(self, text: str, stack: hb.Stack) -> float:
        """`text` as a value of this parameter, checked by the model."""
        if self.path == "angle":
            return read_angle(text)
        values = stack.with_values({self.path: text}).values(self.path).values()
        if (value := next(iter(values))).imag:
            raise hb.InputError(f"expected a real number, got {text!r}")
        return value.real


def of_layers(setup: Setup, indices: Iterable[int]) -> Iterator[Parameter]:
    """Thicknesses, the real numbers of materials and sheets, amplitudes and phases."""
    for index in indices:
        layer = setup.stack.layers[index]
        owner = f"#{index} {layer.name or type(layer).__name__.lower()}"
        own = _of_sheet(layer) if isinstance(layer, hb.Sheet) else _of_slab(setup, layer)
        for each in own:
            yield each._replace(path=f"layers[{index}].{each.path}", label=f"{owner}: {each.label}")
        if isinstance(layer, hb.Sheet) and len(layer.modulation) > _MOST_TONES:
            # One tone of a waveform cannot move alone: the part would swing through zero.
            continue
        for number, tone in enumerate(layer.modulation[:_MOST_TONES]):
            at = f"layers[{index}].modulation[{number}]"
            name = f"{owner}, tone {number}" if len(layer.modulation) > 1 else owner
            kind = kind_of_target(tone.target)
            mean = getattr(layer, tone.target) if isinstance(layer, hb.Sheet) else 1
            low, high = sorted((0, tone.amplitude or 0.1 * mean))
            yield Parameter(
                f"{at}.amplitude", f"{name}: amplitude", kind, tone.amplitude, low, high
            )
            low = 2 * math.pi * round(tone.phase / (2 * math.pi)) - math.pi
            yield Parameter(
                f"{at}.phase", f"{name}: phase", "angle", tone.phase, low, low + 2 * math.pi
            )


def line_of(stack: hb.Stack, material: hb.Material | hb.Graded) -> tuple[float, float] | None:
    """The impedance and velocity factor of a material that was given as a line."""
    if stack.units != "si" or material.permeability == 1:
        return None
    table = hb.Stack([hb.Layer(0, material)]).to_dict()["layers"][0]["material"]
    return (table["impedance"], table["velocity_factor"]) if "impedance" in table else None


def _of_sheet(sheet: hb.Sheet) -> Iterator[Parameter]:
    for part, value in reversed(sheet.parts.items()):
        swing = sum(abs(tone.amplitude) for tone in sheet.modulation if tone.target == part)
        if value:
            low = value - min(_RANGE * value, max(value - swing, 0) / 2)
            yield Parameter(f"sheet.{part}", part, part, value, low, (1 + _RANGE) * value)


def _of_slab(setup: Setup, layer: hb.Layer) -> Iterator[Parameter]:
    size, material = layer.thickness or setup.wavelength / 4, layer.material
    yield Parameter("thickness", "thickness", "length", layer.thickness, size / 2, 1.5 * size)
    if isinstance(material, hb.Graded):
        return
    if line := line_of(setup.stack, material):
        yield _about("impedance", "impedance", "resistance", line[0])
    elif not material.measured:
        constants = {"permittivity": material.permittivity}
        if material.permeability != 1:
            constants["permeability"] = material.permeability
        for name, value in constants.items():
            if not value.imag:
                each = _about(name, name, "number", value.real)
                yield each._replace(low=max(each.low, 1)) if value.real >= 1 else each
    for number, term in enumerate(material.lorentz[:_MOST_TERMS]):
        for name in ("plasma_frequency", "resonance"):
            if value := getattr(term, name):
                label = f"{name.replace('_', ' ')} {number}"
                yield _about(f"lorentz[{number}].{name}", label, "frequency", value)
    for number, relaxing in enumerate(material.debye[:_MOST_TERMS]):
        at = f"debye[{number}]"
        yield _about(f"{at}.strength", f"Debye strength {number}", "number", relaxing.strength)
        yield _about(f"{at}.relaxation", f"relaxation {number}", "frequency", relaxing.relaxation)


def _about(name: str, label: str, kind: Kind, value: float) -> Parameter:
    """A number of a material, with a range to either side."""
    low, high = sorted(((1 - _RANGE) * value, (1 + _RANGE) * value or 1))
    return Parameter(f"material.{name}", label, kind, value, low, high)


def of_whole(setup: Setup) -> Iterator[Parameter]:
    """Those that belong to no one layer."""
    stack = setup.stack
    if stack.is_modulated and (rate := stack.modulation_frequency):
        label = "modulation frequency"
        yield Parameter("modulation_frequency", label, "frequency", rate, rate / 2, 1.5 * rate)
        tones = [tone for layer in stack.layers for tone in layer.modulation]
        targets = {tone.target for tone in tones}
        is_sine = all(len(layer.modulation) < 2 for layer in stack.layers)
        if len(tones) > 1 and len(targets) == 1 and (is_sine or targets == {"permittivity"}):
            most = max(abs(tone.amplitude) for tone in tones)
            path = "layers[*].modulation[*].amplitude"
            yield Parameter(
                path, "every amplitude at once", kind_of_target(*targets), most, 0, most
            )
    yield Parameter("angle", "angle of incidence", "angle", setup.angle, 0, math.radians(80))
