"""The command `dppstat cross`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dppstat.cli import data, options
from dppstat.cli.options import option
from dppstat.errors import InputError
from dppstat.io.writing import write_csv
from dppstat.summaries.cross.table import cross_table

EXAMPLES = """\b
Examples:
  dppstat cross amacrine --r 0.06
  dppstat cross cells.csv --by image --window box --types cell_type --r 20 --out pairs.csv"""


def cross(
    source: options.Source,
    r: Annotated[float, option("DISTANCE", "Points within this distance are close.", "--r")],
    types: Annotated[
        str | None, option("MARK", "The mark that holds the types, if there are several marks.")
    ] = None,
    null: Annotated[
        str, option("NAME", "What is expected by chance: independence or labelling.")
    ] = "independence",
    bandwidth: Annotated[
        float | None, option("DISTANCE", "Allow for each type's intensity, smoothed over this.")
    ] = None,
    min_count: Annotated[
        int, typer.Option(min=1, metavar="N", help="The fewest points of a type with an effect.")
    ] = 3,
    seed: options.Seed = None,
    out: Annotated[Path | None, option("FILE", "A .csv file. By default CSV is printed.")] = None,
    **shared: Any,
) -> None:
    """Write the close pairs between all types in each pattern, observed and expected."""
    if out is not None:
        if out.suffix.lower() != ".csv":
            raise InputError(f"--out {out} must end in .csv.")
        options.check_output(out, source, shared["window"])
    is_jittered = shared["duplicates"] == "jitter"
    if seed is not None and not is_jittered:
        raise InputError("--seed cannot apply without --duplicates jitter. Leave it out.")
    seed = options.seed_or_new(seed)
    patterns = data.load(source, dict.fromkeys(options.TREND) | shared, seed).pattern
    chosen: dict[str, Any] = {"null": null, "bandwidth": bandwidth, "min_count": min_count}
    table = cross_table(patterns, types, r=r, workers=shared["workers"] or -1, **chosen)
    failure = out and options.write_late(partial(write_csv, table, out))
    summary = f"{len(table):,} rows, of which {table['effect'].isna().sum():,} have no effect"
    if is_jittered:
        summary += f" (seed {seed})"
    lines = [summary, *patterns.notes]
    options.print_table(table if failure or not out else None, "\n".join(lines))
    if failure:
        raise failure
