"""One line on what each solver vouches for, and what none did."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from hbsolve.analysis.modes.bounds import is_passive
from hbsolve.model.layers import Layer
from hbsolve.model.materials import Material
from hbsolve.model.problem import Problem
from hbsolve.model.stack import Stack
from hbsolve.results.result import Result
from hbsolve.results.selection import is_whole, listed

_NAMES = {"sparse": "sparse", "cascade": "cascade", "fdtd": "FDTD", "poles": "poles"}


def coverage(
    problem: Problem,
    verdict: str,
    results: Mapping[str, Result],
    tols: Mapping[str, float],
    stable: bool | None,
    judge: str,
) -> str:
    """`judge` gave `stable`: "fdtd" or "poles". A solver vouches for t and r only if all agree."""
    claims: dict[str, list[str]] = {}
    if verdict == "agree":
        claims = {name: [_amplitudes(result, tols[name])] for name, result in results.items()}
    gaps = _amplitude_gaps(verdict, results)
    if stable is None:
        gaps.append("stability")
    elif not stable:
        claims.setdefault(judge, []).append("instability")
    elif is_passive(problem.stack):
        claims["passivity"] = ["stability"]
    else:
        claims.setdefault(judge, []).append(f"stability {_incidence(problem, judge)}")
        gaps.append("stability at other in-plane wavenumbers")
        if _has_data(problem.stack):
            gaps.append("the materials beyond their data")
    alike: dict[str, list[str]] = {}
    for name, own in claims.items():
        alike.setdefault(", and ".join(own), []).append(_NAMES.get(name, name))
    parts = [f"{_joined(names)}: {claim}" for claim, names in alike.items()]
    if gaps:
        parts.append(f"none: {_joined(gaps)}")
    return f"Vouched for by {'; by '.join(parts)}."


def _amplitudes(result: Result, tol: float) -> str:
    error = max(tol, float(result.error_estimate.max()))
    scope = "" if is_whole(result.dataset) else f" of {listed(result.dataset)}"
    fitted = result.dataset.attrs.get("fitted")
    return f"t and r{scope} to {error:.1e}" + (f" on causal fits ({fitted})" if fitted else "")


def _amplitude_gaps(verdict: str, results: Mapping[str, Result]) -> list[str]:
    why = {
        "disagree": "the solvers disagree",
        "unstable": "there is no steady state",
        "unverified": "no two solvers ran",
    }
    if verdict != "agree":
        return [f"t and r ({why[verdict]})"]
    gaps = [] if "fdtd" in results else ["t and r in the time domain"]
    if not all(is_whole(result.dataset) for result in results.values()):
        gaps.append("the other harmonics")
    return gaps


def _incidence(problem: Problem, judge: str) -> str:
    """The FDTD tries each carrier's in-plane wavenumber, and the poles only one."""
    if not problem.angle:
        return "at normal incidence"
    is_partial = judge == "poles" and len(problem.frequency) > 1
    return f"at this angle in {problem.polarization}" + " at the middle frequency" * is_partial


def _has_data(stack: Stack) -> bool:
    layers = (kind for kind in stack._kinds[0] if isinstance(kind, Layer) and kind.is_present)
    materials = [*(layer.material for layer in layers), *stack.half_spaces.values()]
    return any(isinstance(each, Material) and each.measured for each in materials)


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
