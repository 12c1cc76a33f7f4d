"""The options that the commands share, and reading what they name."""

import json
import secrets
from pathlib import Path
from typing import Annotated, Any

import shapely
import typer

from dppstat import datasets
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window
from dppstat.io.atomic import check_writable
from dppstat.io.points import read_points

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A CSV file of points, or the name of a dataset.")
]
WindowOption = Annotated[
    str | None,
    typer.Option(
        metavar="REGION",
        help="The region that was searched for points: XMIN,XMAX,YMIN,YMAX or a polygon as WKT.",
    ),
]
TrendOption = Annotated[
    str | None,
    typer.Option(metavar="FORMULA", help="The log intensity, such as 'x + y' or 'polynom(x,y,3)'."),
]
SeedOption = Annotated[
    int | None, typer.Option(min=0, help="Makes a run repeatable. By default a new one, reported.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON only.")]
ColumnOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The file's column for this coordinate.")
]


def load_pattern(source: str, window: str | None, x: str | None, y: str | None) -> PointPattern:
    """Read a file, or else load the dataset of that name."""
    if _is_file(source):
        return read_points(source, None if window is None else _parse_window(window), x=x, y=y)
    if source not in datasets.names():
        raise InputError(
            f"{source} is neither a file nor a dataset. The datasets are "
            f"{', '.join(datasets.names())}."
        )
    if any(option is not None for option in (window, x, y)):
        raise InputError(
            f"{source} has its own window and columns. Leave out --window, --x and --y."
        )
    return datasets.load(source)


def load_covariates(source: str, trend: str | None) -> dict[str, Raster] | None:
    """Return the covariates that a trend may use."""
    return None if trend is None or _is_file(source) else datasets.covariates(source)


def seed_or_new(seed: int | None) -> int:
    """Return the seed, or one that is short enough to type again."""
    return secrets.randbelow(10**6) if seed is None else seed


def check_output(out: Path, source: str) -> None:
    """Refuse an output that cannot be written, before the work is done."""
    check_writable(out)
    if out.exists() and Path(source).exists() and out.samefile(source):
        raise InputError(f"--out {out} would overwrite the data. Choose another name.")


def as_json(values: dict[str, Any]) -> str:
    """Write plain values as strict JSON."""
    return json.dumps(values, indent=2, allow_nan=False)


def _is_file(source: str) -> bool:
    path = Path(source)
    return path.exists() and not (path.is_dir() and source in datasets.names())


def _parse_window(text: str) -> Window:
    if "POLYGON" in text.upper():
        try:
            return Polygon(shapely.from_wkt(text))
        except shapely.errors.ShapelyError as error:
            raise InputError(f"--window is not a polygon in WKT: {error}") from None
    try:
        bounds = [float(part) for part in text.split(",")]
    except ValueError:
        bounds = []
    lower, upper = bounds[0::2], bounds[1::2]
    if not bounds or len(bounds) % 2 or not all(a < b for a, b in zip(lower, upper, strict=True)):
        raise InputError(
            f"--window {text} must be xmin,xmax,ymin,ymax, each minimum under its maximum, as in "
            "--window 0,40,0,40."
        )
    return Box(lower, upper)
