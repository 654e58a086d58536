"""Keeping the views quick enough to browse."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import hbsolve as hb
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.jobs import HeldBackError

_MOST_COST_PROBED = 50
_CAPPED_HARMONICS = 40
_PROBE_TOL = 1e-3
_FEW_HARMONICS, _MANY_HARMONICS = 12, 100
_SLOW_ERROR = 1e-4
_COMB_HARMONICS = 200
"""A point that needs more, with banded elements, is a comb's: it takes a good part of a second."""
_MOST_HARMONICS_UNASKED = 40_000
"""Summed over the points of a comb: a few seconds."""


def relative_cost(stack: hb.Stack) -> int:
    """Roughly what a solve costs, in uniform layers. It decides how coarse a first picture is."""
    return sum(1 if layer.is_uniform else 100 for layer in stack.layers)


def middle_frequency(call: Call) -> float:
    """Of the band of `call`, which may be one frequency."""
    band = call.arguments[0]
    return (band.start + band.stop) / 2 if isinstance(band, Linspace) else band


def probe(call: Call, progress: Callable[[float], None], if_slow: str = "") -> hb.Result | None:
    """The middle of the band of `call` alone, if its harmonics are open and that is cheap.

    With a message `if_slow`, the work is held back where even that one point would take long.
    """
    if call.options["max_harmonic"] is not None or relative_cost(call.stack) > _MOST_COST_PROBED:
        return None
    middle = Call("solve", call.stack, (middle_frequency(call),), call.options)

    def solved(**options: object) -> hb.Result:
        changed = replace(middle, options={**middle.options, **options})
        result: hb.Result = changed.run(progress=lambda _: progress(0))
        return result

    try:
        if middle.options.get("harmonics") is None:
            # A faint tail of sidebands can lead the open search on for ten seconds a point.
            carriers = []
            for count in (_FEW_HARMONICS, _CAPPED_HARMONICS, _MANY_HARMONICS):
                trial = solved(max_harmonic=count)
                if trial.error_estimate.item() <= trial.dataset.attrs["tol"]:
                    return trial
                carriers.append([wave.sel(harmonic=0).values for wave in (trial.t, trial.r)])
            if np.allclose(carriers[-2], carriers[-1], rtol=_PROBE_TOL, equal_nan=True):
                return trial
            if if_slow and "banded" not in trial.dataset.attrs["backend"]:
                raise HeldBackError(if_slow)
        return solved()
    except hb.InputError:
        return None


def capped(stages: list[Call], middle: hb.Result | None) -> list[Call]:
    """`stages`, with a set number of harmonics if no number would meet the tolerance.

    The far sidebands of most good isolators fade so slowly that the search for that number would
    take minutes. The library's warning then gives the error estimate.
    """
    if middle is None or _is_comb(middle):
        return stages
    if middle.error_estimate.item() <= middle.dataset.attrs["tol"]:
        return stages
    most = min(middle.dataset.attrs["max_harmonic"], _CAPPED_HARMONICS)
    return [replace(each, options={**each.options, "max_harmonic": most}) for each in stages]


def at_point(call: Call, frequency: float, progress: Callable[[float], None]) -> hb.Result:
    """The stack of `call` at one frequency, solved as for the strip."""
    incidence = {name: call.options[name] for name in ("angle", "polarization")}
    point = Call("solve", call.stack, (frequency,), incidence)
    result: hb.Result = point.run(progress=lambda _: progress(0))
    return result


def has_far_sidebands(point: hb.Result) -> bool:
    """Whether whatever needs full matrices over its harmonics, or many such points, is slow."""
    return bool(point.dataset.attrs["max_harmonic"] > _MANY_HARMONICS)


def fades_slowly(point: hb.Result) -> bool:
    """Whether the search for enough harmonics gave up, as it then would at each other point."""
    return bool(point.error_estimate.item() > _SLOW_ERROR)


def makes_comb(call: Call, progress: Callable[[float], None]) -> bool:
    """Whether even the carrier, amid the frequencies of `call`, needs a comb's harmonics."""
    incidence = {name: call.options[name] for name in ("angle", "polarization")}
    carrier = {"max_harmonic": None, "harmonics": [0], "tol": _PROBE_TOL}
    middle = probe(replace(call, options=incidence | carrier), progress)
    return middle is not None and _is_comb(middle)


def _is_comb(result: hb.Result) -> bool:
    settings = result.dataset.attrs
    return bool(settings["max_harmonic"] > _COMB_HARMONICS and "banded" in settings["backend"])


def coarse(call: Call, middle: hb.Result | None) -> Call | None:
    """For a comb whose points would take too long unasked: `call` on fewer. Otherwise None."""
    if middle is None or not _is_comb(middle):
        return None
    band, swept = call.arguments[0], call.arguments[1] if call.arguments[1:] else {}
    axes = [each for each in (band, *swept.values()) if isinstance(each, Linspace)]
    points = math.prod(each.num for each in axes)
    share = _MOST_HARMONICS_UNASKED / middle.dataset.attrs["max_harmonic"] / points
    if share >= 1:
        return None

    def thinned(axis: Linspace) -> Linspace:
        # An odd count keeps the middle, where the comb is.
        return axis._replace(num=max(3, int(axis.num * share ** (1 / len(axes))) | 1))

    others = [{path: thinned(axis) for path, axis in swept.items()}] if swept else []
    return call.with_arguments(thinned(band) if isinstance(band, Linspace) else band, *others)
