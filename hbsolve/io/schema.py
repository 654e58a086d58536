"""The stack file's structure, as plain dicts and lists, in both directions."""

import cmath
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from hbsolve.errors import InputError, located, unknown
from hbsolve.limits import check_layers
from hbsolve.model.dispersion import Debye, Lorentz
from hbsolve.model.graded import Graded
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material, line_constants
from hbsolve.model.measured import MeasuredIndex
from hbsolve.model.modulation import Modulation
from hbsolve.model.quantities import whole_number
from hbsolve.model.repeats import sections
from hbsolve.model.sheets import PARTS, Sheet
from hbsolve.model.stack import Stack
from hbsolve.model.tables import checked_keys
from hbsolve.model.walls import Wall, wall_named

FORMAT = 1

Directory: TypeAlias = str | PathLike[str] | None
"""Where `{file = ...}` materials are looked for; None refuses them."""

Reader: TypeAlias = Callable[..., MeasuredIndex | None]
"""Gives the data of a "file" or a "library" entry, from its name and options."""

_STACK_KEYS = ("format", "units", "modulation_frequency", "left", "right", "layers", "run")
_ADDED = ("conductivity", "lorentz", "debye", "allow_gain", "fit")
_MATERIAL_KEYS = {
    "graded": ("graded", "allow_gain"),
    "file": ("file", "unit", "columns", "extrapolate", *_ADDED),
    "library": ("library", "extrapolate", *_ADDED),
    "measured": ("measured", *_ADDED),
    "n": ("n", "k", *_ADDED),
    "impedance": ("impedance", "velocity_factor", "loss_tangent", *_ADDED),
    "permittivity": ("permittivity", "loss_tangent", "permeability", *_ADDED),
}
_ANY_MATERIAL_KEY = tuple(dict.fromkeys(sum(_MATERIAL_KEYS.values(), ())))
_SHEET_KEYS = (*PARTS, "circuit", "placement")
_WAVEFORM_KEYS = {"square": ("duty", "rise"), "sawtooth": ("rise",)}
_TONE_DEFAULTS = {"phase": 0, "order": 1, "wavenumber": 0, "target": "permittivity"}
_DEEPEST_REPEAT = 20


def stack_from_dict(data: object, directory: Directory) -> Stack:
    if isinstance(data, Mapping) and whole_number(data.get("format", FORMAT), "format", 1) > FORMAT:
        raise InputError(
            f"format {data['format']} is newer than this hbsolve reads ({FORMAT}); upgrade hbsolve"
        )
    options = dict(checked_keys(data, _STACK_KEYS, required=("layers",)))
    options.pop("format", None)
    read, units = reader(directory), options.get("units", "si")
    for side in ("left", "right"):
        if side in options and not wall_named(options[side]):
            with located(side):
                options[side] = material_from_dict(options[side], read, units)
    return Stack(_layers(options.pop("layers"), read, units, 0), **options)


def stack_to_dict(stack: Stack) -> dict[str, Any]:
    data: dict[str, Any] = {"format": FORMAT, "units": stack.units}
    if stack.modulation_frequency is not None:
        data["modulation_frequency"] = stack.modulation_frequency
    data["left"] = _material_table(stack.left, stack.units)
    right = stack.right
    data["right"] = right.value if isinstance(right, Wall) else _material_table(right, stack.units)
    data["layers"] = []
    for start, length, repeat in sections(stack._kinds[1], least=4):
        cell = [_layer_table(layer, stack.units) for layer in stack.layers[start : start + length]]
        data["layers"] += [{"repeat": repeat, "layers": cell}] if repeat > 1 else cell
    if run := stack.run.to_dict():
        data["run"] = run
    return data


def reader(directory: Directory) -> Reader:
    """Reads each file or library entry once, however many layers name it."""
    return cache(partial(_read, directory))


def _layers(entries: object, read: Reader, units: str, depth: int) -> list[Layer | Sheet]:
    if isinstance(entries, Mapping):
        raise InputError("layers must be a list of tables: head each [[layers]], not [layers]")
    if not isinstance(entries, list | tuple):
        raise InputError(f"layers must be a list of tables, got {entries!r}")
    if depth > _DEEPEST_REPEAT:
        raise InputError(f"repeats can be nested at most {_DEEPEST_REPEAT} deep")
    layers: list[Layer | Sheet] = []
    for index, entry in enumerate(entries):
        with located(f"layers[{index}]"):
            _refuse_misplaced_keys(entry)
            if isinstance(entry, Mapping) and ("repeat" in entry or "layers" in entry):
                checked_keys(entry, ("repeat", "layers"), required=("repeat", "layers"))
                repeat = whole_number(entry["repeat"], "repeat", 0)
                cell = _layers(entry["layers"], read, units, depth + 1)
                check_layers(len(layers) + repeat * max(len(cell), 1))
                layers += cell * repeat
            else:
                layers.append(layer_from_dict(entry, read, units))
    return layers


