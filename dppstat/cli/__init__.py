"""The command line."""

import sys
import warnings
from typing import Annotated

import typer

from dppstat._version import __version__
from dppstat.cli import analyze, fit
from dppstat.errors import DPPWarning, ExistenceError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(epilog=analyze.EXAMPLES)(analyze.analyze)
app.command(epilog=fit.EXAMPLES)(fit.fit)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"dppstat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fit, simulate and check determinantal point processes."""


def main() -> None:
    """Run the command line. Errors and warnings are plain lines on standard error."""
    for stream in (sys.stdout, sys.stderr):  # A legacy console may lack a Greek letter.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", DPPWarning)
        warnings.showwarning = lambda text, *_, **__: typer.echo(f"Warning: {text}", err=True)
        try:
            app(prog_name="dppstat")
        except (InputError, ExistenceError) as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(1)
