"""hbsolve: scattering by layered structures that are modulated in time."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from hbsolve import examples as examples
    from hbsolve import plots as plots
    from hbsolve.analysis import tcmt as tcmt
    from hbsolve.analysis.bands.diagram import bands as bands
    from hbsolve.analysis.design.deviations import deviations as deviations
    from hbsolve.analysis.design.gradient import gradient as gradient
    from hbsolve.analysis.design.optimize import optimize as optimize
    from hbsolve.analysis.fields import fields as fields
    from hbsolve.analysis.modes.poles import poles as poles
    from hbsolve.analysis.modes.stability import stability as stability
    from hbsolve.analysis.modes.threshold import threshold as threshold
    from hbsolve.analysis.pulses.pulse import pulse as pulse
    from hbsolve.analysis.smatrix import smatrix as smatrix
    from hbsolve.analysis.sweep.grid import sweep as sweep
    from hbsolve.analysis.tolerance.monte_carlo import tolerance as tolerance
    from hbsolve.analysis.verification import verify as verify
    from hbsolve.errors import ConvergenceWarning as ConvergenceWarning
    from hbsolve.errors import InputError as InputError
    from hbsolve.errors import LimitError as LimitError
    from hbsolve.errors import UnstableError as UnstableError
    from hbsolve.errors import UnsupportedError as UnsupportedError
    from hbsolve.model.dispersion import Debye as Debye
    from hbsolve.model.dispersion import Lorentz as Lorentz
    from hbsolve.model.graded import Graded as Graded
    from hbsolve.model.layers import Layer as Layer
    from hbsolve.model.materials import Material as Material
    from hbsolve.model.modulation import Modulation as Modulation
    from hbsolve.model.sheets import Sheet as Sheet
    from hbsolve.model.stack import Stack as Stack
    from hbsolve.results.bands import Bands as Bands
    from hbsolve.results.pulse import Pulse as Pulse
    from hbsolve.results.result import Result as Result
    from hbsolve.results.smatrix import SMatrix as SMatrix
    from hbsolve.solvers.assemble import assemble as assemble
    from hbsolve.solvers.fdtd.record import record as record
    from hbsolve.solvers.solve import solve as solve

# Each name is imported on first use, so that a command pays only for what it runs.
_MODULES = {"examples": "examples", "plots": "plots", "tcmt": "analysis.tcmt"}
_HOMES = {
    "Bands": "results.bands",
    "ConvergenceWarning": "errors",
    "Debye": "model.dispersion",
    "Graded": "model.graded",
    "InputError": "errors",
    "Layer": "model.layers",
    "LimitError": "errors",
    "Lorentz": "model.dispersion",
    "Material": "model.materials",
    "Modulation": "model.modulation",
    "Pulse": "results.pulse",
    "Result": "results.result",
    "SMatrix": "results.smatrix",
    "Sheet": "model.sheets",
    "Stack": "model.stack",
    "UnstableError": "errors",
    "UnsupportedError": "errors",
    "assemble": "solvers.assemble",
    "bands": "analysis.bands.diagram",
    "deviations": "analysis.design.deviations",
    "fields": "analysis.fields",
    "gradient": "analysis.design.gradient",
    "optimize": "analysis.design.optimize",
    "poles": "analysis.modes.poles",
    "pulse": "analysis.pulses.pulse",
    "record": "solvers.fdtd.record",
    "smatrix": "analysis.smatrix",
    "solve": "solvers.solve",
    "stability": "analysis.modes.stability",
    "sweep": "analysis.sweep.grid",
    "threshold": "analysis.modes.threshold",
    "tolerance": "analysis.tolerance.monte_carlo",
    "verify": "analysis.verification",
}
__all__ = sorted([*_HOMES, *_MODULES])
__version__ = "0.1.0"

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"hbsolve.{_MODULES[name]}")
        if name in _HOMES:
            return getattr(_import_module(f"hbsolve.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'hbsolve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
