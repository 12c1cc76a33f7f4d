"""The command line."""

import json
import secrets
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from dppstat import datasets
from dppstat._version import __version__
from dppstat.errors import DPPWarning, ExistenceError, InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.io.atomic import check_writable, write_text
from dppstat.io.points import read_points
from dppstat.report.analysis import analyze as run_analysis

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A CSV file of points, or the name of a dataset.")
]
WindowOption = Annotated[
    str | None,
    typer.Option(metavar="XMIN,XMAX,YMIN,YMAX", help="The region that was searched for points."),
]
SeedOption = Annotated[
    int | None, typer.Option(min=0, help="Makes a run repeatable. By default a new one, reported.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON only.")]
ColumnOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The file's column for this coordinate.")
]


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


@app.command(
    epilog="\b\nExamples:\n  dppstat analyze towns\n  dppstat analyze trees.csv --window 0,40,0,40"
)
def analyze(
    source: Source,
    window: WindowOption = None,
    nsim: Annotated[int, typer.Option(help="Simulations for the envelope.")] = 2499,
    seed: SeedOption = None,
    out: Annotated[
        Path | None, typer.Option(help="The HTML report. By default NAME-report.html, here.")
    ] = None,
    as_json: JsonOption = False,
    x: ColumnOption = None,
    y: ColumnOption = None,
) -> None:
    """Fit five models, test the best with envelopes of L, G and F, and write a report."""
    from dppstat.report.html import render

    pattern = _load(source, window, x, y)
    out = out or Path(f"{Path(source).stem}-report.html")
    _check_output(out, source)
    seed = secrets.randbelow(10**6) if seed is None else seed
    analysis = run_analysis(pattern, Path(source).name, nsim, seed)
    write_text(out, render(analysis))
    if as_json:
        _print_json({**analysis.to_dict(), "report": str(out)})
        return
    typer.echo(f"{analysis.name}: {len(pattern)} points in {pattern.window!r}\n")
    typer.echo(analysis.formatted_table().to_string() + "\n")
    for sentence in analysis.conclusions():
        typer.echo(textwrap.fill(sentence, 90))
    typer.echo(f"\nReport: {out} (seed {seed})")


def _load(source: str, window: str | None, x: str | None, y: str | None) -> PointPattern:
    path = Path(source)
    if path.exists() and not (path.is_dir() and source in datasets.names()):
        return read_points(path, None if window is None else _parse_window(window), x=x, y=y)
    if source not in datasets.names():
        raise InputError(
            f"{source} is neither a file nor a dataset. The datasets are "
            f"{', '.join(datasets.names())}."
        )
    if any(option is not None for option in (window, x, y)):
        raise InputError(
            f"{source} has its own window and columns. Leave out --window, --x and --y."
        )
    return datasets.load(source)


def _parse_window(text: str) -> Box:
    try:
        bounds = [float(part) for part in text.split(",")]
    except ValueError:
        bounds = []
    lower, upper = bounds[0::2], bounds[1::2]
    if not bounds or len(bounds) % 2 or not all(a < b for a, b in zip(lower, upper, strict=True)):
        raise InputError(
            f"--window {text} must be xmin,xmax,ymin,ymax, each minimum under its maximum, as in "
            "--window 0,40,0,40."
        )
    return Box(lower, upper)


def _check_output(out: Path, source: str) -> None:
    check_writable(out)
    if out.exists() and Path(source).exists() and out.samefile(source):
        raise InputError(f"--out {out} would overwrite the data. Choose another name.")


def _print_json(values: dict[str, Any]) -> None:
    typer.echo(json.dumps(values, indent=2, allow_nan=False))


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
