"""The command `dppstat fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dppstat.cli import options
from dppstat.errors import InputError
from dppstat.fitting.fit import fit as fit_family
from dppstat.io.atomic import write_text
from dppstat.models.base import Model
from dppstat.models.families import BUILT_IN
from dppstat.report.plain import describe_fit, describe_table

EXAMPLES = """\b
Examples:
  dppstat fit hamster --family matern --fix nu=1 --profile
  dppstat fit towns --method contrast --statistic pcf --bootstrap 199
  dppstat fit japanese_pines --trend 'polynom(x,y,3)'"""


def _text(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


def fit(
    source: options.Source,
    window: options.WindowOption = None,
    family: Annotated[str, _text("NAME", f"{', '.join(BUILT_IN)}, in any case.")] = "Gaussian",
    method: Annotated[str, _text("NAME", "auto, mle, contrast, composite or palm.")] = "auto",
    likelihood: Annotated[
        str, _text("NAME", "auto, periodic, exact, convolution or edge-corrected.")
    ] = "auto",
    fix: Annotated[list[str] | None, _text("NAME=VALUE", "Hold a parameter. Repeatable.")] = None,
    rho: Annotated[str, _text("NAME", "count, or joint for the intensity's MLE.")] = "count",
    statistic: Annotated[str | None, _text("NAME", "The contrast's curve: K or pcf.")] = None,
    rmin: Annotated[float | None, _text("R", "The contrast's least distance.")] = None,
    rmax: Annotated[
        float | None, _text("R", "The greatest distance of a contrast or pair.")
    ] = None,
    q: Annotated[float | None, _text("POWER", "The power of the contrast's curves.")] = None,
    p: Annotated[float | None, _text("POWER", "The power of their difference.")] = None,
    correction: Annotated[str | None, _text("NAME", "The contrast's edge correction.")] = None,
    bandwidth: Annotated[float | None, _text("R", "The half-width of the kernel of pcf.")] = None,
    anisotropic: Annotated[
        bool, typer.Option("--anisotropic", help="Also fit a direction, and a ratio of ranges.")
    ] = False,
    trend: options.TrendOption = None,
    separable: Annotated[str | None, _text("NX,NY", "The bins of a separable intensity.")] = None,
    keep_aspect: Annotated[
        bool, typer.Option("--keep-aspect", help="With --separable, keep the window's shape.")
    ] = False,
    profile: Annotated[
        bool, typer.Option("--profile", help="Add profile likelihood intervals.")
    ] = False,
    bootstrap: Annotated[int | None, _text("NSIM", "Add a parametric bootstrap.")] = None,
    seed: options.SeedOption = None,
    out: Annotated[Path | None, typer.Option(help="Write the results to this JSON file.")] = None,
    as_json: options.JsonOption = False,
    x: options.ColumnOption = None,
    y: options.ColumnOption = None,
) -> None:
    """Fit one family by any estimator, and print the estimates with their uncertainty."""
    pattern = options.load_pattern(source, window, x, y)
    if out is not None:
        options.check_output(out, source)
    result = fit_family(
        pattern,
        _family(family),
        method,
        likelihood=likelihood,
        fixed=_parse_fixed(fix or []),
        rho=rho,
        statistic=statistic,
        rmin=rmin,
        rmax=rmax,
        q=q,
        p=p,
        correction=correction,
        bandwidth=bandwidth,
        anisotropic=anisotropic,
        trend=trend,
        covariates=options.load_covariates(source, trend),
        separable=None if separable is None else _parse_bins(separable),
        keep_aspect=keep_aspect,
    )
    values = {"source": Path(source).name, "n": len(pattern), **describe_fit(result)}
    sections = [str(result.summary())]
    if profile:
        intervals = result.conf_int(method="profile").loc[result._estimator.searched]
        values["profile"] = describe_table(intervals)
        sections.append(
            f"95% profile intervals\n{intervals.to_string(float_format='{:.4g}'.format)}"
        )
    if bootstrap is not None:
        values["seed"] = seed = options.seed_or_new(seed)
        resampled = result.bootstrap(bootstrap, rng=seed)
        table = describe_table(resampled.to_frame())
        values["bootstrap"] = {"nsim": resampled.nsim, "failed": resampled.failed, "params": table}
        sections.append(f"{resampled!r}\n(seed {seed})")
    if out is not None:
        write_text(out, options.as_json(values))
    typer.echo(options.as_json(values) if as_json else "\n\n".join(sections))


def _family(name: str) -> type[Model]:
    wanted = name.lower().replace("é", "e").replace("-", "").replace("_", "")
    for known, family in BUILT_IN.items():
        if known.lower() == wanted:
            return family
    raise InputError(f"--family {name} is not known. Choose from {', '.join(BUILT_IN)}.")


def _parse_fixed(assignments: list[str]) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if name in fixed:
            raise InputError(f"--fix gives {name} twice. Give it once.")
        try:
            fixed[name] = float(value)
        except ValueError:
            raise InputError(f"--fix {assignment} must be NAME=NUMBER, as in --fix nu=1.") from None
    return fixed


def _parse_bins(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--separable {text} must be whole numbers, as in 1,9.") from None
