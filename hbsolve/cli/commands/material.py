"""`hbsolve material`."""

from pathlib import Path
from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli.console import say, show_table
from hbsolve.model.materials import FIT_TOL
from hbsolve.model.quantities import complex_number

_SCALES = (("THz", 1e12), ("GHz", 1e9), ("MHz", 1e6), ("Hz", 1.0))


def material(
    source: Annotated[
        str,
        typer.Argument(
            metavar="MATERIAL",
            help="A material file, a name from `hbsolve library`, or a permittivity, as 4-0.1j.",
        ),
    ],
    band: Annotated[
        str,
        typer.Option(metavar="LOW:HIGH", help="Frequencies or wavelengths, as in 500nm:1000nm."),
    ],
    tol: Annotated[
        float, typer.Option(metavar="ERROR", help="The relative error of ε sought. Default: 1e-3.")
    ] = FIT_TOL,
    unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of a file's axis, if it does not say.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="LABELS", help='Of a bare file, as in "energy (eV),n,k".')
    ] = None,
) -> None:
    """Fit Lorentz, Drude and Debye terms to a material over a band."""
    ends = [end.strip() for end in band.split(":")]
    if len(ends) != 2:
        raise hb.InputError(f"--band is LOW:HIGH, as in 500nm:1000nm or 2GHz:4GHz, got {band!r}")
    low, high = ends
    data = _read(source, unit, columns)
    model = data.fit(low, high, tol)
    say(f"Permittivity at high frequency: {model.permittivity.real:.10g}")
    _show_terms(model)
    say(f"Largest relative error of the permittivity: {data.fit_error(model, low, high):.1e}")


def _read(source: str, unit: str | None, columns: str | None) -> hb.Material:
    if not Path(source).is_file() and not (unit or columns):
        if source.count("/") == 2 and not Path(source).parent.is_dir():
            return hb.Material.from_library(source)
        try:
            constant = complex_number(source, "permittivity")
        except hb.InputError:
            raise hb.InputError(
                f"{source!r} is not a file, a library name such as main/Au/Johnson, or a "
                "permittivity. Find names with `hbsolve library`."
            ) from None
        return hb.Material(constant)
    labels = [label.strip() for label in columns.split(",")] if columns else None
    return hb.Material.load(source, unit=unit, columns=labels)


def _show_terms(model: hb.Material) -> None:
    rates = [term.plasma_frequency for term in model.lorentz]
    rates += [term.relaxation for term in model.debye]
    unit, scale = next((each for each in _SCALES if each[1] <= max(rates, default=0)), _SCALES[-1])
    if model.lorentz:
        names = hb.Lorentz._PARAMETERS
        rows = [
            ["Lorentz" if term.resonance else "Drude"]
            + [f"{getattr(term, name) / scale:.10g}" for name in names]
            for term in model.lorentz
        ]
        show_table(["term", *(f"{name} ({unit})" for name in names)], rows, left=1)
    if model.debye:
        rows = [
            ["Debye", f"{term.strength:.10g}", f"{term.relaxation / scale:.10g}"]
            for term in model.debye
        ]
        show_table(["term", "strength", f"relaxation ({unit})"], rows, left=1)