def _refuse_misplaced_keys(entry: object) -> None:
    """The nearest spelling is no help with a key that is right, but in the wrong table."""
    for key in entry if isinstance(entry, Mapping) else ():
        if key in _STACK_KEYS and key != "layers":
            raise InputError(f"{key!r} belongs to the stack: move it above the first [[layers]]")
        if key in _SHEET_KEYS:
            raise InputError(f"{key!r} belongs in a sheet: sheet = {{ {key} = ... }}")
        if key in _ANY_MATERIAL_KEY:
            raise InputError(f"{key!r} belongs in the material: material = {{ {key} = ... }}")


def layer_from_dict(entry: object, read: Reader, units: str = "si") -> Layer | Sheet:
    table = checked_keys(entry, ("name", "thickness", "material", "sheet", "modulation"))
    tones: list[Modulation] = []
    for index, tone in enumerate(_one_or_many(table.get("modulation", []))):
        with located(f"modulation[{index}]"):
            tones += _tones(tone)
    if "sheet" in table:
        if strays := [key for key in ("thickness", "material") if key in table]:
            raise InputError(f"a sheet has no {strays[0]}; give the layer a [[layers]] of its own")
        with located("sheet"):
            circuit = checked_keys(table["sheet"], _SHEET_KEYS)
        return Sheet(**circuit, modulation=tones, name=table.get("name"))
    checked_keys(table, list(table), required=("thickness", "material"))
    with located("material"):
        material = material_from_dict(table["material"], read, units)
    return Layer(table["thickness"], material, tones, table.get("name"))


def _tones(entry: object) -> tuple[Modulation, ...]:
    if isinstance(entry, Mapping) and "waveform" in entry:
        if (shape := entry["waveform"]) not in tuple(_WAVEFORM_KEYS):
            raise unknown("waveform", shape, _WAVEFORM_KEYS)
        own = ("waveform", "amplitude", *_WAVEFORM_KEYS[shape], "phase", "wavenumber", "target")
        options = dict(checked_keys(entry, own, required=("amplitude",)))
        return tuple(getattr(Modulation, options.pop("waveform"))(**options))
    if isinstance(entry, Mapping) and "samples" in entry:
        options = dict(checked_keys(entry, ("samples", "target")))
        return Modulation.from_samples(options.pop("samples"), **options)
    keys = ("amplitude", *_TONE_DEFAULTS, "samples", "waveform")
    return (Modulation(**checked_keys(entry, keys, required=("amplitude",))),)


def material_from_dict(entry: Any, read: Reader, units: str = "si") -> Material | Graded:
    if isinstance(entry, str) and entry[:1].isalpha() and entry.lower() not in ("nan", "inf"):
        raise InputError(
            f"{entry!r} is no permittivity; name a material as {{ library = ... }} or "
            "{ file = ... }"
        )
    if not isinstance(entry, Mapping):
        return Material(entry)
    checked_keys(entry, _ANY_MATERIAL_KEY)
    if "velocity_factor" in entry and not any(key in entry for key in _MATERIAL_KEYS):
        raise InputError("the key 'impedance' is missing")
    if "k" in entry and not any(key in entry for key in _MATERIAL_KEYS):
        raise InputError("the key 'n' is missing")
    form = next((key for key in _MATERIAL_KEYS if key in entry), "permittivity")
    if strays := [key for key in entry if key not in _MATERIAL_KEYS[form]]:
        raise InputError(
            f"{strays[0]!r} does not go with {form!r}, which takes "
            f"{', '.join(_MATERIAL_KEYS[form][1:])}"
        )
    options = dict(entry)
    for flag in ("allow_gain", "extrapolate"):
        if not isinstance(options.get(flag, False), bool):
            raise InputError(f"{flag} must be true or false, got {options[flag]!r}")
    for key in ("file", "library", "unit"):
        value = options.get(key, "")
        parts = value if key == "file" and isinstance(value, list | tuple) else [value]
        if not all(isinstance(part, str) for part in parts):
            raise InputError(f"{key} must be text, got {options[key]!r}")
    gain = options.get("allow_gain", False)
    if form == "graded":
        return _graded(options["graded"], gain)
    if form == "n":
        index = Material.from_index(options.pop("n"), options.pop("k", 0), allow_gain=gain)
        options["permittivity"] = index.permittivity
    elif form == "impedance":
        constants = options.pop("impedance"), options.pop("velocity_factor", 1)
        line = Material.from_line(*constants, units=units)
        options |= {"permittivity": line.permittivity, "permeability": line.permeability}
        options["_from_ohms"] = line._from_ohms
    elif form == "measured":
        options["measured"] = MeasuredIndex.from_dict(options["measured"])
    elif form != "permittivity":
        keys = [key for key in ("unit", "columns", "extrapolate") if key in options]
        reading = {key: _hashable(options.pop(key), key) for key in keys}
        options["measured"] = read(form, _hashable(options.pop(form), form), **reading)
    for key, kind in (("lorentz", Lorentz), ("debye", Debye)):
        options[key] = [
            kind(**checked_keys(term, kind._PARAMETERS, required=kind._PARAMETERS))
            for term in _one_or_many(options.get(key, []))
        ]
    band = options.pop("fit", None)
    material = Material(**options)
    if band is None:
        return material
    with located("fit"):
        checked = checked_keys(band, ("low", "high", "tol"), required=("low", "high"))
        return material.fit(**checked, units=units)


