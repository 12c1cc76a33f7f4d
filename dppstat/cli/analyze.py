"""The command `dppstat analyze`."""

import dataclasses
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from dppstat.cli import data, options
from dppstat.cli.options import flag, option
from dppstat.cli.running import running
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.io.atomic import write_text
from dppstat.io.writing import write_csv
from dppstat.parallel.checkpoint import read_header
from dppstat.report.groups import group_columns
from dppstat.report.pipeline import analyze as run_analysis
from dppstat.report.rehearsal import rehearsing
from dppstat.report.study import analyze_study

_POINTS_WORTH_WORKERS = 120  # With fewer, they would take longer to start than they save.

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
        str | None, option("MARK", "Find a model for each of these types, and test each pair.")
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
    if unit is not None and group is None:
        raise InputError("--unit cannot apply without --group. Leave it out.")
    if isinstance(read.pattern, PointPattern) and group is not None:
        raise InputError("--group needs several patterns. Name their column with --by.")
    options.check_output(out, *read.files)
    request = _Request(read, name, out, job, shared, seed, as_json)
    if isinstance(read.pattern, PointPattern):
        failure = _analyze_one(request, read.pattern)
    else:
        failure = _analyze_many(request, read.pattern, group, unit)
    if failure:
        raise failure


class _Request(NamedTuple):
    """The data, the report's title and file, the arguments of `analyze`, and the other options."""

    read: data.Data
    name: str
    out: Path
    job: dict[str, Any]
    shared: dict[str, Any]
    seed: int
    as_json: bool


def _is_of_the_fixed_list(checkpoint: Path) -> bool:
    """Tell whether a job was begun without a choice of models, and so must go on without."""
    return (header := read_header(checkpoint)) is not None and "models" not in header["job"]


def _getting_ready(request: _Request) -> AbstractContextManager[None]:
    workers = request.shared["workers"] or -1
    points = sum(map(len, as_replicates(request.read.pattern, "analyze")))
    is_long = points >= _POINTS_WORTH_WORKERS and request.job["nsim"] is None
    is_local = workers == -1 and request.shared["scheduler"] is None
    return rehearsing(workers, wants_workers=is_long and is_local)


def _analyze_one(request: _Request, pattern: PointPattern) -> InputError | None:
    """Analyse one pattern, and print the results. Return any error in writing its report."""
    read, name, out, job, shared, seed, as_json = request
    with _getting_ready(request):
        with running("analyze", shared, out, seed, pattern=pattern, **job) as how:
            analysis = run_analysis(pattern, **{"models": "fixed", **job}, **how)
        analysis = dataclasses.replace(analysis, name=name, _reading=tuple(read.python))
        failure = options.write_late(partial(analysis.save_report, out))
    if as_json:
        options.print_json({**analysis.to_dict(), "report": None if failure else str(out)})
    else:
        typer.echo(f"{name}: {len(pattern):,} points\n\n{analysis}")
        typer.echo(f"\nReport: {'not written' if failure else out} (seed {analysis.seed})")
    return failure


def _analyze_many(
    request: _Request, patterns: PatternSet, group: str | None, unit: str | None
) -> InputError | None:
    """Analyse a study, and print the results. Return the first error of a file or a pattern."""
    from dppstat.report.html import render_study  # It loads matplotlib.

    read, name, out, job, shared, seed, as_json = request
    table = out.with_name(f"{out.stem}-patterns.csv")
    pages = [out.with_stem(f"{out.stem}-{number + 1}") for number in range(len(patterns))]
    for path in (table, *pages):
        options.check_output(path, *read.files)
    stored = {"patterns": list(patterns), "titles": patterns.table.to_csv(), "json": as_json, **job}
    with _getting_ready(request), running("analyze", shared, out, seed, **stored) as how:
        grouping: dict[str, Any] = {"group": group, "unit": unit, "in_full": as_json}
        arguments = {"models": "fixed", **job}
        study = analyze_study(patterns, name, read.python, arguments, **grouping, running=how)
    failures: list[InputError] = []

    def written(path: Path, write: Callable[[], None]) -> Path | None:
        failure = options.write_late(write)
        failures.extend([failure] if failure else [])
        return None if failure else path

    links = []
    for result, page, path in zip(study.results, study.pages, pages, strict=True):
        link = None if page is None else written(path, partial(write_text, path, page))
        result.update({} if page is None else {"report": link and str(link)})
        links.append(link.name if link else None)
    csv = written(table, partial(write_csv, study.table, table))
    page = render_study(study, links, csv.name if csv else None)
    report = written(out, partial(write_text, out, page))
    if as_json:
        files = {"report": report and str(report), "table": csv and str(csv)}
        options.print_json(study.to_dict() | files)
    else:
        typer.echo(f"{name}: {len(patterns):,} patterns\n\n{study}")
        if group is None and (columns := group_columns(patterns)):
            typer.echo(f"\nTo compare groups of patterns, add --group {' or '.join(columns)}.")
        typer.echo(
            f"\nReport: {report or 'not written'} (seed {seed})\nTable: {csv or 'not written'}"
        )
    if refused := [x["error"] for x in study.results if "error" in x and not x["too_small"]]:
        failures.append(
            InputError(
                f"{len(refused)} of the {len(patterns)} patterns could not be analysed. "
                f"{refused[0]}"
            )
        )
    return next(iter(failures), None)
