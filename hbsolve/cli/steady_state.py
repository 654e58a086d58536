"""The check of stability that ends a command which prints a steady state."""

from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli.console import say, warn, working
from hbsolve.cli.options import Job

Stability = Annotated[
    bool | None,
    typer.Option(
        "--stability/--no-stability",
        help="Check at length that a steady state exists, or not at all. Default: if cheap.",
    ),
]

# The effort of a stability check, in units of about a second.
_CHEAP = 1.0
_THOROUGH = 60.0


def show_stability(job: Job, thorough: bool | None) -> None:
    """Harmonic balance gives a plausible table even for a stack that oscillates."""
    if thorough is False:
        say("Stability: not checked.")
        return
    # A static stack without gain is known to be stable with no search at all.
    cheap = _CHEAP if job.stack.is_modulated else _CHEAP / 100
    with working("Checking stability") as progress:
        effort = _THOROUGH if thorough else cheap
        report = hb.stability(job.stack, effort=effort, progress=progress, **job.illumination)
    if report.stable is False:
        say(f"Stability: UNSTABLE; {report.reason}", "bold red")
        warn("this stack is UNSTABLE. It oscillates, so the numbers above describe no real state.")
    elif report.stable is None:
        # More effort does not help with a feature that the search cannot represent.
        advice = " Pass --stability to search for longer." * (
            "effort" in report.reason and not thorough
        )
        say(f"Stability: not established; {report.reason}{advice}", "yellow")
    elif "in-plane" in report.reason and len(job.frequencies) > 1:
        say(f"Stability: stable at the middle frequency; {report.reason}")
    else:
        say(f"Stability: stable; {report.reason}")
