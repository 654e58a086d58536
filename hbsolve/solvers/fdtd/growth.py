"""Finding a field that grows, however faintly the incident wave would excite it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbsolve.errors import LimitError, UnsupportedError
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan
from hbsolve.solvers.fdtd.simulation import Current, Resumable, Simulation
from hbsolve.solvers.fdtd.trapped import Sketch, fastest_mode

_PROBE_BANDWIDTH = 4
"""The free field is resolved up to this multiple of the fastest tone."""
_DECAYED = math.log(1e-4)
"""Noise gives each mode a larger share than this, so none that grows can hide below it."""
_GROWN = math.log(100)
"""More than beating between decaying modes raises the field."""
PROBE_WINDOWS = 8
"""The length that a probe is assumed to have, until it has shown its decay."""
_RUNAWAY = math.log(1e40)
"""Growth beyond doubt, whether steady or not, and still far from overflow."""
_PROBE_PHASE_ERROR = 0.3
"""Radians. The first probe may be rough, as a doubtful rate is tried again on finer grids."""
_DETUNING = 0.02
"""Times ω·(ω·dt)² of the pump. The leapfrog step moves a mode at ω/2 by a quarter of that."""
_CIRCUIT_DETUNING = 0.16
"""The same with circuits, whose backward difference moves it eight times as far."""
_FURTHER_TONGUES = 4
"""A deep modulation also pumps modes at 2, 3… times half its frequency, ever more weakly."""
_MOST_TONGUES, _LEAST_PUMPING = 8, 1e-7
"""With one tone, so many tongues fill the probe's band. One pumped at a smaller share of the tone's
frequency is passed over."""
_LEAPFROG_SHIFT, _CIRCUIT_SHIFT = 1 / 24, 1 / 3
"""Times ω·(ω·dt)²: how far each way of stepping moves a mode at ω."""
_STEADY_SLOPE = 2e-3
"""Two stretches whose rates agree this well are ruled by one mode."""
_PULSE_DELAY = 6
"""Widths before the pulse's peak. It starts at exp(−36), which is rounding."""
_LONGEST_FORECAST = 10
"""Times the run so far. A slope says little about what lies further ahead."""
_FEWEST_SNAPSHOTS, _MOST_WINDOWS = 16, 4096
"""Between these, the modes of a field that does not decay are told apart."""


class Tongue(NamedTuple):
    """A mode near `omega` gains up to the rate `pumping`. A grid adds a `shift` and a `damping`."""

    omega: float
    pumping: float
    shift: float
    damping: float


def probe_plan(media: Media) -> Plan | None:
    """The grid on which to look for growth, or None if nothing can supply energy.

    Modulation conserves the number of photons, counting those of negative frequency as negative.
    A growing mode therefore has both kinds, and reaches down to the modulation's own frequencies.
    This grid need not resolve the carrier. `fastest_pump` allows for the one exception.
    """
    fastest = fastest_pump(media)
    if not fastest:
        return None
    modulated = [c.parts for kind in media.kinds for c in kind.circuits if c.parts.inertia]
    resonances = media.resonances + [(math.sqrt(p.stiffness), p.loss) for p in modulated]
    rings = any(0 < rate < 2 * _PROBE_BANDWIDTH * fastest and not loss for rate, loss in resonances)
    if rings and not media.is_fitted:
        raise UnsupportedError(
            "the FDTD cannot reach a steady state with an undamped Lorentz resonance near the "
            "modulation's frequencies: it rings for ever. Give the term some damping, or use "
            "method='sparse' or 'cascade'."
        )
    return Plan.resolving(media, fastest / 2, _PROBE_BANDWIDTH * fastest, _PROBE_PHASE_ERROR)


def pumped_band(media: Media) -> tuple[float, float] | None:
    """The frequencies of the modes that the modulation pumps most, if it supplies any energy."""
    rates = pump_rates(media)
    return (min(rates) / 4, 3 * fastest_pump(media) / 2) if rates else None


def probe_detuning(plan: Plan) -> float:
    """About how far the grid moves or damps a pumped mode. A slower decay may be its doing."""
    fastest = fastest_pump(plan.media)
    shift = fastest * (fastest * plan.dt) ** 2
    highest = fastest / 2 + _FURTHER_TONGUES * min(pump_rates(plan.media)) / 2
    share = _CIRCUIT_DETUNING if plan.media.has_circuits else _DETUNING
    return shift * share + _damping(plan, highest)


def _damping(plan: Plan, omega: float) -> float:
    """Of a mode at ω: that of the filters, and ω·(ω·dt)³/4 by the circuits' backward difference."""
    return plan.filter_damping + plan.media.has_circuits * omega * (omega * plan.dt) ** 3 / 4


def tongues(plan: Plan) -> Iterator[Tongue]:
    """From half the fastest tone's frequency up. By Mathieu's equation, a modulation of relative
    depth m pumps the n-th at no more than about Ω·mⁿ/6."""
    media = plan.media
    fastest, slowest = fastest_pump(media), min(pump_rates(media))
    depth = min(1.0, max(each.depth for each in media.kinds + media.sheets))
    for further in range(_MOST_TONGUES):
        if (share := depth ** (further + 1) / 6) < _LEAST_PUMPING:
            return
        omega = (fastest + further * slowest) / 2
        phase = omega * plan.dt
        shift = omega * phase**2 * (_CIRCUIT_SHIFT if media.has_circuits else _LEAPFROG_SHIFT)
        yield Tongue(omega, share * fastest, shift, _damping(plan, omega))


