"""The time that verification takes, and the FDTD's kernel beside the same step in NumPy."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

import hbsolve as hb
from benchmarks.measure import Row, best_time
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.plan import Plan
from hbsolve.solvers.fdtd.simulation import Simulation, incident_wave
from hbsolve.solvers.fdtd.solver import first_plan

STRONG, WEAK = 3.86, 242.76


def rows() -> Iterator[Row]:
    strong, weak = (hb.examples.load(f"isolator-{name}") for name in ("strong", "weak"))
    agrees = hb.verify(strong, STRONG).agrees
    seconds = best_time(lambda: hb.verify(strong, STRONG))
    measured = f"{seconds:.2f} s" + ("" if agrees else ", and they disagree")
    yield Row("isolator-strong verified by three solvers", measured)

    results: list[hb.Result] = []
    seconds = best_time(lambda: results.append(hb.solve(weak, WEAK, method="fdtd", tol=0.02)), 1)
    exact = hb.solve(weak, WEAK).dataset[["t", "r"]]
    ours = results[0].dataset[["t", "r"]].reindex_like(exact, fill_value=0)
    error = float(np.abs((ours - exact).to_dataarray()).max())
    yield Row(
        f"isolator-weak at ω/Ω = {WEAK} by the FDTD, both directions, tol=0.02",
        f"error {error:.0e} (estimate {results[0].error_estimate.item():.0e}) in {seconds:.0f} s",
    )

    for stack, omega in ((strong, STRONG), (weak, WEAK)):
        media = Media.checked(Problem.checked(stack, omega))
        yield _update_rates(first_plan(media, omega, 0.02).refined(4), omega)


def _update_rates(plan: Plan, omega: float) -> Row:
    steps = min(plan.window, 4000)
    compiled, plain = _compiled_steps(plan, omega, steps), _numpy_steps(plan, omega, steps)
    np.testing.assert_allclose(compiled, plain, atol=1e-9)
    fast, slow = (
        plan.nodes * steps / best_time(partial(run, plan, omega, steps)) / 1e6
        for run in (_compiled_steps, _numpy_steps)
    )
    return Row(
        f"updates of a complex cell on {plan.nodes:,} nodes, one thread",
        f"{fast:,.0f} million/s; a NumPy loop {slow:,.0f} million/s ({fast / slow:.1f}×)",
    )


def _compiled_steps(plan: Plan, omega: float, steps: int) -> NDArray[np.complex128]:
    simulation = Simulation(plan, build_grid(plan))
    for _ in simulation.run(incident_wave(plan, 0, omega, 0, 0), range(steps)):
        pass
    return simulation.e[0] + 1j * simulation.e[1]


def _numpy_steps(plan: Plan, omega: float, steps: int) -> NDArray[np.complex128]:
    """The explicit step for one tone and no loss, with the wave switched on at once."""
    grid = build_grid(plan)
    e, d = np.zeros((2, plan.nodes), complex)
    h = np.zeros(plan.nodes + 1, complex)
    time = plan.dt * np.arange(steps + 1)
    wave = np.exp(1j * omega * time)
    phases = plan.media.modulation_omega * time[1:]
    waves = np.column_stack([np.ones(steps), np.cos(phases), np.sin(phases)])
    for drive, weights in zip(grid.ports[0] * (wave[1:] + wave[:-1]), waves, strict=True):
        h[1:-1] -= grid.stiffness[1:-1] * (e[1:] - e[:-1])
        d[0] += drive
        d -= h[1:] - h[:-1]
        e = d * (1 / (weights @ grid.mass))
        d[0] -= grid.ports[0] * e[0]
        d[-1] -= grid.ports[1] * e[-1]
    return e
