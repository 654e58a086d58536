"""`hbsolve paper`."""

from pathlib import Path
from typing import Annotated

import typer

from hbsolve.cli.console import say, working


def paper(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="The folder for the report and its data."
        ),
    ] = Path("paper-report"),
) -> None:
    """Recompute the figures and table of the quadrature-phase isolator paper, as an HTML report.

    The paper is Chegnizadeh, Memarian and Mehrany, "Non-reciprocity using quadrature-phase
    time-varying slab resonators".
    """
    from hbsolve.paper.report import write_report

    with working("Recomputing the paper") as progress:
        page, claims = write_report(output, progress)
    differing = [claim for claim in claims if not claim.agrees]
    say(f"{len(claims) - len(differing)} of {len(claims)} claims agree. These differ:", "bold")
    for claim in differing:
        say(f"  {claim.subject}: stated {claim.stated}; computed {claim.computed}.")
    say(f"Wrote {page}, with its data as CSV beside it.", "bold")