def _hashable(value: object, key: str) -> object:
    """Lists as tuples, for the cache of `reader`."""
    if isinstance(value, Mapping):
        raise InputError(f"{key} must be a list of labels, got {value!r}")
    if isinstance(value, list | tuple):
        return tuple(_hashable(each, key) for each in value)
    return value


def _read(directory: Directory, form: str, name: Any, **reading: Any) -> MeasuredIndex | None:
    if form == "library":
        return Material.from_library(name, **reading).measured
    if directory is None:
        raise InputError(
            f"file = {name!r} is not allowed here: this stack may not read other files. "
            "Load it on your own machine and save it, which writes the data into the stack file."
        )
    paths = [Path(directory, each) for each in _one_or_many(name)]
    return Material.load(paths, **reading).measured


def _graded(profile: Any, allow_gain: bool) -> Graded:
    if not isinstance(profile, Mapping):
        return Graded(profile, allow_gain=allow_gain)
    table = checked_keys(profile, ("breaks", "pieces"), required=("breaks", "pieces"))
    return Graded._from_pieces(table["breaks"], table["pieces"], allow_gain)


def _one_or_many(value: object) -> list | tuple:
    return value if isinstance(value, list | tuple) else [value]


def _layer_table(layer: Layer | Sheet, units: str) -> dict[str, Any]:
    table: dict[str, Any] = {} if layer.name is None else {"name": layer.name}
    if isinstance(layer, Sheet):
        defaults = dict.fromkeys(PARTS) | {"circuit": "parallel", "placement": "shunt"}
        table["sheet"] = {k: v for k, v in _changed(layer, defaults).items() if k in _SHEET_KEYS}
    else:
        table |= {"thickness": layer.thickness, "material": _material_table(layer.material, units)}
    if layer.modulation:
        table["modulation"] = [_changed(tone, _TONE_DEFAULTS) for tone in layer.modulation]
    return table


def _material_table(material: Material | Graded, units: str) -> Any:
    if isinstance(material, Graded):
        return {"graded": _profile(material)} | (
            {"allow_gain": True} if material.allow_gain else {}
        )
    defaults = {"loss_tangent": 0, "conductivity": 0, "lorentz": (), "allow_gain": False}
    table = _changed(material, defaults | {"measured": None, "permeability": 1, "debye": ()})
    for key in table.keys() & {"lorentz", "debye"}:
        table[key] = [_changed(term, {}) for term in table[key]]
    permittivity = table.pop("permittivity")
    if material.measured is not None:
        return table | {"measured": material.measured.to_dict()}
    if permeability := table.pop("permeability", None):
        if (line := line_constants(material, units)) and line["velocity_factor"] <= 1:
            again = Material.from_line(line["impedance"], line["velocity_factor"], units=units)
            is_short = len(repr(line["impedance"])) < 10
            if is_short and (again.permittivity, again.permeability) == (
                permittivity,
                permeability,
            ):
                return line | table
        return {"permittivity": _plain(permittivity), "permeability": _plain(permeability)} | table
    if not permittivity.imag and not table:
        return permittivity
    if permittivity.imag and not material.loss_tangent:
        index = cmath.sqrt(permittivity)
        n, k = float(f"{index.real:.12g}"), float(f"{-index.imag:.12g}")
        if Material.from_index(n, k, allow_gain=True).permittivity == permittivity:
            return {"n": n, "k": k} | table
    return {"permittivity": _plain(permittivity)} | table


def _profile(graded: Graded) -> Any:
    samples = [*(piece[0] for piece in graded.pieces), graded.pieces[-1][-1]]
    if graded == Graded(samples, allow_gain=graded.allow_gain):
        return [_plain(value) for value in samples]
    pieces = [[_plain(value) for value in piece] for piece in graded.pieces]
    return {"breaks": list(graded.breaks), "pieces": pieces}


def _changed(item: Any, defaults: Mapping[str, object]) -> dict[str, Any]:
    """The constructor arguments of `item` that differ from `defaults`."""
    values = {
        field.name: getattr(item, field.name)
        for field in fields(item)
        if field.init and field.compare
    }
    return {key: value for key, value in values.items() if defaults.get(key, ...) != value}


def _plain(value: complex) -> float | str:
    """TOML and JSON have no complex numbers, so those are written as "4.0-0.1j"."""
    return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
