"""The labelled columns of a material file, as samples of each quantity against wavelength."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hbsolve.errors import InputError, located
from hbsolve.io.index_axes import USUAL_UNITS, AxisUnit, axis_unit, measures
from hbsolve.io.index_blocks import COMPLEX, MISSING, Block, read_blocks
from hbsolve.io.index_headers import overlaid
from hbsolve.io.index_labels import HOW_TO_LABEL, VALUES, Label, check_unscaled, label
from hbsolve.io.index_notes import (
    check_unlabelled,
    check_unnamed_axis,
    doubt_remarks,
    doubt_scale,
    stated_axis,
)
from hbsolve.io.index_values import PAIRS, Samples, samples_of
from hbsolve.io.spreadsheet import Row, Spreadsheet, is_number
from hbsolve.model.measured import LIGHT_MICROMETRES
from hbsolve.model.quantities import number

# Dielectric probes head a column in hertz "frequency". No table in MHz or GHz reaches this.
_SURELY_HERTZ = 1e7
# Wavelengths that start above the first, or end below the second, are seldom in µm.
_LEAST_NANOMETRES = 20
_MOST_METRES = 1e-3


def column_samples(
    text: str, name: str, unit: str | None, columns: Sequence[str] | None, second: Label
) -> dict[str, Samples]:
    """The samples of each quantity. `second` is what an unlabelled file of two columns holds."""
    spreadsheet, blocks = read_blocks(text)
    found: dict[str, list[Samples]] = {}
    for block in filter(lambda block: block.rows, blocks):
        labels = _labels(block, name, unit, columns, second)
        doubt_scale(block.notes + block.remarks, name)
        if not block.labels and not columns:
            axis, *values = labels
            doubt_remarks(block.remarks, name, axis.unit or unit, [each.role for each in values])
        for row in block.rows:
            extra = len(row.cells) - len(labels)
            if extra > 0 or (extra and spreadsheet.delimiter == " "):
                raise InputError(
                    f"line {row.line}: expected {len(labels)} columns, got {len(row.cells)}"
                )
        for grid in _grids(labels):
            for role, samples in _read_grid(spreadsheet, block, grid, unit).items():
                found.setdefault(role, []).append(samples)
    losses = {each.role for block in blocks for each in block.labels} & {"k", "eps2"}
    if found and losses and not columns and found.keys() <= {"n", "eps1"}:
        warnings.warn(
            f"{name} has no values under {min(losses)}, so it is taken as lossless", stacklevel=2
        )
    return {role: np.concatenate(parts) for role, parts in found.items()}


def _labels(
    block: Block, name: str, unit: str | None, columns: Sequence[str] | None, second: Label
) -> list[Label]:
    labels, width = _without_counter(block), len(block.rows[0].cells)
    stated = stated_axis(block.notes)
    if stated and stated.role == "axis":
        labels = [_with_stated_unit(each, stated) for each in labels]
    if columns:
        given = [_given_label(text) for text in columns]
        if sum(each.role == "axis" for each in given) == 1 and stated and not labels:
            labels = [stated if each.role == "axis" else Label("") for each in given]
        return overlaid(labels, given)
    is_wl = [each.text.casefold().strip("#%: ") == "wl" for each in labels]
    if stated and stated.role == "axis" and any(is_wl) and stated.kind != "wavelength":
        doubt = f"{name}: 'wl' is read as a wavelength, but see {stated.text!r}"
        warnings.warn(doubt, stacklevel=2)
    if stated and stated.role != "axis" and not any(each.unit for each in labels):
        raise InputError(f"it names two units for its axis: {stated.text!r}. {HOW_TO_LABEL}")
    if labels:
        if labels[0].role == "axis" and not labels[0].text:
            check_unnamed_axis(block.notes, unit)
        return labels
    check_unlabelled(block.notes, width, name, " + " not in name and second.role == "n")
    axis = stated or Label("", "axis", kind="wavelength")
    scale = axis_unit(axis.unit or unit or "")
    # Against anything but wavelength, or as complex numbers, permittivity is as usual as n.
    if width > 3 or not scale or scale.kind != "wavelength" or _is_complex(block.rows[0]):
        says = f", beyond {axis.text!r}" if stated else ""
        shortcut = " If they are wavelength in nm, n and k, unit='nm' is enough."
        raise InputError(
            f"line {block.rows[0].line}: nothing says what the columns hold{says}. {HOW_TO_LABEL}"
            + shortcut * (width <= 3 and not scale and not _is_complex(block.rows[0]))
        )
    return [axis, second] if width == 2 else [axis, label("n"), label("k")]


def _without_counter(block: Block) -> list[Label]:
    """The labels. A first column "index" that counts the rows is no refractive index."""
    if block.labels and block.labels[0].text.casefold().strip("#% ") == "index":
        counts = [str(count) for count in range(len(block.rows) + 1)]
        if [row.cells[0] for row in block.rows] in (counts[1:], counts[:-1]):
            return [Label(block.labels[0].text, "aside"), *block.labels[1:]]
    return block.labels


def _with_stated_unit(own: Label, stated: Label) -> Label:
    unit = axis_unit(stated.unit)
    if own.role == "axis" and not own.unit and unit and measures(unit, own.kind):
        return replace(own, text=stated.text, unit=stated.unit)
    return own


def _given_label(text: str) -> Label:
    if text.strip() in ("", "-"):
        return Label(text, "aside")
    if (given := label(text)).role not in ("axis", *VALUES):
        raise InputError(f"{text!r} in columns is not understood. {HOW_TO_LABEL}")
    return given


def _is_complex(row: Row) -> bool:
    return any(map(COMPLEX.fullmatch, row.cells))


def _grids(labels: list[Label]) -> list[dict[int, Label]]:
    """The columns by number, parted where the axis comes again, as in "wl, n, wl, k"."""
    grids: list[dict[int, Label]] = [{}]
    for column, each in enumerate(labels):
        before = grids[-1].values()
        if (
            each.role == "axis"
            and any(other.role == "axis" and other.kind == each.kind for other in before)
            and any(other.role in VALUES for other in before)
            and any(other.role in VALUES for other in labels[column:])
        ):
            grids.append({})
        grids[-1][column] = each
    if len(grids) > 1:
        _value_columns(dict(enumerate(labels)))
    return grids


def _value_columns(grid: dict[int, Label]) -> dict[int, Label]:
    """The columns to read: the first of PAIRS that is there, or else whatever values are."""
    values = {column: each for column, each in grid.items() if each.role in VALUES}
    # Beside a plain n, "k_fit" may be anything; beside "n_fit" it is that fit's k.
    if any(not each.sample and not each.unit for each in values.values()):
        values = {column: each for column, each in values.items() if not each.sample}
    roles = [each.role for each in values.values()]
    pair = next((pair for pair in PAIRS if set(pair) <= set(roles)), roles)
    for role in pair:
        if roles.count(role) > 1:
            names = ", ".join(repr(each.text) for each in values.values() if each.role == role)
            raise InputError(
                f"there is more than one {role} column: {names}. Keep one, or name it in "
                "columns=, with '-' for each column to leave out."
            )
    chosen = {column: each for column, each in values.items() if each.role in pair}
    if len({each.sample for each in chosen.values() if not each.unit}) > 1:
        names = " and ".join(repr(each.text) for each in chosen.values())
        raise InputError(f"{names} may be of different samples. {HOW_TO_LABEL}")
    return chosen


def _read_grid(
    spreadsheet: Spreadsheet, block: Block, grid: dict[int, Label], unit: str | None
) -> dict[str, Samples]:
    axes = [column for column, each in grid.items() if each.role == "axis"]
    values = _value_columns(grid)
    if not axes or not values:
        for each in grid.values() if axes else ():
            check_unscaled(each)
        names = ", ".join(repr(each.text) for each in grid.values())
        lacks = "optical constant" if axes else "wavelength, energy, wavenumber or frequency"
        raise InputError(f"found no {lacks} among the labels {names}. {HOW_TO_LABEL}")
    # Of two axes side by side, the wavelength is the one that `unit` speaks of.
    axis = max(axes, key=lambda c: (bool(grid[c].unit or unit), grid[c].kind == "wavelength"))
    _check_unread(spreadsheet, block.rows, grid, axis, values)
    points: dict[int, list[tuple[float, complex]]] = {column: [] for column in values}
    for row in block.rows:
        with located(f"line {row.line}"):
            cells = {c: _value(spreadsheet, row, c) for c in (axis, *values)}
            if (position := cells.pop(axis)) is None and set(cells.values()) == {None}:
                continue
            kind = grid[axis].kind or "first column"
            if position is None or position.imag:
                raise InputError(f"the {kind} is {'missing' if position is None else 'complex'}")
            # Computed spectra start at zero energy, which has no wavelength.
            if position == 0 and kind not in ("wavelength", "first column"):
                continue
            number(position.real, f"the {kind}", sign="positive")
        for column, value in cells.items():
            if value is not None:
                points[column].append((position.real, value))
    tables = {column: np.array(found) for column, found in points.items() if found}
    if not tables:
        return {}
    scale = _axis_unit(grid[axis], np.concatenate([t[:, 0].real for t in tables.values()]), unit)
    samples: dict[str, Samples] = {}
    for column, table in tables.items():
        parts = samples_of(values[column], scale.micrometres(table[:, 0].real), table[:, 1])
        if len(parts) > 1 and len(tables) > 1:
            raise InputError(f"{values[column].text!r} is complex, so the loss is given twice")
        samples |= parts
    return samples


def _value(spreadsheet: Spreadsheet, row: Row, column: int) -> complex | None:
    cell = row.cells[column] if column < len(row.cells) else ""
    if cell.lower() in MISSING:
        return None
    if parts := COMPLEX.fullmatch(cell):
        real, imaginary = parts[1], parts[2] + (parts[3] or parts[4])
        return complex(*(float(part.replace(",", ".")) for part in (real, imaginary)))
    return spreadsheet.number(cell)


def _check_unread(
    spreadsheet: Spreadsheet,
    rows: list[Row],
    grid: dict[int, Label],
    axis: int,
    values: dict[int, Label],
) -> None:
    """Passing over a column that might be the loss, or μ, would change the material."""
    has_loss = len(values) > 1 or _is_complex(rows[0])
    # Beside n and k, a plain μ is more often an attenuation coefficient.
    plain_mu = ("mu", "mue", "μ") if any(each.role == "eps1" for each in values.values()) else ()
    for column, each in grid.items():
        numbered = (row for row in rows if is_number("".join(row.cells[column : column + 1])))
        text = each.text.casefold()
        if each.role in ("mu1", "mu2") or text in plain_mu:
            vacuum = 0 if each.role == "mu2" else 1
            if any(_value(spreadsheet, row, column) not in (None, vacuum) for row in rows):
                raise InputError(
                    f"{each.text!r} is a permeability other than 1, and tables of μ are not read"
                )
        elif has_loss or column in values or each.role in ("axis", "aside"):
            continue
        elif (each.role or column > axis or "loss" in text) and (row := next(numbered, None)):
            check_unscaled(each)
            headed = f": it is headed {each.text!r}" if each.text else ""
            raise InputError(
                f"line {row.line}: column {column + 1} is unknown{headed}. {HOW_TO_LABEL}"
            )


def _axis_unit(axis: Label, positions: np.ndarray, given: str | None) -> AxisUnit:
    asked, usual = axis_unit(given or ""), USUAL_UNITS.get(axis.kind, "nm")
    if axis.unit:
        stated = axis_unit(axis.unit)
        if not stated or not measures(stated, axis.kind):
            base = "m" if axis.kind == "wavelength" else usual
            raise InputError(f"{axis.text!r} needs a unit that converts to {base}. {HOW_TO_LABEL}")
        if asked and asked != stated:
            raise InputError(f"the file says {axis.text!r}, but unit is {given!r}")
        return stated
    if asked:
        if not measures(asked, axis.kind):
            raise InputError(f"the file says {axis.text!r}, but unit is {given!r}")
        return asked
    low, high = positions.min(), positions.max()
    if axis.kind in ("wavelength", "") and low < _LEAST_NANOMETRES:
        usual = "m" if high < _MOST_METRES else "um"
    advice = f"Put its unit in the header, or give it: unit={usual!r} if that is what it is."
    # "wl" is refractiveindex.info's heading for µm, but people reuse it for nm and for metres.
    if axis.text.casefold().strip("#%: ") == "wl":
        if low >= _LEAST_NANOMETRES or high < _MOST_METRES:
            raise InputError(
                f"'wl' means µm at refractiveindex.info, but wavelengths from {low:g} to "
                f"{high:g} may be in another unit. {advice}"
            )
        return AxisUnit("wavelength", 1.0)
    if axis.kind == "frequency" and high >= _SURELY_HERTZ:
        return AxisUnit("frequency", LIGHT_MICROMETRES)
    named = repr(axis.text) if axis.text else "the first column"
    raise InputError(f"the unit of {named}, from {low:g} to {high:g}, is not stated. {advice}")
