"""The command `dppstat fit`."""

from collections.abc import Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from dppstat.cli import data, options
from dppstat.cli.options import flag, option
from dppstat.cli.running import running
from dppstat.errors import InputError
from dppstat.fitting.fit import fit as fit_family
from dppstat.fitting.table import METHODS, fittable_families, is_random
from dppstat.geometry.pattern_set import PatternSet
from dppstat.io.saving.documents import save
from dppstat.io.tables.numbers import is_number
from dppstat.report.plain import describe_fit, describe_table

EXAMPLES = """\b
Examples:
  dppstat fit hamster --family matern --fix nu=1 --profile
  dppstat fit towns --method contrast --statistic pcf --bootstrap 199
  dppstat fit trees.csv --window 0,40,0,40 --out fit.json
  dppstat fit japanese_pines --trend 'polynom(x,y,3)' --method mle
  dppstat fit hamster --types type
  dppstat fit mucosa --patchy --trend y --bootstrap 99
  dppstat fit pyramidal --vary rho=pattern --vary relative_alpha=group"""


def table_options() -> dict[str, Any]:
    """Return the options that name the families and the methods, and those of every method."""
    own = {
        name: Annotated[
            get_type_hints(method.Options)[name] | None,
            option(field.metadata["metavar"], field.metadata["help"]),
        ]
        for method in METHODS
        for name, field in method.option_fields.items()
        if field.metadata
    }
    families = f"{', '.join(fittable_families())}, in any case. By default Gaussian."
    return {
        "family": Annotated[str | None, option("NAME", families)],
        "method": Annotated[str | None, option("NAME", f"auto, {', '.join(METHODS.names)}.")],
        **own,
    }


def fit(
    source: options.Source,
    fix: Annotated[list[str] | None, option("NAME=VALUE", "Hold a parameter. Repeatable.")] = None,
    rho: Annotated[
        str, option("VALUE", "The intensity: count, joint for its MLE, or a number to hold.")
    ] = "count",
    anisotropic: Annotated[
        bool, flag("--anisotropic", "Also fit a direction, and a ratio of ranges.")
    ] = False,
    patchy: Annotated[
        bool, flag("--patchy", "Let the points repel inside random patches.")
    ] = False,
    separable: Annotated[str | None, option("NX,NY", "The bins of a separable intensity.")] = None,
    keep_aspect: Annotated[
        bool, flag("--keep-aspect", "With --separable, keep the window's shape.")
    ] = False,
    vary: Annotated[
        list[str] | None,
        option(
            "NAME=COLUMN",
            "A parameter differs by this column or 'pattern', or is 'shared'. Repeatable.",
        ),
    ] = None,
    cluster: Annotated[
        str | None, option("COLUMN", "With --by: cluster the standard errors, as by subject.")
    ] = None,
    types: Annotated[
        str | None, option("MARK", "Fit a multitype model, whose types are this mark's values.")
    ] = None,
    between: Annotated[
        str | None, option("NAME", "With --types and a Gibbs family: the family between types.")
    ] = None,
    profile: Annotated[bool, flag("--profile", "Add profile likelihood intervals.")] = False,
    bootstrap: Annotated[int | None, option("NSIM", "Add a parametric bootstrap.")] = None,
    seed: options.Seed = None,
    out: Annotated[
        Path | None, option("FILE", "Save the fit as JSON, for dppstat.load or simulate.")
    ] = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Fit one family by any estimator, and print the estimates with their uncertainty."""
    for name in options.RUNNING if bootstrap is None else ():
        if shared[name] is not None and not (vary and name == "workers"):
            raise InputError(f"--{name} cannot apply without --bootstrap. Leave it out.")
    seed = options.seed_or_new(seed, shared["checkpoint"])
    read = data.load(source, shared, seed)
    pattern = read.pattern
    if out is not None:
        options.check_output(out, *read.files)
    family, method = (
        options.family_named(shared["family"] or "Gaussian"),
        shared["method"] or "auto",
    )
    seeded: dict[str, Any] = {"rng": seed} if is_random(family, method) else {}
    result = fit_family(
        pattern,
        family,
        method,
        fixed=_parse_fixed(fix),
        rho=float(rho) if is_number(rho) and "," not in rho else rho,
        anisotropic=anisotropic,
        patchy=patchy,
        trend=shared["trend"],
        covariates=read.covariates,
        separable=None
        if separable is None
        else options.numbers_in("--separable", separable, "1,9"),
        keep_aspect=keep_aspect,
        vary=_parse_vary(vary, has_types=types is not None) or None,
        cluster=cluster,
        types=types,
        between=None if between is None else options.family_named(between),
        workers=shared["workers"] if vary and isinstance(pattern, PatternSet) else None,
        **{name: shared[name] for name in table_options() if name not in ("family", "method")},
        **seeded,
    )
    values = {"source": Path(source).name, "n": result.nobs, **describe_fit(result)}
    sections = [str(result.summary())]
    if shared["duplicates"] == "jitter" or seeded:
        values["seed"] = seed
        sections.append(f"(seed {seed})")
    if profile:
        intervals = result.conf_int(method="profile").loc[result._profiled]
        values["profile"] = describe_table(intervals)
        sections.append(
            f"95% profile intervals\n{intervals.to_string(float_format='{:.4g}'.format)}"
        )
    if bootstrap is not None:
        values["seed"] = seed
        with running("fit", shared, out, seed, fit=result, nsim=bootstrap) as how:
            resampled = result.bootstrap(bootstrap, **how)
        table = describe_table(resampled.to_frame())
        values["bootstrap"] = {"nsim": resampled.nsim, "failed": resampled.failed, "params": table}
        sections.append(f"{resampled!r}\n(seed {seed})")
    failure = out and options.write_late(partial(save, result, out))
    if as_json:
        options.print_json(values)
    else:
        typer.echo("\n\n".join(sections))
    if failure:
        raise failure


def _parse_vary(texts: list[str] | None, has_types: bool) -> Mapping[str, Hashable]:
    """Types may share a parameter that also differs by a column, which then is named twice."""
    if not has_types:
        return options.single_assignments("--vary", texts, "alpha=group")
    given = options.assignments("--vary", texts, "alpha=group")
    return {name: words[0] if len(words) == 1 else tuple(words) for name, words in given.items()}


def _parse_fixed(texts: list[str] | None) -> dict[str, float]:
    fixed = options.single_assignments("--fix", texts, "nu=1")
    try:
        return {name: float(value) for name, value in fixed.items()}
    except ValueError as error:
        raise InputError(f"--fix needs a number, as in --fix nu=1: {error}.") from None
