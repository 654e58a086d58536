"""Keeping a spectrum or a map quick enough to browse."""

from collections.abc import Callable
from dataclasses import replace

import hbsolve as hb
from hbsolve_dashboard.calls import Call

_MOST_COST_PROBED = 50
_CAPPED_HARMONICS = 40


def relative_cost(stack: hb.Stack) -> int:
    """Roughly what a solve costs, in uniform layers. It decides how coarse a first picture is."""
    return sum(1 if layer.is_uniform else 100 for layer in stack.layers)


def capped(stages: list[Call], progress: Callable[[float], None]) -> list[Call]:
    """`stages` over a band, with a set number of harmonics if no number would meet the tolerance.

    The far sidebands of most good isolators fade so slowly that the search for that number would
    take minutes. The library's warning then gives the error estimate.
    """
    call = stages[-1]
    if call.options["max_harmonic"] is not None or relative_cost(call.stack) > _MOST_COST_PROBED:
        return stages
    band, options = call.arguments[0], {**call.options, "tol": None, "backend": "block"}
    try:
        probe = Call("solve", call.stack, ((band.start + band.stop) / 2,), options).run(
            progress=lambda _: progress(0)
        )
    except hb.InputError:
        return stages
    if probe.error_estimate.item() <= call.options["tol"]:
        return stages
    most = min(probe.dataset.attrs["max_harmonic"], _CAPPED_HARMONICS)
    return [replace(each, options={**each.options, "max_harmonic": most}) for each in stages]
