"""Measures the differences between solvers. As a script, prints them as Markdown tables."""

import numpy as np

import hbsolve as hb
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.budget import TimeBudget
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.solver import first_plan, run_grid
from tests.reference import CASES, POLES, case_error, solve_case, stack_of

CEVICHE_FREQUENCY, CEVICHE_HARMONICS = 8.3, 7


def difference(first, second):
    """The largest difference of complex t and r; a harmonic left out counts as zero."""
    numbers = max(first.t.harmonic.values, second.t.harmonic.values, key=len)
    first, second = (
        result.dataset[["t", "r"]].reindex(harmonic=numbers, fill_value=0).to_dataarray().values
        for result in (first, second)
    )
    return np.abs(first - second).max()


def grid_errors(stack, frequency, factors):
    """The FDTD's error on single grids, with no extrapolation, keyed by their numbers of cells."""
    problem = Problem.checked(stack, frequency)
    media = Media.checked(problem)
    omega = media.units.omega(frequency)
    plan = first_plan(media, omega, 1e-3)
    exact = hb.solve(stack, frequency).dataset.isel(frequency=0)
    exact = np.stack([exact.t, exact.r], axis=1), MAX_HARMONIC + exact.harmonic.values
    errors = {}
    for factor in factors:
        runs = run_grid(plan.refined(factor), omega, 1e-8, TimeBudget(None, None))
        values = np.array([run.amplitudes[:, exact[1]] for run in runs])
        errors[plan.refined(factor).nodes - 1] = np.abs(values - exact[0][: len(runs)])[
            :, bool(media.wall) :
        ].max()
    return errors


def ceviche_errors(steps):
    """ceviche against the sparse solver, on each grid and extrapolated from the last two."""
    from tests.cross_solver.ceviche_peer import solve_ceviche

    stack = stack_of("isolator-strong").with_values({"layers[*].modulation[0].amplitude": 0.5})
    ours = hb.solve(stack, CEVICHE_FREQUENCY, max_harmonic=CEVICHE_HARMONICS, tol=1e-2)
    ours = np.array([ours.t.values[0], ours.r.values[0]])
    theirs = [
        np.array(solve_ceviche(stack, CEVICHE_FREQUENCY, CEVICHE_HARMONICS, step)) for step in steps
    ]
    extrapolated = theirs[-1] + (theirs[-1] - theirs[-2]) / ((steps[-2] / steps[-1]) ** 2 - 1)
    return [np.abs(values - ours).max() for values in (*theirs, extrapolated)]


def _case_row(name):
    harmonic = [case_error(name, solve_case(name, method=m)) for m in ("sparse", "cascade")]
    try:
        result = solve_case(name, method="fdtd", tol=0.02 if name == "isolator-weak" else None)
        fdtd = [f"{case_error(name, result):.0e}", f"{result.error_estimate.item():.0e}"]
    except hb.LimitError:
        fdtd = ["too long", ""]
    return [name, *(f"{error:.0e}" for error in harmonic), *fdtd]


def _growth_row(name):
    try:
        hb.solve(stack_of(name), 0.8, method="fdtd")
        found = "stable"
    except hb.UnstableError as error:
        found = f"{error.growth_rate:.6f}"
    return [
        name,
        "stable" if POLES[name]["stable"] else f"{-POLES[name]['poles'][0][1]:.6f}",
        found,
    ]


def _print_table(headers, rows):
    print(f"\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main():
    _print_table(["Case", "Sparse", "Cascade", "FDTD", "FDTD's estimate"], map(_case_row, CASES))
    errors = grid_errors(stack_of("isolator-strong"), 3.86, (1, 2, 4, 8))
    orders = ["", *(f"{order:.2f}" for order in -np.diff(np.log2(list(errors.values()))))]
    _print_table(
        ["Cells", "Error", "Order"],
        ([f"{n:,}", f"{e:.2e}", p] for (n, e), p in zip(errors.items(), orders, strict=True)),
    )
    tight = solve_case("isolator-strong", method="fdtd", tol=2e-5)
    print(f"\nisolator-strong with tol=2e-5: {case_error('isolator-strong', tight):.0e}")
    cavities = [name for name in POLES if name.startswith("cavity")]
    _print_table(["Stack", "Reference growth rate", "FDTD"], map(_growth_row, cavities))
    steps = (0.0025, 0.00125, 0.000625)
    labels = [*map(str, steps), "extrapolated"]
    _print_table(
        ["ceviche's cell", "Difference"],
        ([label, f"{e:.1e}"] for label, e in zip(labels, ceviche_errors(steps), strict=True)),
    )


if __name__ == "__main__":
    main()
