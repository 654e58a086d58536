"""`hbsolve examples`."""

from pathlib import Path
from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli.console import say, show_table
from hbsolve.io.atomic import replacing


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to copy.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Where to copy it. Default: NAME.toml."
        ),
    ] = None,
) -> None:
    """List the examples, or copy one out to edit."""
    if name is None:
        if output is not None:
            raise hb.InputError("--output needs the name of the example to copy")
        rows = [(each, hb.examples.describe(each)) for each in hb.examples.names()]
        show_table(("example", "what it is"), rows, left=2)
        say("\nSolve one with `hbsolve solve NAME`; copy it out with `hbsolve examples NAME`.")
        return
    text = hb.examples.text(name)
    target = output or Path()
    if target.is_dir():
        target /= f"{name}.toml"
    if target.exists():
        raise hb.InputError(f"{target} exists already; remove it, or name another with --output")
    with replacing(target) as temporary:
        temporary.write_text(text, encoding="utf-8")
    say(f"Wrote {target}. Edit it, then run: hbsolve solve {target}")
