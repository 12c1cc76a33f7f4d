"""Use one extra as a user would. Without its library, the error must say how to install it."""

import subprocess
import sys
from pathlib import Path

import dppstat as dpp

DATA = Path(__file__).parents[1] / "tests" / "data"


def gis() -> None:
    """Write a GeoPackage and read it back."""
    towns = dpp.datasets.load("towns")
    towns.to_geoframe().set_crs(32630).to_file("towns.gpkg")
    assert len(dpp.read_points("towns.gpkg", towns.window)) == len(towns)


def excel() -> None:
    """Read a workbook."""
    assert dpp.read_points(DATA / "trees.xlsx", "0,4,0,4").points.tolist() == [[1, 2], [3, 0.5]]


def r() -> None:
    """Read a spatstat pattern."""
    assert len(dpp.read_points(DATA / "trees.rds")) > 0


def parquet() -> None:
    """Read a Parquet table."""
    assert len(dpp.read_points(DATA / "cells.parquet", "0,5,0,5")) == 2


def omics() -> None:
    """Read an AnnData file."""
    assert len(dpp.read_points(DATA / "cells.h5ad", "0,5,0,5")) == 2


def dask() -> None:
    """Bootstrap on a cluster on loopback."""
    command = [sys.executable, "-m", "dppstat", "fit", "towns", "--bootstrap", "19", "--scheduler"]
    try:
        from distributed import LocalCluster
    except ImportError:
        sys.exit(subprocess.call([*command, "127.0.0.1:1"]))
    with LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        subprocess.check_call([*command, cluster.scheduler_address], stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    {each.__name__: each for each in (gis, excel, r, parquet, omics, dask)}[sys.argv[1]]()
