"""The whole structure: layers between two half-spaces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from itertools import islice
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsolve.errors import InputError, located, unknown
from hbsolve.limits import MAX_LAYERS, check_layers
from hbsolve.model.layers import Layer, as_material
from hbsolve.model.materials import Material
from hbsolve.model.modulation import Modulation
from hbsolve.model.paths import values_at, with_values
from hbsolve.model.quantities import UNITS, Quantity, has_unit, number
from hbsolve.model.run import Run
from hbsolve.model.sheets import Sheet
from hbsolve.model.walls import Wall, wall_named


@dataclass(frozen=True, init=False, repr=False)
class Stack:
    """Layers and sheets from left to right, between the half-spaces `left` and `right`.

    `right` may instead be an electric or a magnetic wall, "pec" or "pmc".

    `units="si"` is metres, hertz, S/m and rad/m. `units="normalized"` is c = ε0 = 1 with angular
    frequencies, and `modulation_frequency` is then 1 unless given. `run` is the stack file's
    table of default frequencies, angle and polarization, which the command line and the
    dashboard start from.
    """

    _PARAMETERS: ClassVar = ("layers", "left", "right", "modulation_frequency")

    layers: tuple[Layer | Sheet, ...]
    left: Material
    right: Material | Wall
    modulation_frequency: float | None
    units: str
    _: KW_ONLY
    run: Run = field(compare=False)

    def __init__(
        self,
        layers: Iterable[Layer | Sheet],
        left: Material | complex = 1,
        right: Material | complex | str = 1,
        modulation_frequency: Quantity | None = None,
        units: str = "si",
        *,
        run: Mapping[str, Any] | Run | None = None,
    ) -> None:
        put = partial(object.__setattr__, self)
        if units not in UNITS:
            raise unknown("units", units, UNITS)
        put("units", units)
        put("layers", _layer_tuple(layers))
        if wall_named(left):
            raise InputError(
                f"left cannot be the wall {left!r}: the wave comes from there. "
                "Reverse the stack, and put the wall on the right."
            )
        with located("left"):
            put("left", as_material(left))
        with located("right"):
            put("right", wall_named(right) or as_material(right))
        if modulation_frequency is None:
            put("modulation_frequency", None if units == "si" else 1.0)
        else:
            rate = number(modulation_frequency, "modulation_frequency", "frequency", "positive")
            put("modulation_frequency", rate)
        with located("run"):
            put(
                "run",
                run if isinstance(run, Run) else Run.from_dict({} if run is None else run, units),
            )
        self._check_units(has_unit(modulation_frequency))

    def _check_units(self, rate_has_unit: bool) -> None:
        if self.units == "si":
            if self.modulation_frequency is None and self.is_modulated:
                index = next(i for i, layer in enumerate(self.layers) if layer.is_modulated)
                raise InputError(
                    f"{self._label(index)} is modulated, so a stack in SI units needs a "
                    "modulation_frequency, such as '1 GHz'; or set units='normalized'"
                )
            return
        advice = "but the stack is in normalized units; use plain numbers, or units='si'"
        if rate_has_unit:
            raise InputError(f"modulation_frequency has a unit, {advice}")
        for side, material in self.half_spaces.items():
            if material._has_units or material.measured:
                raise InputError(f"{side} has a material in SI units, {advice}")
        for index, layer in enumerate(self.layers):
            if layer._has_units or getattr(getattr(layer, "material", None), "measured", None):
                raise InputError(f"{self._label(index)} has a value in SI units, {advice}")

    @classmethod
    def from_arrays(
        cls,
        thickness: ArrayLike,
        permittivity: ArrayLike,
        amplitude: ArrayLike = 0,
        phase: ArrayLike = 0,
        **stack_options: Any,
    ) -> Stack:
        """Uniform layers with one tone each, from arrays that broadcast to one length.

        A layer whose amplitude is zero gets no tone.
        """
        given = (thickness, permittivity, amplitude, phase)
        try:
            columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(values)) for values in given))
        except ValueError:
            columns = ()
        if not columns or columns[0].ndim != 1:
            raise InputError(
                "thickness, permittivity, amplitude and phase must be single values "
                "or flat arrays of one length"
            )
        check_layers(len(columns[0]))
        layers: list[Layer] = []
        known: dict[tuple, Layer] = {}
        try:
            for row in zip(*(column.tolist() for column in columns), strict=True):
                if row not in known:
                    tone = Modulation(*row[2:])
                    known[row] = Layer(row[0], row[1], tone if tone.amplitude else ())
                layers.append(known[row])
        except InputError:
            with located(f"layers[{len(layers)}]"):
                raise
        return cls(layers, **stack_options)

    @classmethod
    def from_dict(
        cls,
        data: Mapping[str, Any],
        *,
        directory: str | PathLike[str] = ".",
        allow_files: bool = True,
    ) -> Stack:
        """Build from the stack file's structure.

        A `{file = ...}` material is looked for in `directory`, or refused unless `allow_files`.
        """
        from hbsolve.io.schema import stack_from_dict

        return stack_from_dict(data, directory if allow_files else None)

    def to_dict(self) -> dict[str, Any]:
        """The stack file's structure, with any material data included."""
        from hbsolve.io.schema import stack_to_dict

        return stack_to_dict(self)

    @classmethod
    def load(cls, path: str | PathLike[str], *, allow_files: bool = True) -> Stack:
        """Read a TOML stack file or a layer table (CSV or .xlsx).

        Pass `allow_files=False` for a file from someone else: it then cannot name other files.
        """
        from hbsolve.io.stack_files import read_stack

        return read_stack(path, allow_files=allow_files)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a TOML stack file, atomically."""
        from hbsolve.io.stack_files import write_stack

        write_stack(self, path)

    def with_values(self, values: Mapping[str, Quantity]) -> Stack:
        """A copy with the number at each parameter path replaced, all at once."""
        return with_values(self, values)

    def values(self, path: str) -> dict[str, complex]:
        """The numbers that a parameter path names, keyed by their paths with no `*` left."""
        return values_at(self, path)

    @property
    def half_spaces(self) -> dict[str, Material]:
        """The material on each side, "left" and "right", that is not a wall."""
        sides = {"left": self.left, "right": self.right}
        return {side: each for side, each in sides.items() if isinstance(each, Material)}

    @cached_property
    def is_modulated(self) -> bool:
        """Whether any layer changes in time."""
        return any(layer.is_modulated for layer in self._kinds[0])

    @cached_property
    def _kinds(self) -> tuple[tuple[Layer | Sheet, ...], NDArray[np.int64]]:
        """The distinct layers, and for each layer of the stack its index among them."""
        addresses = np.fromiter(map(id, self.layers), np.int64, len(self.layers))
        _, first, inverse = np.unique(addresses, return_index=True, return_inverse=True)
        numbering: dict[Layer | Sheet, int] = {}
        kind = np.empty(len(first), np.int64)
        for slot in np.argsort(first).tolist():
            kind[slot] = numbering.setdefault(self.layers[first[slot]], len(numbering))
        return tuple(numbering), kind[inverse]

    def _label(self, index: int) -> str:
        """How messages name a layer."""
        name = self.layers[index].name
        return f"layers[{index}]" + (f" ({name!r})" if name else "")

    def __repr__(self) -> str:
        modulated = sum(layer.is_modulated for layer in self.layers)
        rate = f", {modulated} modulated at {self.modulation_frequency:g}" if modulated else ""
        rate += " Hz" if modulated and self.units == "si" else ""
        count = len(self.layers)
        return f"<Stack of {count:,} layer{'s' * (count != 1)}{rate}, units={self.units!r}>"


def _layer_tuple(layers: Iterable[Layer | Sheet]) -> tuple[Layer | Sheet, ...]:
    if not isinstance(layers, Iterable):
        raise InputError(f"layers must be a list of Layer, got {layers!r}")
    if isinstance(layers, Sized):
        check_layers(len(layers))
    result = tuple(islice(layers, MAX_LAYERS + 1))
    check_layers(len(result))
    for index, layer in enumerate(result):
        if not isinstance(layer, Layer | Sheet):
            raise InputError(f"layers[{index}] must be a Layer or a Sheet, got {layer!r}")
    return result
