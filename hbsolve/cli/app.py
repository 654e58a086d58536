"""The entry point: finds the commands, and turns errors into messages and exit statuses."""

import pkgutil
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hbsolve import __version__
from hbsolve.cli import commands
from hbsolve.cli.console import complain, note, reporting
from hbsolve.cli.startup import collect_rarely
from hbsolve.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is None:
        collect_rarely()
    given = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with reporting():
            _application(given)(given or ["--help"], prog_name="hbsolve")
    except SystemExit as stop:
        if stop.code != INTERRUPTED:
            return int(stop.code or 0)
    except KeyboardInterrupt:
        pass
    except InputError as error:
        complain(str(error))
        return BAD_INPUT
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return BAD_INPUT
    except MemoryError:
        complain("this machine ran out of memory; use fewer frequencies or harmonics")
        return BAD_INPUT
    note("Interrupted.")
    return INTERRUPTED


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer takes any EOFError for Ctrl-D at a prompt, and would print only "Aborted!"."""
        try:
            return super().invoke(ctx)
        except EOFError as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise OSError(
                f"a file or connection ended too soon ({error!r} in {frame.name}, "
                f"{frame.filename}, line {frame.lineno})"
            ) from error


def _application(arguments: list[str]) -> typer.Typer:
    """Holds the command that `arguments` name, or all of them: each one costs its imports."""
    application = typer.Typer(
        cls=_Commands,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in arguments[:1] if set(arguments[:1]) & set(names) else names:
        command = getattr(import_module(f"{commands.__name__}.{name}"), name)
        # Left to itself, the list of commands would cut each summary short.
        application.command(name, short_help=command.__doc__.partition("\n\n")[0])(command)
    return application


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hbsolve {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Scattering by layered structures that are modulated in time.

    Start with: hbsolve solve isolator-strong
    """
