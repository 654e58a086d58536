"""Refusing a comb at once, where an analysis needs full matrices over the harmonics."""

from hbsolve.errors import InputError, LimitError
from hbsolve.limits import MAX_HARMONIC
from hbsolve.model.problem import Problem
from hbsolve.solvers.solve import Settings, amplitudes
from hbsolve.solvers.threads import Progress

_TOL = 1e-3
"""Loose, so that an ordinary stack shows at little cost that it is no comb."""


def refuse_comb(problem: Problem, analysis: str, progress: Progress | None) -> None:
    """Raise if even the carrier, at the middle frequency, needs more harmonics than those hold."""
    if not problem.stack.is_modulated:
        return
    middle = len(problem.frequency) // 2
    probe = problem.at(slice(middle, middle + 1)).lenient()
    try:
        answer = amplitudes(probe, Settings("sparse", None, _TOL, "bulk", (0,)), progress)
    except InputError:
        # The analysis itself may not need this point, and names the fault if it does.
        return
    if answer.max_harmonic > MAX_HARMONIC:
        raise LimitError(
            f"the stack needs harmonics ±{answer.max_harmonic:,}; {analysis} needs full matrices, "
            f"whose limit is ±{MAX_HARMONIC}. Only solve and sweep go further."
        )
