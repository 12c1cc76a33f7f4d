"""The command `dppstat analyze`."""

import dataclasses
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dppstat.cli import data, options
from dppstat.cli.options import flag, option
from dppstat.cli.running import running
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.io.atomic import write_text
from dppstat.parallel.checkpoint import read_header
from dppstat.report.analysis import WIDTH
from dppstat.report.groups import GroupFindings, group_columns
from dppstat.report.pipeline import analyze as run_analysis
from dppstat.report.rehearsal import rehearsing

# Results as plain values, and any error in writing their report.
Outcome = tuple[dict[str, Any], InputError | None]

EXAMPLES = """\b
Examples:
  dppstat analyze towns
  dppstat analyze trees.csv --window 0,40,0,40
  dppstat analyze cells.xlsx --window outline.geojson --where type=dividing
  dppstat analyze japanese_pines --trend 'polynom(x,y,3)'
  dppstat analyze amacrine --types type
  dppstat analyze cells.csv --window hull --by image --group treatment"""


def analyze(
    source: options.Source,
    nsim: Annotated[
        int | None,
        option("N", "Simulations for the envelope: from 2499 down to 99, by their cost."),
    ] = None,
    ratio_nsim: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="Simulations for each ratio test: by default as many as its answer needs.",
        ),
    ] = None,
    no_trend: Annotated[bool, flag("--no-trend", "Take the intensity as constant.")] = False,
    types: Annotated[
        str | None, option("MARK", "Report on each of these types too, and on their dependence.")
    ] = None,
    group: Annotated[
        str | None, option("COLUMN", "With --by: compare the groups of patterns in this column.")
    ] = None,
    unit: Annotated[
        str | None, option("COLUMN", "With --group: the subjects, if some have several patterns.")
    ] = None,
    models: Annotated[
        str, option("WHICH", "'fixed' always fits the same five models, and chooses no trend.")
    ] = "auto",
    seed: options.Seed = None,
    out: Annotated[
        Path | None, option("FILE", "The HTML report. By default NAME-report.html, here.")
    ] = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Test for a trend and for repulsion, choose and check a model, and write a report."""
    seed = options.seed_or_new(seed, shared["checkpoint"])
    if no_trend and shared["trend"] is not None:
        raise InputError("--no-trend and --trend contradict each other. Leave one out.")
    if shared["checkpoint"] is not None and _is_of_the_fixed_list(Path(shared["checkpoint"])):
        models = "fixed"
    read = data.load(source, shared, seed, chooses_trend=models == "auto" and not no_trend)
    out, name = out or Path(f"{Path(source).stem}-report.html"), Path(source).name
    job = {
        "nsim": nsim,
        "ratio_nsim": ratio_nsim,
        "trend": False if no_trend else shared["trend"],
        "covariates": read.covariates,
        **({} if types is None else {"types": types}),
        **({} if models == "fixed" else {"models": models}),
    }
    run = partial(_analyze_one, job=job, shared=shared, seed=seed, as_json=as_json)
    if unit is not None and group is None:
        raise InputError("--unit cannot apply without --group. Leave it out.")
    if isinstance(patterns := read.pattern, PointPattern):
        if group is not None:
            raise InputError("--group needs several patterns. Name their column with --by.")
        values, failure = run(patterns, name, read, out)
    elif shared["checkpoint"] is not None:
        raise InputError("--checkpoint cannot apply with --by. Select one pattern with --where.")
    else:
        options.check_output(out, *read.files)
        how = {"rng": seed, "workers": shared["workers"] or -1}
        groups = None if group is None else GroupFindings.of(patterns, group, unit, **how)
        results, failure = _analyze_each(run, patterns, name, read, out)
        values, unwritten = _sum_up(patterns, results, groups, name, out, as_json)
        failure = failure or unwritten
    if as_json:
        options.print_json(values)
    if failure:
        raise failure


def _analyze_each(
    run: Callable[..., Outcome], patterns: PatternSet, name: str, read: data.Data, out: Path
) -> tuple[list[dict[str, Any]], InputError | None]:
    """Write a numbered report for each pattern; return their results, and the first failure."""
    results: list[Outcome] = []
    for number, pattern in enumerate(patterns):
        part = read._replace(python=[*read.python, f"X = X[{number}]"])
        title = f"{name}, {patterns._label(number)}"
        try:
            results.append(run(pattern, title, part, out.with_stem(f"{out.stem}-{number + 1}")))
        except InputError as error:  # One pattern that is too small must not stop the rest.
            typer.echo(f"{title}: {error}\n", err=True)
            results.append(({"source": title, "error": str(error)}, None))
    values, failures = [each for each, _ in results], [each for _, each in results if each]
    if failed := sum("error" in each for each in values):
        failures.append(
            InputError(f"{failed} of the {len(values)} patterns could not be analysed.")
        )
    return values, next(iter(failures), None)


def _sum_up(
    patterns: PatternSet,
    results: list[dict[str, Any]],
    groups: GroupFindings | None,
    name: str,
    out: Path,
    as_json: bool,
) -> Outcome:
    """Write the page that leads to the patterns' reports, and say how any groups differ."""
    from dppstat.report.html import render_overview  # It loads matplotlib.

    failure = options.write_late(partial(write_text, out, render_overview(name, results, groups)))
    if not as_json:
        if groups is not None:
            said = textwrap.fill(" ".join(groups.conclusions), WIDTH)
            typer.echo(f"\n{groups.table(results).to_string()}\n\n{said}")
        elif columns := group_columns(patterns):
            typer.echo(f"\nTo compare groups of patterns, add --group {' or '.join(columns)}.")
        typer.echo(f"\nOverview: {'not written' if failure else out}")
    values = {"patterns": results, "groups": groups and groups.to_dict(results)}
    return {**values, "report": None if failure else str(out)}, failure


def _is_of_the_fixed_list(checkpoint: Path) -> bool:
    """Tell whether a job was begun without a choice of models, and so must go on without."""
    return (header := read_header(checkpoint)) is not None and "models" not in header["job"]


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
) -> Outcome:
    """Analyse one pattern, and write its report."""
    options.check_output(out, *read.files)
    with rehearsing(shared["workers"] or -1):
        with running("analyze", shared, out, seed, pattern=pattern, **job) as how:
            analysis = run_analysis(pattern, **{"models": "fixed", **job}, **how)
        analysis = dataclasses.replace(analysis, name=name, _reading=tuple(read.python))
        failure = options.write_late(partial(analysis.save_report, out))
    if not as_json:
        typer.echo(f"{name}: {len(pattern):,} points\n\n{analysis}")
        typer.echo(f"\nReport: {'not written' if failure else out} (seed {analysis.seed})")
    return {**analysis.to_dict(), "report": None if failure else str(out)}, failure
