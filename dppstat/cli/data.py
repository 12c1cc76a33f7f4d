"""Reading the data that a command names, and the Python that reads them the same way."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from dppstat import datasets
from dppstat._arguments import check_choice
from dppstat._remedies import argument
from dppstat.cli import options
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.raster import Raster
from dppstat.io.reading.cleaning import selected
from dppstat.io.reading.patterns import read_patterns
from dppstat.io.reading.points import read_points
from dppstat.io.reading.rasters import read_raster
from dppstat.io.reading.windows import read_window

_WINDOW_OPTIONS = ("x", "y", "layer", "scale", "units", "encoding", "decimal")
_DATASETS = [*datasets.names(), *datasets.set_names()]


class Data(NamedTuple):
    """A pattern and its covariates, the files that they are from, and lines of Python for them."""

    pattern: PointPattern | PatternSet
    covariates: dict[str, Raster] | None
    files: list[str]
    python: list[str]


def load(source: str, shared: Mapping[str, Any], seed: int, chooses_trend: bool = False) -> Data:
    """Read a file, or else the dataset of that name. `shared` has the options by name."""
    reading = {name: shared[name] for name in options.READING if shared[name] is not None}
    where = options.assignments("--where", reading.pop("where", None), "type=dividing")
    is_file = os.path.exists(source) and not (os.path.isdir(source) and source in _DATASETS)
    pattern, python = (
        _read(source, reading, where, seed) if is_file else _dataset(source, reading, where)
    )

    named = options.single_assignments("--covariate", shared["covariates"], "slope=slope.asc")
    grids = {name: options.expanded(file) for name, file in named.items()}
    filling = {} if shared["nodata"] is None else {"nodata": shared["nodata"]}
    if filling and not grids:
        raise InputError("--nodata cannot apply without a --covariate. Leave it out.")
    covariates, systems = None, {each.window.crs for each in as_replicates(pattern, "a command")}
    if grids and len(systems) == 1 and None not in systems:
        filling["crs"] = systems.pop()
    is_offered = bool(grids or (not is_file and datasets.covariates(source)))
    if shared["trend"] is not None or (chooses_trend and is_offered):
        covariates = {} if is_file else datasets.covariates(source)
        listed = [f"**dpp.datasets.covariates({source!r})"] * bool(covariates)
        listed += [
            f"{name!r}: {_call('read_raster', file, filling)}" for name, file in grids.items()
        ]
        covariates |= {name: read_raster(file, **filling) for name, file in grids.items()}
        python.append(f"covariates = {{{', '.join(listed)}}}")
    elif grids:
        raise InputError("--covariate cannot apply without a --trend that uses it.")
    return Data(pattern, covariates, [source, reading.get("window", ""), *grids.values()], python)


def window_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `read_window` among a command's options."""
    chosen: dict[str, Any] = options.single_assignments(
        "--window-option", given.get("window_option"), "layer=plot"
    )
    for name in chosen:
        check_choice("--window-option", name, _WINDOW_OPTIONS)
    if "scale" in chosen:
        chosen["scale"] = _factors(chosen["scale"])
    shared = {name: given[name] for name in ("lonlat", "reproject") if given.get(name) is not None}
    if (chosen or shared) and not given.get("window"):
        first = "--window-option" if chosen else argument("read_window", *shared.popitem())
        raise InputError(f"{first} cannot apply without a --window. Leave it out.")
    return chosen | shared


def _read(
    source: str, reading: dict[str, Any], where: dict[str, list[str]], seed: int
) -> tuple[PointPattern | PatternSet, list[str]]:
    given: dict[str, Any] = {"duplicates": "error", **reading} | ({"where": where} if where else {})
    if given["duplicates"] == "jitter":
        given["rng"] = seed
    if "scale" in given:
        given["scale"] = _factors(given["scale"])
    read: Any = read_patterns if "by" in given else read_points
    if "window_option" not in given:
        return read(source, **given), [f"X = {_call(read.__name__, source, given)}"]
    arguments = window_arguments(given)
    del given["window_option"]
    file = given.pop("window")
    python = [
        f"W = {_call('read_window', file, arguments)}",
        f"X = {_call(read.__name__, source, given, 'W')}",
    ]
    return read(source, read_window(file, **arguments), **given), python


def _factors(text: str) -> Any:
    numbers = options.numbers_in("--scale", text, "0.5 or 0.5,0.5,2")
    return numbers[0] if len(numbers) == 1 else numbers


def _call(function: str, path: str, arguments: Mapping[str, Any], *variables: str) -> str:
    listed = (f"{name}={value!r}" for name, value in arguments.items())
    return f"dpp.{function}({', '.join([repr(path), *variables, *listed])})"


def _dataset(
    name: str, reading: dict[str, Any], where: dict[str, list[str]]
) -> tuple[PointPattern | PatternSet, list[str]]:
    if name not in _DATASETS:
        raise InputError(
            f"{name} is neither a file nor a dataset. The datasets are {', '.join(_DATASETS)}."
        )
    if reading:
        raise InputError(
            f"{name} has its own window and columns. Leave out "
            f"--{next(iter(reading)).replace('_', '-')}."
        )
    pattern, python = datasets.load(name), [f"X = dpp.datasets.load({name!r})"]
    if where and isinstance(pattern, PatternSet):
        rows = selected(name, pattern.table, where).nonzero()[0].tolist()
        return pattern[rows], [*python, f"X = X[{rows}]"]
    if where:
        pattern = pattern[selected(name, pattern.marks, where)]
        chosen = ", ".join(f"{mark} = {' or '.join(values)}" for mark, values in where.items())
        pattern.info["description"] += f" Only the {len(pattern):,} points with {chosen} are used."
        python.append(f"X = dpp.read_points(X.to_frame(), X.window, where={where!r})")
    return pattern, python
