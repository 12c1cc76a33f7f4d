"""Fitting each pattern of a set on its own, and drawing the estimates side by side."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._warnings import warn
from dppstat.errors import DPPWarning, ExistenceError, InputError
from dppstat.fitting.fit import fit
from dppstat.fitting.layout import relative_name
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.models.process import PointProcess
from dppstat.parallel.replicates import map_on_workers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.95


def fit_each(
    patterns: Sequence[PointPattern],
    family: type[PointProcess],
    method: str = "auto",
    *,
    workers: int = -1,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit a family to every pattern on its own, and return a table with a row for each.

    Parameters
    ----------
    patterns : PatternSet or list of PointPattern
    family, method, **options
        As for `fit`.
    workers, progress
        As for `simulate_many`.

    Returns
    -------
    pandas.DataFrame
        The set's table; ``points``; for each parameter its estimate and the columns ``NAME_se``,
        ``NAME_lower`` and ``NAME_upper`` of a 95% interval, which for the scale is by profile
        likelihood; ``relative_alpha``, which is α / α_max; ``llf``, ``aic``, ``at_boundary``; and
        ``note``. A pattern that cannot be fitted has NaN, and its note says why.

    Warns
    -----
    DPPWarning
        If some patterns cannot be fitted.

    Examples
    --------
    >>> table = dpp.fit_each(dpp.datasets.load("pyramidal")[:2], dpp.Gaussian)
    >>> table[["group", "points", "alpha", "relative_alpha"]].round(3)
         group  points  alpha  relative_alpha
    0  control      43  0.054           0.626
    1  control      39  0.051           0.570
    """
    if not isinstance(patterns, PatternSet):
        patterns = PatternSet(as_replicates(patterns, "fit_each"))
    task = partial(_row, family, method, options)
    rows = pd.DataFrame(map_on_workers(task, patterns, workers, progress=progress))
    if "aic" not in rows:
        raise InputError(f"No pattern could be fitted. The first: {rows['note'].iloc[0]}")
    if len(failed := np.flatnonzero(rows["at_boundary"].isna())):
        warn(
            f"{len(failed):,} of the {len(rows):,} patterns could not be fitted, and their rows "
            f"have NaN. The first is row {failed[0]}: {rows['note'].iloc[failed[0]]}"
        )
    rows = rows[[*rows.columns.drop("note"), "note"]].astype({"at_boundary": "boolean"})
    return patterns._table_with(rows)


def _row(
    family: type[PointProcess], method: str, options: Mapping[str, Any], pattern: PointPattern
) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore", category=DPPWarning):
            result = fit(pattern, family, method, **options)
            return {"points": len(pattern), **_estimates(result), "note": " ".join(result._misfits)}
    except MemoryError:
        raise
    except (InputError, ExistenceError) as error:
        return {"points": len(pattern), "note": str(error)}


def _estimates(result: FitResult) -> dict[str, Any]:
    table = pd.concat([result.params, result.bse, result.conf_int(_LEVEL)], axis=1)
    table.columns = ["", "_se", "_lower", "_upper"]
    root = result.model._root
    scale = getattr(root, "_scale_name", "")
    if result._is_likelihood and scale in result._profiled:
        table.loc[scale, ["_lower", "_upper"]] = result._profile_interval(scale, _LEVEL)
    if scale == "alpha":
        table.loc[relative_name(result._refit.family)] = table.loc["alpha"] / root.alpha_max
    values = {name + end: value for name, row in table.iterrows() for end, value in row.items()}
    return values | {"llf": result.llf, "aic": result.aic, "at_boundary": result.at_boundary}


def forest_plot(
    table: pd.DataFrame,
    parameter: str = "alpha",
    by: Hashable | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each pattern's estimate with its interval, from the table of `fit_each`.

    Parameters
    ----------
    table : pandas.DataFrame
    parameter : str, default "alpha"
    by : str, optional
        A column whose groups are drawn together, each in its colour.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> table = dpp.fit_each(dpp.datasets.load("pyramidal")[10:14], dpp.Poisson)
    >>> dpp.forest_plot(table, "rho", by="group").get_xlabel()
    'rho, with 95% intervals'
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"A forest plot needs the table of fit_each, not a {type(table).__name__}."
        )
    if f"{parameter}_lower" not in table:
        known = [str(name).removesuffix("_se") for name in table if str(name).endswith("_se")]
        raise InputError(f"The table has no intervals for {parameter!r}. It has them for {known}.")
    groups = Levels.shared(len(table)) if by is None else Levels.of(table, by, "by")
    table, ax = table.iloc[np.concatenate(groups.rows())], plotting.axes_or_new(ax)
    estimates = table[parameter].to_numpy(float)
    labels = [
        f"{row}{' (no fit)' * bool(np.isnan(x))}"
        for row, x in zip(table.index, estimates, strict=True)
    ]
    ends = table[[f"{parameter}_lower", f"{parameter}_upper"]].to_numpy(float)
    ends = ends.clip(max=1.1 * ends[np.isfinite(ends)].max(initial=np.nanmax(estimates)))
    sorted_rows = Levels(groups.column, groups.labels, tuple(sorted(groups.codes))).rows()
    plotting.draw_forest(
        ax, labels, estimates, ends, dict(zip(groups.labels, sorted_rows, strict=True))
    )
    ax.set(xlabel=f"{plotting.as_text(parameter)}, with 95% intervals", ylabel="Pattern")
    if by is not None:
        ax.legend(
            title=plotting.as_text(by), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
    return ax
