"""The numbers of a stack that a map can sweep and a design can vary, by readable name."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import hbsolve as hb
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.units import Kind, read_angle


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


def of_layers(setup: Setup, indices: range) -> Iterator[Parameter]:
    """Thicknesses, real permittivities, amplitudes and phases."""
    for index in indices:
        layer = setup.stack.layers[index]
        path, owner = f"layers[{index}]", f"#{index} {layer.name or 'layer'}"
        size = layer.thickness or setup.wavelength / 4
        yield Parameter(
            f"{path}.thickness",
            f"{owner}: thickness",
            "length",
            layer.thickness,
            size / 2,
            1.5 * size,
        )
        material = layer.material
        if isinstance(material, hb.Material) and not (
            material.measured or material.permittivity.imag
        ):
            value = material.permittivity.real
            low, high = sorted((0.8 * value, 1.2 * value or 1))
            low = max(low, 1) if value >= 1 else low
            label = f"{owner}: permittivity"
            yield Parameter(f"{path}.material.permittivity", label, "number", value, low, high)
        for number, tone in enumerate(layer.modulation[:3]):
            at = f"{path}.modulation[{number}]"
            name = f"{owner}, tone {number}" if len(layer.modulation) > 1 else owner
            kind: Kind = "conductivity" if tone.target == "conductivity" else "number"
            low, high = sorted((0, tone.amplitude or 0.1))
            yield Parameter(
                f"{at}.amplitude", f"{name}: amplitude", kind, tone.amplitude, low, high
            )
            low = 2 * math.pi * round(tone.phase / (2 * math.pi)) - math.pi
            yield Parameter(
                f"{at}.phase", f"{name}: phase", "angle", tone.phase, low, low + 2 * math.pi
            )


def of_whole(setup: Setup) -> Iterator[Parameter]:
    """Those that belong to no one layer."""
    stack = setup.stack
    if stack.is_modulated and (rate := stack.modulation_frequency):
        label = "modulation frequency"
        yield Parameter("modulation_frequency", label, "frequency", rate, rate / 2, 1.5 * rate)
        tones = [tone for layer in stack.layers for tone in layer.modulation]
        if len(tones) > 1 and {tone.target for tone in tones} == {"permittivity"}:
            most = max(abs(tone.amplitude) for tone in tones)
            path = "layers[*].modulation[*].amplitude"
            yield Parameter(path, "every amplitude at once", "number", most, 0, most)
    yield Parameter("angle", "angle of incidence", "angle", setup.angle, 0, math.radians(80))
