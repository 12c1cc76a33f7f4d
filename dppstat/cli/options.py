"""The options that the commands share."""

import functools
import glob
import inspect
import json
import os
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pandas as pd
import typer

from dppstat._remedies import in_command
from dppstat.errors import InputError
from dppstat.io.atomic import check_writable
from dppstat.io.writing import as_csv
from dppstat.models.catalogue import FAMILIES
from dppstat.models.process import PointProcess
from dppstat.parallel.checkpoint import read_header

AnyPath = TypeVar("AnyPath", str, Path)


def option(metavar: str, description: str, *names: str) -> Any:
    """Declare an option that takes a value."""
    return typer.Option(*names, metavar=metavar, help=description)


def flag(name: str, description: str) -> Any:
    """Declare an option that takes none."""
    return typer.Option(name, help=description)


Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A file of points, or the name of a dataset.")
]
Seed = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="Makes a run repeatable. By default a new one, reported."
    ),
]
Json = Annotated[bool, flag("--json", "Print the results as JSON only.")]

_Column = Annotated[str | None, option("COLUMN", "This coordinate's column, by name or by number.")]

# Groups of options by name, for `command`. Each is None unless it is given.
PROJECTION = {
    "lonlat": Annotated[
        bool | None,
        flag("--lonlat/--planar", "Whether coordinates are degrees. By default the file tells."),
    ],
    "reproject": Annotated[
        bool | None, flag("--reproject", "Project a map such as Web Mercator to true metres.")
    ],
    "window_option": Annotated[
        list[str] | None,
        option(
            "NAME=VALUE",
            "The x, y, layer, scale, units, encoding or decimal of the window's file. Repeatable.",
        ),
    ],
}
READING = {
    "window": Annotated[
        str | None,
        option(
            "REGION",
            "The region that was searched: XMIN,XMAX,YMIN,YMAX, a polygon in WKT, a file or a "
            "mask; or "
            "box or hull, to estimate it.",
        ),
    ],
    "x": _Column,
    "y": _Column,
    "z": _Column,
    "where": Annotated[
        list[str] | None, option("MARK=VALUE", "Keep only such points. Repeatable.")
    ],
    "by": Annotated[
        list[str] | None,
        option("COLUMN", "Split the table into patterns by this column. Repeatable."),
    ],
    "marks": Annotated[list[str] | None, option("COLUMN", "Keep only such marks. Repeatable.")],
    "scale": Annotated[
        str | None,
        option("FACTOR", "Multiply the points and the window by this, such as a pixel's size."),
    ],
    "units": Annotated[str | None, option("NAME", "The unit after --scale.")],
    "missing": Annotated[
        str | None, option("ACTION", "Rows without a coordinate: error (default) or drop.")
    ],
    "outside": Annotated[
        str | None, option("ACTION", "Points outside the window: error (default) or drop.")
    ],
    "duplicates": Annotated[
        str | None, option("ACTION", "Repeated points: error (default), drop, jitter or keep.")
    ],
    "jitter": Annotated[float | None, option("R", "The furthest move of a jittered point.")],
    "layer": Annotated[str | None, option("NAME", "The sheet, layer or R object.")],
    "encoding": Annotated[str | None, option("NAME", "The text's encoding, such as cp1250.")],
    "decimal": Annotated[
        str | None, option("MARK", "The decimal mark, if the numbers leave it open.")
    ],
    **PROJECTION,
}
TREND = {
    "trend": Annotated[
        str | None, option("FORMULA", "The log intensity, such as 'x + y' or 'polynom(x,y,3)'.")
    ],
    "covariates": Annotated[
        list[str] | None,
        option("NAME=FILE", "A GeoTIFF or an ASCII grid for the trend. Repeatable.", "--covariate"),
    ],
    "nodata": Annotated[
        str | None, option("ACTION", "A grid's cells without data: nan (default) or nearest.")
    ],
}
RUNNING = {
    "workers": Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Worker processes. By default every core."),
    ],
    "scheduler": Annotated[
        str | None, option("ADDRESS", "Simulate on the cluster of a Dask scheduler.")
    ],
    "checkpoint": Annotated[
        Path | None, option("FILE", "Keep the simulations here, and go on from them after a kill.")
    ],
}
_PATHS = ("source", "family", "window", "out", "checkpoint")


