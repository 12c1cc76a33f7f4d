"""Speed and memory of reading and saving."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory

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


def wide_tables(r: Spatstat | None) -> None:
    """Read 100,000 cells with 100 measurements each, beside pandas."""
    rng = np.random.default_rng(1)
    names = ["x", "y", *(f"marker {i}" for i in range(100))]
    frame = pd.DataFrame(rng.random((100_000, len(names))).round(6), columns=names)
    frame["type"] = rng.choice(["tumour", "stroma"], len(frame))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cells.csv")
        frame.to_csv(path, index=False)
        jobs = {
            "`pandas.read_csv`": f"pandas.read_csv({str(path)!r})",
            "`read_points`": f"dpp.read_points({str(path)!r}, '0,1,0,1')",
            'With `marks="type"`': f"dpp.read_points({str(path)!r}, '0,1,0,1', marks='type')",
        }
        turns = [[time_and_memory("import pandas", job) for job in jobs.values()] for _ in range(3)]
        measured, size = np.median(turns, axis=0), path.stat().st_size
    rows = [
        [name, duration(t), f"{t / measured[0, 0]:.2f}", f"{memory / size:.1f}"]
        for name, (t, memory) in zip(jobs, measured, strict=True)
    ]
    header = ["Reader", "Time", "Over pandas'", "Memory over the file's size"]
    print_table(f"A table of {size / 1e6:.0f} MB", header, rows)


def many_images(r: Spatstat | None) -> None:
    """Split a table into images of 300 cells each."""
    rng, rows = np.random.default_rng(1), []
    with tempfile.TemporaryDirectory() as folder:
        for count in (100, 1000):
            frame = pd.DataFrame(rng.random((300 * count, 3)).round(6), columns=["x", "y", "area"])
            path = Path(folder, "cells.csv")
            frame.assign(image=np.arange(len(frame)) // 300).to_csv(path, index=False)

            def read(path: Path = path) -> float:
                return seconds(lambda: dpp.read_patterns(path, "0,1,0,1", by="image"))

            rows.append([f"{count:,}", duration(*in_turns([read], 3))])
    print_table("Images in one table", ["Images", "`read_patterns`"], rows)


def large_mask(r: Spatstat | None) -> None:
    """Use a ragged mask of 4,000² pixels as the window of 2,000 points."""
    rng = np.random.default_rng(1)
    mask = scipy.ndimage.zoom(rng.normal(size=(12, 12)), 4000 / 12, order=3) > -0.5
    mask &= scipy.ndimage.zoom(rng.normal(size=(60, 60)), 4000 / 60, order=3) > -2
    times = [time.perf_counter()]
    with warnings.catch_warnings(record=True) as notes:
        window = dpp.read_window(mask)
    times.append(time.perf_counter())
    rho = 2000 / window.volume
    pattern = dpp.simulate(dpp.Gaussian(rho=rho, alpha=0.45 / rho**0.5), window, rng=1)
    times.append(time.perf_counter())
    dpp.k_function(pattern)
    times.append(time.perf_counter())
    dpp.fit(pattern, dpp.Gaussian)
    times.append(time.perf_counter())
    print_table("A mask", ["Read", "Simulate", "K", "Fit"], [list(map(duration, np.diff(times)))])
    print(*(each.message for each in notes))
