"""The command `dppstat analyze`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from dppstat.cli import data, options
from dppstat.cli.options import option
from dppstat.cli.running import running
from dppstat.io.atomic import write_text
from dppstat.report.analysis import analyze as run_analysis

EXAMPLES = """\b
Examples:
  dppstat analyze towns
  dppstat analyze trees.csv --window 0,40,0,40
  dppstat analyze cells.xlsx --window outline.geojson --where type=dividing
  dppstat analyze japanese_pines --trend 'polynom(x,y,3)'"""


def analyze(
    context: typer.Context,
    source: options.Source,
    window: options.Window = None,
    trend: options.Trend = None,
    covariates: options.Covariates = None,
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
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.CheckpointFile = None,
    x: options.Column = None,
    y: options.Column = None,
    z: options.Column = None,
    where: options.Where = None,
    missing: options.Missing = None,
    outside: options.Outside = None,
    duplicates: options.Duplicates = None,
    jitter: options.Jitter = None,
    lonlat: options.Lonlat = None,
    layer: options.Layer = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Fit five models, test them against each other and the data, and write a report."""
    from dppstat.report.html import render

    seed = options.seed_or_new(seed, checkpoint)
    read = data.load(context.params, seed)
    pattern = read.pattern
    out = out or Path(f"{Path(source).stem}-report.html")
    options.check_output(out, *read.files)
    job = {"nsim": nsim, "ratio_nsim": ratio_nsim, "trend": trend, "covariates": read.covariates}
    with running("analyze", context.params, out, seed, pattern=pattern, **job) as how:
        analysis = run_analysis(
            pattern,
            Path(source).name,
            nsim=nsim,
            ratio_nsim=ratio_nsim,
            trend=trend,
            covariates=read.covariates,
            running=how,
        )
    write_text(out, render(analysis, read.python))
    if as_json:
        options.print_json({**analysis.to_dict(), "report": str(out)})
        return
    typer.echo(f"{analysis.name}: {len(pattern)} points in {pattern.window!r}\n")
    typer.echo(analysis.formatted_table().to_string() + "\n")
    for sentence in [analysis.headline, "", *analysis.conclusions(), *pattern.notes]:
        typer.echo(textwrap.fill(sentence, 90))
    typer.echo(f"\nReport: {out} (seed {analysis.seed})")
