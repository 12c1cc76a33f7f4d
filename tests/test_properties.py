"""What holds for any pattern: invariance of the fits, and round trips through the formats."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp

SQUARE = dpp.Box([0, 0], [1, 1])
ESTIMATORS = [
    {"method": "mle"},
    {"method": "mle", "likelihood": "convolution"},
    {"method": "mle", "likelihood": "local"},
    {"method": "contrast", "statistic": "K"},
    {"method": "contrast", "statistic": "pcf"},
    {"method": "composite"},
    {"method": "palm"},
    {"trend": "x + y"},
]
moves = {
    "seed": st.integers(0, 10**6),
    "scale": st.floats(-3, 4).map(lambda power: 10**power),
    "shift": st.tuples(*[st.floats(-1e4, 1e4)] * 2),
}


def moved(pattern, scale, shift, order):
    lower, upper = ((each + shift) * scale for each in (pattern.window.lower, pattern.window.upper))
    return dpp.PointPattern((pattern.points[order] + shift) * scale, dpp.Box(lower, upper))


@pytest.mark.parametrize("options", ESTIMATORS, ids=lambda each: "-".join(each.values()))
@settings(max_examples=8)
@given(**moves)
def test_a_fit_follows_the_units_and_ignores_origin_and_order(options, seed, scale, shift):
    pattern = dpp.simulate(dpp.Gaussian(rho=60, alpha=0.06), SQUARE, rng=seed)
    other = moved(pattern, scale, shift, np.random.default_rng(seed).permutation(len(pattern)))
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        first, second = (dpp.fit(each, dpp.Gaussian, **options) for each in (pattern, other))
    # The local likelihood's neighbours depend on the order, which leaves its error.
    close = 2e-2 if options.get("likelihood") == "local" else 2e-4
    assert second.model.rho * scale**2 == pytest.approx(first.model.rho, rel=1e-5)
    assert second.params["alpha"] / scale == pytest.approx(first.params["alpha"], abs=0.06 * close)
    assert second.llr == pytest.approx(first.llr, abs=10 * close, nan_ok=True)


@settings(max_examples=5)
@given(**moves)
def test_the_exact_likelihood_changes_by_its_jacobian_alone(seed, scale, shift):
    def gain(pattern, unit):
        model = dpp.Gaussian(rho=20 / unit**2, alpha=0.1 * unit)
        n, volume = len(pattern), pattern.window.volume
        return dpp.loglik(model, pattern, "exact") - volume + 2 * n * np.log(unit)

    pattern = dpp.simulate(dpp.Gaussian(rho=20, alpha=0.1), SQUARE, rng=seed)
    other = moved(pattern, scale, shift, slice(None, None, -1))
    assert gain(other, scale) == pytest.approx(gain(pattern, 1), abs=5e-3)


@st.composite
def marked_patterns(draw):
    coordinate = st.floats(-1e6, 1e6, allow_subnormal=False)
    points = draw(st.lists(st.tuples(coordinate, coordinate), min_size=1, max_size=6, unique=True))
    column = {"min_size": len(points), "max_size": len(points)}
    words = st.text("ab,;\"'# é水", max_size=4).map(lambda text: f"t{text}t")
    marks = {
        "kind": draw(st.lists(words, **column)),
        "size": draw(st.lists(coordinate, **column)),
    }
    return dpp.PointPattern(points, dpp.Box([-1e6, -1e6], [1e6, 1e6]), marks)


WRITERS = {
    "points.csv": dpp.write_points,
    "points.geojson": dpp.write_points,
    "points.json": dpp.save,
    "points.tsv": lambda pattern, path: pattern.to_frame().to_csv(path, sep="\t", index=False),
    "points.xlsx": lambda pattern, path: pattern.to_frame().to_excel(path, index=False),
    "points.gpkg": lambda pattern, path: pattern.to_geoframe().set_crs(32632).to_file(path),
    "points.shp": lambda pattern, path: pattern.to_geoframe().set_crs(32632).to_file(path),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=15)
@given(pattern=marked_patterns())
def test_a_pattern_comes_back_from_every_format(name, tmp_path_factory, pattern):
    path = tmp_path_factory.mktemp("trip") / name
    WRITERS[name](pattern, path)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        read = dpp.read_points(path, pattern.window)
    # A workbook keeps 16 digits, and a shapefile's table 15 decimals.
    digits = {"rtol": 1e-15 * name.endswith("xlsx"), "atol": 0}
    np.testing.assert_allclose(read.points, pattern.points, **digits)
    np.testing.assert_allclose(read.marks["size"], pattern.marks["size"], rtol=1e-13, atol=1e-15)
    assert read.marks["kind"].tolist() == pattern.marks["kind"].tolist()


@given(points=st.lists(st.tuples(*[st.integers(0, 1000)] * 2), min_size=1, max_size=6, unique=True))
def test_points_come_back_from_ppdata(tmp_path_factory, points):
    path = tmp_path_factory.mktemp("trip") / "points.dat"
    rows = "".join(f"{x} {y}\n" for x, y in points)
    path.write_text(f"{len(points)}\nTITLE\n0 1000 0 1000 8\n{rows}")
    read = dpp.read_points(path)
    assert (read.window.volume, (8 * read.points).tolist()) == (125**2, list(map(list, points)))


@given(radii=st.lists(st.floats(1, 100), min_size=5, max_size=9), has_hole=st.booleans())
def test_an_outline_comes_back_from_wkt_and_from_its_vertices(tmp_path_factory, radii, has_hole):
    turns = np.exp(2j * np.pi * np.arange(len(radii)) / len(radii)) * radii
    rings = [np.column_stack([turns.real, turns.imag])]
    rings += [0.1 * np.array([[1.0, 0], [0, 1], [-1, -1]])] * has_hole
    outline, path = shapely.Polygon(rings[0], rings[1:]), tmp_path_factory.mktemp("trip") / "w.csv"
    tables = [pd.DataFrame(ring, columns=["x", "y"]).assign(id=i) for i, ring in enumerate(rings)]
    pd.concat(tables).to_csv(path, index=False)
    for source in (outline.wkt, path):
        assert dpp.read_window(source).geometry.symmetric_difference(outline).area < 1e-9


@given(values=st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=1))
def test_a_grid_comes_back_from_ascii(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("trip") / "grid.asc"
    header = f"ncols 3\nnrows {len(values)}\nxllcorner 5\nyllcorner 7\ncellsize 2\n"
    path.write_text(header + "\n".join(" ".join(map(repr, row)) for row in values))
    raster = dpp.read_raster(path)
    assert (raster.values[::-1].tolist(), raster.box.lower.tolist()) == (values, [5, 7])
