"""`hbsolve dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

from hbsolve.cli.console import note, say, warn
from hbsolve.cli.options import read_source


def dashboard(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[FILE-OR-EXAMPLE]", help="The stack to open first, or a saved result (.nc)."
        ),
    ] = "isolator-strong",
    port: Annotated[
        int | None,
        typer.Option(
            "--port", min=0, max=65535, metavar="PORT", help="Default: 5006, or a free one."
        ),
    ] = None,
    address: Annotated[
        str,
        typer.Option("--address", metavar="ADDRESS", help="Where to listen. There is no login."),
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Edit a stack and browse its spectra, maps, fits and designs in a browser."""
    # xarray and Panel take seconds to import, which `hbsolve --help` should not pay.
    from hbsolve_dashboard.saved import Saved

    saved = Saved.read(Path(source)) if source.lower().endswith(".nc") else None
    stack = saved.first_stack if saved else read_source(source)
    note("Starting the dashboard.")
    from hbsolve_dashboard.server import serve

    def announce(url: str) -> None:
        if not url.startswith("http://127."):
            warn(f"anyone who can reach {address} can use the dashboard, and this machine's cores")
        say(f"The dashboard is at {url} (Ctrl-C stops it)")

    serve(
        stack,
        Path(source).name,
        address=address,
        port=port,
        browser=browser,
        announce=announce,
        saved=saved,
    )
