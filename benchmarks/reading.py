"""Speed and memory of reading and saving."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Spatstat, duration, print_table, time_and_memory

import dppstat as dpp


def files(r: Spatstat | None) -> None:
    """Read points with a number and a label each, at two sizes."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for n in (100_000, 1_000_000):
            rng = np.random.default_rng(1)
            marks = {"dbh": rng.random(n).round(3), "species": rng.choice(["oak", "ash"], n)}
            pattern = dpp.PointPattern(rng.random((n, 2)), dpp.Box([0, 0], [1, 1]), marks)
            plain, commas, geojson, saved = (
                str(Path(folder, name)) for name in ("a.csv", "b.csv", "a.geojson", "a.json")
            )
            dpp.write_points(pattern, plain)
            pattern.to_frame().to_csv(commas, sep=";", decimal=",")
            dpp.write_points(pattern, geojson)
            dpp.save(pattern, saved)
            jobs = [f"dpp.read_points({path!r}, '0,1,0,1')" for path in (plain, commas, geojson)]
            measured = [time_and_memory("", job) for job in (*jobs, f"dpp.load({saved!r})")]
            rows.append(
                [f"{n:,}", *(f"{duration(t)}, {size / 1e6:,.0f} MB" for t, size in measured)]
            )
    print_table("Reading", ["Rows", "CSV", "CSV with decimal commas", "GeoJSON", "`load`"], rows)
