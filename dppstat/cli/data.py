"""Reading the data that a command names, and the Python that reads them the same way."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from dppstat import datasets
from dppstat.cli import options
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.raster import Raster
from dppstat.io.cleaning import selected
from dppstat.io.points import read_points
from dppstat.io.rasters import read_raster

_READING = (
    "window",
    "x",
    "y",
    "z",
    "missing",
    "outside",
    "duplicates",
    "jitter",
    "lonlat",
    "layer",
    "encoding",
    "decimal",
)


class Data(NamedTuple):
    """A pattern and its covariates, the files that they are from, and lines of Python for them."""

    pattern: PointPattern
    covariates: dict[str, Raster] | None
    files: list[str]
    python: list[str]


def load(arguments: Mapping[str, Any], seed: int) -> Data:
    """Read a file, or else the dataset of that name. `arguments` are the command's, by name."""
    source = arguments["source"]
    reading = {name: arguments[name] for name in _READING if arguments[name] is not None}
    where = options.assignments("--where", arguments["where"], "type=dividing")
    is_file = os.path.exists(source) and not (os.path.isdir(source) and source in datasets.names())
    pattern, python = (
        _read(source, reading, where, seed) if is_file else _dataset(source, reading, where)
    )

    grids = options.single_assignments("--covariate", arguments["covariates"], "slope=slope.asc")
    covariates, listed = (
        None,
        [f"{name!r}: dpp.read_raster({file!r})" for name, file in grids.items()],
    )
    if arguments["trend"] is not None:
        covariates = {} if is_file else datasets.covariates(source)
        listed[:0] = [f"**dpp.datasets.covariates({source!r})"] * bool(covariates)
        covariates |= {name: read_raster(file) for name, file in grids.items()}
        python.append(f"covariates = {{{', '.join(listed)}}}")
    elif grids:
        raise InputError("--covariate cannot apply without a --trend that uses it.")
    return Data(pattern, covariates, [source, reading.get("window", ""), *grids.values()], python)


def _read(
    source: str, reading: dict[str, Any], where: dict[str, list[str]], seed: int
) -> tuple[PointPattern, list[str]]:
    given: dict[str, Any] = {"duplicates": "error", **reading} | ({"where": where} if where else {})
    if given["duplicates"] == "jitter":
        given["rng"] = seed
    listed = "".join(f", {name}={value!r}" for name, value in given.items())
    return read_points(source, **given), [f"X = dpp.read_points({source!r}{listed})"]


def _dataset(
    name: str, reading: dict[str, Any], where: dict[str, list[str]]
) -> tuple[PointPattern, list[str]]:
    if name not in datasets.names():
        raise InputError(
            f"{name} is neither a file nor a dataset. The datasets are "
            f"{', '.join(datasets.names())}."
        )
    if reading:
        raise InputError(
            f"{name} has its own window and columns. Leave out --{next(iter(reading))}."
        )
    pattern, python = datasets.load(name), [f"X = dpp.datasets.load({name!r})"]
    if where:
        pattern = pattern[selected(name, pattern.marks, where)]
        chosen = ", ".join(f"{mark} = {' or '.join(values)}" for mark, values in where.items())
        pattern.info["description"] += f" Only the {len(pattern):,} points with {chosen} are used."
        python.append(f"X = dpp.read_points(X.to_frame(), X.window, where={where!r})")
    return pattern, python
