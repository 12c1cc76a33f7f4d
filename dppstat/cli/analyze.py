"""The command `dppstat analyze`."""

import textwrap
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dppstat.cli import data, options
from dppstat.cli.options import option
from dppstat.cli.running import running
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.io.atomic import write_text
from dppstat.report.analysis import analyze as run_analysis

EXAMPLES = """\b
Examples:
  dppstat analyze towns
  dppstat analyze trees.csv --window 0,40,0,40
  dppstat analyze cells.xlsx --window outline.geojson --where type=dividing
  dppstat analyze japanese_pines --trend 'polynom(x,y,3)'"""


def analyze(
    source: options.Source,
    nsim: Annotated[
        int | None,
        option("N", "Simulations for the envelope: 2499, or 99 for a very large pattern."),
    ] = None,
    ratio_nsim: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="Simulations for each ratio test: 99, or 0 for a large pattern.",
        ),
    ] = None,
    seed: options.Seed = None,
    out: Annotated[
        Path | None, option("FILE", "The HTML report. By default NAME-report.html, here.")
    ] = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Fit five models, test them against each other and the data, and write a report."""
    seed = options.seed_or_new(seed, shared["checkpoint"])
    read = data.load(source, shared, seed)
    out, name = out or Path(f"{Path(source).stem}-report.html"), Path(source).name
    job = {
        "nsim": nsim,
        "ratio_nsim": ratio_nsim,
        "trend": shared["trend"],
        "covariates": read.covariates,
    }
    run = partial(_analyze_one, job=job, shared=shared, seed=seed, as_json=as_json)
    results: list[tuple[dict[str, Any], InputError | None]] = []
    if isinstance(patterns := read.pattern, PointPattern):
        results.append(run(patterns, name, read, out))
    elif shared["checkpoint"] is not None:
        raise InputError("--checkpoint cannot apply with --by. Select one pattern with --where.")
    else:
        for number, pattern in enumerate(patterns):
            part = read._replace(python=[*read.python, f"X = X[{number}]"])
            own, title = (
                out.with_stem(f"{out.stem}-{number + 1}"),
                f"{name}, {patterns._label(number)}",
            )
            try:
                results.append(run(pattern, title, part, own))
            except InputError as error:  # One pattern that is too small must not stop the rest.
                typer.echo(f"{title}: {error}\n", err=True)
                results.append(({"name": title, "error": str(error)}, None))
        if failed := sum("error" in each for each, _ in results):
            message = f"{failed} of the {len(patterns)} patterns could not be analysed."
            results[-1] = results[-1][0], InputError(message)
    if as_json:
        values = [each for each, _ in results]
        options.print_json(
            values[0] if isinstance(patterns, PointPattern) else {"patterns": values}
        )
    for failure in filter(None, (each for _, each in results)):
        raise failure


def _analyze_one(
    pattern: PointPattern,
    name: str,
    read: data.Data,
    out: Path,
    *,
    job: dict[str, Any],
    shared: dict[str, Any],
    seed: int,
    as_json: bool,
) -> tuple[dict[str, Any], InputError | None]:
    """Write a pattern's report; return its results, and any error in writing that."""
    from dppstat.report.html import render

    options.check_output(out, *read.files)
    with running("analyze", shared, out, seed, pattern=pattern, **job) as how:
        analysis = run_analysis(pattern, name, **job, running=how)
    failure = options.write_late(partial(write_text, out, render(analysis, read.python)))
    if not as_json:
        typer.echo(f"{analysis.name}: {len(pattern)} points in {pattern.window!r}\n")
        typer.echo(analysis.formatted_table().to_string() + "\n")
        for sentence in [analysis.headline, "", *analysis.conclusions(), *pattern.notes]:
            typer.echo(textwrap.fill(sentence, 90, break_on_hyphens=False))
        typer.echo(f"\nReport: {'not written' if failure else out} (seed {analysis.seed})")
    return {**analysis.to_dict(), "report": None if failure else str(out)}, failure