def command(function: Callable[..., None], *groups: Mapping[str, Any]) -> Callable[..., None]:
    """Return a function as a command, whose ``**shared`` receives these groups of options."""

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        paths = {name: expanded(arguments[name]) for name in _PATHS if arguments.get(name)}
        with in_command(function.__name__):
            function(**arguments | paths)

    own = inspect.signature(function).parameters.values()
    parameters = [each for each in own if each.kind is not each.VAR_KEYWORD] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for group in groups
        for name, kind in group.items()
    ]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run


def expanded(path: AnyPath) -> AnyPath:
    """Expand what the shell has left: ~, and on Windows %NAME% and a pattern with one match."""
    text = str(path)
    if os.path.lexists(text):
        return path
    text = os.path.expanduser(text)
    if os.name == "nt":
        matches = glob.glob(text := os.path.expandvars(text))
        text = matches[0] if len(matches) == 1 else text
    return type(path)(text)


def family_named(name: str) -> type[PointProcess]:
    """Return a family of the catalogue, however its name is spelt."""
    wanted = name.lower().replace("é", "e").replace("-", "").replace("_", "")
    for family in FAMILIES:
        if family.name.lower() == wanted:
            return family.of
    raise InputError(f"The family {name} is not known. Choose from {', '.join(FAMILIES.names)}.")


def numbers_in(name: str, text: str, example: str) -> list[Any]:
    """Return the numbers of an option that lists them with commas, whole ones as such."""
    try:
        return [int(each) if each.strip().isdecimal() else float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"{name} {text} must be numbers with commas, as in {example}.") from None


def assignments(name: str, texts: list[str] | None, example: str) -> dict[str, list[str]]:
    """Return the values that a repeated option NAME=VALUE gives to each name."""
    values: dict[str, list[str]] = {}
    for text in texts or []:
        key, sign, value = (part.strip() for part in _split_assignment(text))
        if not (key and sign):
            raise InputError(f"{name} {text} must be NAME=VALUE, as in {name} {example}.")
        values.setdefault(key, []).append(value)
    return values


def _split_assignment(text: str) -> tuple[str, str, str]:
    """Split at the first =, unless that is in the label of a name such as alpha[dose=5]."""
    name, sign, value = text.partition("=")
    if "[" in name and "]=" in text:
        name, sign, value = text.rpartition("]=")
        return f"{name}]", sign, value
    return name, sign, value


def single_assignments(name: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """Return the one value that a repeated option NAME=VALUE gives to each name."""
    found = assignments(name, texts, example)
    for key, values in found.items():
        if len(values) > 1:
            raise InputError(f"{name} gives {key} twice. Give it once.")
    return {key: values[0] for key, values in found.items()}


def seed_or_new(seed: int | None, checkpoint: Path | None = None) -> int:
    """Return the seed, or the checkpoint's, or one that is short enough to type again."""
    header = read_header(checkpoint) if checkpoint and seed is None else None
    if header is not None and header["job"].get("seed", "").strip("'").isdigit():
        return int(header["job"]["seed"].strip("'"))
    return secrets.randbelow(10**6) if seed is None else seed


def check_output(out: Path, *inputs: str | None) -> None:
    """Refuse an output that cannot be written, or is an input, before the work is done."""
    check_writable(out)
    if out.is_file() and any(
        each and os.path.isfile(each) and out.samefile(each) for each in inputs
    ):
        raise InputError(f"--out {out} would overwrite the data. Choose another name.")


def write_late(write: Callable[[], None]) -> InputError | None:
    """Write a result's file; return any error, so that the result can still be printed first."""
    try:
        write()
    except InputError as error:
        return InputError(f"{error} The results were printed.")
    return None


def print_json(values: dict[str, Any]) -> None:
    """Print plain values as strict JSON."""
    typer.echo(json.dumps(values, indent=2, allow_nan=False))


def print_table(table: pd.DataFrame | None, summary: str) -> None:
    """Print a table as CSV, with its summary on standard error; or the summary alone."""
    if table is not None:
        typer.echo(as_csv(table), nl=False)
    typer.echo(summary, err=table is not None)
