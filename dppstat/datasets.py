"""Public point patterns that come with the package."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
import shapely

from dppstat._arguments import check_choice
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window

__all__ = ["covariates", "load", "names", "set_names"]

_PROVENANCE = ("title", "description", "units", "source", "credit", "licence")


def names() -> list[str]:
    """Return the names of the datasets that are one pattern.

    Examples
    --------
    >>> dpp.datasets.names()[:3]
    ['amacrine', 'ants', 'bei']
    """
    return sorted(name for name, entry in _index().items() if "table" not in entry)


def set_names() -> list[str]:
    """Return the names of the datasets that are sets of patterns.

    Examples
    --------
    >>> dpp.datasets.set_names()
    ['pyramidal']
    """
    return sorted(_index().keys() - names())


@overload
def load(name: Literal["pyramidal"]) -> PatternSet: ...  # type: ignore[overload-overlap]
@overload
def load(name: str) -> PointPattern: ...
def load(name: str) -> PointPattern | PatternSet:
    """Return a dataset, with its window and marks.

    Parameters
    ----------
    name : str
        One of `names` or `set_names`.

    Returns
    -------
    PointPattern or PatternSet
        A pattern's `info` has the ``title``, ``description``, ``units``, ``source``, ``credit`` and
        ``licence``.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> towns
    PointPattern(69 points in Box([0, 0], [40, 40], units='miles'))
    >>> towns.info["credit"]
    'Glass and Tobler (1971); Ripley (1977)'
    """
    entry = _entry(name)
    window: Window
    if "box" in entry:
        window = Box(*entry["box"], units=entry["units"])
    else:
        window = Polygon(shapely.Polygon(_table(entry["polygon"])), units=entry["units"])
    table = _table(f"{name}.csv")
    info = {key: entry[key] for key in _PROVENANCE}
    if "table" in entry:
        parts = (rows[["x", "y"]] for _, rows in table.groupby("row"))
        patterns = [PointPattern(each, window, info=info) for each in parts]
        return PatternSet(patterns, _table(entry["table"]))
    return PointPattern(table[["x", "y"]], window, table.drop(columns=["x", "y"]), info=info)


def covariates(name: str) -> dict[str, Raster]:
    """Return the covariates of a dataset by name. Only ``bei`` has any.

    Parameters
    ----------
    name : str
        One of `names`.

    Examples
    --------
    >>> float(dpp.datasets.covariates("bei")["elev"](0, 0))
    120.63
    """
    entry = _entry(name)
    return {
        covariate: Raster(
            np.loadtxt(_folder() / f"{name}_{covariate}.csv", delimiter=","),
            Box(*entry["covariate_box"], units=entry["units"]),
        )
        for covariate in entry.get("covariates", [])
    }


def _folder() -> Path:
    """Return where the files are: inside an installed package, or beside a checked-out one."""
    package = Path(__file__).parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "datasets"


@cache
def _index() -> dict[str, Any]:
    return tomllib.loads((_folder() / "index.toml").read_text(encoding="utf-8"))


def _entry(name: str) -> dict[str, Any]:
    check_choice("dataset", name, [*names(), *set_names()])
    return _index()[name]


def _table(file: str) -> pd.DataFrame:
    # Python's float rounds correctly, which the parser of older pandas does not.
    return pd.read_csv(_folder() / file, converters={"x": float, "y": float})
