"""The command line."""

import atexit
import gc
import sys
import warnings
from functools import cache, partial
from typing import Annotated

import typer

from dppstat._version import __version__
from dppstat.cli import analyze, cross, design, fit, options, simulate
from dppstat.errors import DPPWarning, ExistenceError, InputError

_INTERRUPTED = 130  # The shell's exit code for Ctrl-C.


def build_app() -> typer.Typer:
    """Return the commands, with the families, methods and options that are now in the tables."""
    app = typer.Typer(
        add_completion=False,
        epilog="\b\nExamples:\n  dppstat analyze towns\n  dppstat fit hamster --family matern\n"
        "  dppstat simulate gaussian --rho 100 --alpha 0.05",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    on_data = options.TREND, options.RUNNING, options.READING
    for examples, command in (
        (analyze.EXAMPLES, options.command(analyze.analyze, *on_data)),
        (fit.EXAMPLES, options.command(fit.fit, fit.table_options(), *on_data)),
        (
            simulate.EXAMPLES,
            options.command(simulate.simulate, simulate.table_options(), options.PROJECTION),
        ),
        (
            cross.EXAMPLES,
            options.command(cross.cross, {"workers": options.RUNNING["workers"]}, options.READING),
        ),
        (design.EXAMPLES, options.command(design.design)),
    ):
        app.command(epilog=examples)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"dppstat {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fit, simulate and check determinantal point processes."""


def main() -> None:
    """Run the command line. Errors and warnings are plain lines on standard error."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would give a redirected stream its code page, which lacks most letters.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    atexit.register(gc.freeze)  # Or Python spends half a second collecting what it leaves.
    say_once = cache(partial(_say, "Warning"))
    with warnings.catch_warnings():
        warnings.simplefilter("default", DPPWarning)
        warnings.showwarning = lambda text, *_, **__: say_once(str(text))
        sys.exit(_run())


def _run() -> int:
    try:
        # On Windows the formula ~x+y would be expanded as a path, so only paths are: see `command`.
        status = (
            build_app()(prog_name="dppstat", standalone_mode=False, windows_expand_args=False) or 0
        )
        if status == _INTERRUPTED:
            typer.echo("Interrupted.", err=True)
        return status
    except (InputError, ExistenceError) as error:
        _say("Error", error)
    except MemoryError:
        _say("Error", "The memory has run out. Use fewer points or simulations.")
    except Exception as error:
        # typer keeps the base class of its errors of usage private.
        if not hasattr(error, "format_message"):
            raise
        if len(sys.argv) == 1:
            typer.echo(error.format_message(), err=True)
        else:
            _say("Error", f"{error.format_message()} See --help.")
        return 2
    return 1


def _say(kind: str, message: object) -> None:
    typer.echo(f"{kind}: {' '.join(str(message).splitlines())}", err=True)