def free_growth(simulation: Simulation) -> Resumable[float]:
    """Excite every slow mode with a pulse of noise; return the last mode's rate of growth.

    It is negative if all modes decay, and 0 if one is trapped. The pulse has no mean, and so leaves
    no charge between capacitors and no current round a loop of inductors, which would stay.
    """
    plan = simulation.plan
    media = plan.media
    width = 4 / (_PROBE_BANDWIDTH * fastest_pump(media))
    rng, weights = np.random.default_rng(0), simulation.branch_weights[:, None]
    on_nodes = rng.standard_normal((2, plan.sites)) * np.sqrt(simulation.node_weights)
    # Circuits side by side can share a mode that no current on their node would reach.
    in_branches = rng.standard_normal((2, 2, plan.branches))
    in_branches /= np.sqrt(np.where(weights, weights, np.inf))

    def pulse(time: NDArray[np.float64]) -> NDArray[np.complex128]:
        since = np.minimum(time / width - _PULSE_DELAY, 10)
        return (1 + 1j) * since * np.exp(-(since**2))

    current = Current(0, on_nodes, pulse, in_branches)
    # Half-way through the pulse, the fast-leaking modes still count towards the starting level.
    middle = round(_PULSE_DELAY * width / plan.dt)
    simulation.expected = PROBE_WINDOWS * plan.window
    yield from simulation.run(current, range(middle))
    levels = [0.0]
    start = float(np.linalg.norm(simulation.state()))
    sketch, snapshots = Sketch(len(simulation.state())), []
    while levels[-1] > _DECAYED or simulation.steps < 2 * middle:
        end = (simulation.steps // plan.window + 1) * plan.window
        yield from simulation.run(current, range(simulation.steps, end))
        state = simulation.state() / start
        levels.append(math.log(max(float(np.linalg.norm(state)), 1e-300)))
        if media.may_trap and simulation.steps >= 2 * middle:
            snapshots.append(sketch(state))
            if (growth := _trapped_growth(snapshots)) is not None:
                return growth / (plan.window * plan.dt)
        if len(levels) % (1 + len(levels) // 16) == 0 or levels[-1] > _RUNAWAY:
            if rate := steady_growth(levels):
                return rate / (plan.window * plan.dt)
            simulation.expected = max(
                PROBE_WINDOWS * plan.window, int(_length_ratio(levels) * simulation.steps)
            )
    span = max(1, len(levels) // 4)
    return min(0.0, (levels[-1] - levels[-1 - span]) / (span * plan.window * plan.dt))


def _trapped_growth(snapshots: list[NDArray[np.complex128]]) -> float | None:
    """`fastest_mode`, tried whenever the count of snapshots has grown by half or a third."""
    count = len(snapshots)
    if count > _MOST_WINDOWS:
        raise LimitError(
            "the stack traps too many modes for the FDTD to tell whether one of them grows. "
            "Give its layers some loss, or use method='sparse' or 'cascade'."
        )
    is_due = count >= _FEWEST_SNAPSHOTS and count % 2 ** (count.bit_length() - 2) == 0
    return fastest_mode(snapshots) if is_due else None


def steady_growth(levels: Sequence[float]) -> float:
    """The rise per entry of the logarithms `levels` once it is large and steady, and until then 0.

    Modes that beat against each other make the energy rise for a while, but not on and on.
    """
    span = max(1, len(levels) // 4)
    if levels[-1] - min(levels) < _GROWN:
        return 0.0
    if levels[-1] - min(levels) > _RUNAWAY:
        return (levels[-1] - levels[-1 - span]) / span
    if span < 3:
        return 0.0
    earlier, later = (
        np.polyfit(np.arange(span), part, 1)[0]
        for part in (levels[-2 * span : -span], levels[-span:])
    )
    return float(later) if abs(later - earlier) < _STEADY_SLOPE * later else 0.0


def _length_ratio(levels: Sequence[float]) -> float:
    """The whole run's length over its length so far. A mode that grows may yet cut it short."""
    fall = levels[len(levels) // 2] - levels[-1]
    return min(_LONGEST_FORECAST, 1 + max(0, levels[-1] - _DECAYED) / (2 * fall)) if fall > 0 else 2


def pump_rates(media: Media) -> list[float]:
    """The angular frequency of each tone that can supply energy."""
    pumps = (tone for each in media.kinds + media.sheets for tone in each.pumps)
    return [media.modulation_omega * tone.order for tone in pumps]


def fastest_pump(media: Media) -> float:
    """The fastest tone that can supply energy, or more if a faster mode can grow.

    A modulated Lorentz strength does not conserve photons. It amplifies a pair of waves on either
    side of its resonance, however high that is, if it can bridge the stop band between them.
    """
    fastest = reach = max(pump_rates(media), default=0.0)
    for kind in media.kinds:
        for circuit in (circuit for circuit in kind.circuits if "drive" in circuit.tones):
            resonance = math.sqrt(circuit.parts.stiffness)
            background = max(abs(kind.permittivity(resonance or fastest).real), kind.highest, 1e-30)
            edge = math.sqrt(resonance**2 + circuit.weight / background)
            if resonance and edge - resonance < _PROBE_BANDWIDTH * fastest:
                reach = max(reach, resonance + fastest)
    return reach
