"""The command `dppstat analyze`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from dppstat.cli import options
from dppstat.io.atomic import write_text
from dppstat.report.analysis import analyze as run_analysis

EXAMPLES = """\b
Examples:
  dppstat analyze towns
  dppstat analyze trees.csv --window 0,40,0,40
  dppstat analyze japanese_pines --trend 'polynom(x,y,3)'"""


def analyze(
    source: options.Source,
    window: options.WindowOption = None,
    trend: options.TrendOption = None,
    nsim: Annotated[int, typer.Option(help="Simulations for the envelope.")] = 2499,
    ratio_nsim: Annotated[
        int | None,
        typer.Option(min=0, help="Simulations for each ratio test: 99, or 0 for a large pattern."),
    ] = None,
    seed: options.SeedOption = None,
    out: Annotated[
        Path | None, typer.Option(help="The HTML report. By default NAME-report.html, here.")
    ] = None,
    as_json: options.JsonOption = False,
    x: options.ColumnOption = None,
    y: options.ColumnOption = None,
) -> None:
    """Fit five models, test them against each other and the data, and write a report."""
    from dppstat.report.html import render

    pattern = options.load_pattern(source, window, x, y)
    out = out or Path(f"{Path(source).stem}-report.html")
    options.check_output(out, source)
    analysis = run_analysis(
        pattern,
        Path(source).name,
        nsim=nsim,
        ratio_nsim=ratio_nsim,
        seed=options.seed_or_new(seed),
        trend=trend,
        covariates=options.load_covariates(source, trend),
    )
    write_text(out, render(analysis))
    if as_json:
        typer.echo(options.as_json({**analysis.to_dict(), "report": str(out)}))
        return
    typer.echo(f"{analysis.name}: {len(pattern)} points in {pattern.window!r}\n")
    typer.echo(analysis.formatted_table().to_string() + "\n")
    for sentence in analysis.conclusions():
        typer.echo(textwrap.fill(sentence, 90))
    typer.echo(f"\nReport: {out} (seed {analysis.seed})")
