"""The command `dppstat analyze`."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dppstat.cli import data, options
from dppstat.cli.options import flag, option
from dppstat.cli.running import running
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.parallel.checkpoint import read_header
from dppstat.report.pipeline import analyze as run_analysis

EXAMPLES = """\b
Examples:
  dppstat analyze towns
  dppstat analyze trees.csv --window 0,40,0,40
  dppstat analyze cells.xlsx --window outline.geojson --where type=dividing
  dppstat analyze japanese_pines --trend 'polynom(x,y,3)'
  dppstat analyze amacrine --types type"""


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
            help="Simulations for each ratio test: 99, or 0 where fits are slow.",
        ),
    ] = None,
    no_trend: Annotated[bool, flag("--no-trend", "Take the intensity as constant.")] = False,
    types: Annotated[
        str | None, option("MARK", "Report on each of these types too, and on their dependence.")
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
) -> tuple[dict[str, Any], InputError | None]:
    """Write a pattern's report; return its results, and any error in writing that."""
    options.check_output(out, *read.files)
    with running("analyze", shared, out, seed, pattern=pattern, **job) as how:
        analysis = run_analysis(pattern, **{"models": "fixed", **job}, **how)
    analysis = dataclasses.replace(analysis, name=name, _reading=tuple(read.python))
    failure = options.write_late(partial(analysis.save_report, out))
    if not as_json:
        typer.echo(f"{name}: {len(pattern):,} points\n\n{analysis}")
        typer.echo(f"\nReport: {'not written' if failure else out} (seed {analysis.seed})")
    return {**analysis.to_dict(), "report": None if failure else str(out)}, failure
