"""The measures of a mosaic, against lattices, plain versions and reference values."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import ConvexHull, Voronoi, distance_matrix

import dppstat as dpp

AMACRINE, CELLS, NEURONS = map(dpp.datasets.load, ("amacrine", "cells", "pyramidal"))
UNIT = dpp.Box([0, 0], [1, 1])
RING = dpp.Polygon(shapely.box(0, 0, 1, 1) - shapely.box(0.4, 0.4, 0.6, 0.6))


def lattice(is_hexagonal, origin=(0.0, 0.0), size=30):
    columns, rows = np.meshgrid(range(size), range(size))
    height = math.sqrt(3) / 2 if is_hexagonal else 1.0
    x, y = columns + 0.25 + is_hexagonal * (rows % 2) / 2, (rows + 0.5) * height
    window = dpp.Box(origin, np.add(origin, [size, size * height]))
    return dpp.PointPattern(np.column_stack([x.ravel(), y.ravel()]) + origin, window)


def test_the_regularity_index_has_the_reference_values():
    # Computed independently, with the divisor n and the points whose neighbour is nearer than the
    # edge.
    assert dpp.regularity(CELLS)["nn_regularity"] == pytest.approx(7.1343, abs=1e-4)
    by_type = dpp.regularity(AMACRINE, types="type")["nn_regularity"].to_dict()
    assert by_type == pytest.approx({"on": 3.5333, "off": 3.8546}, abs=1e-4)


def test_independent_points_have_the_known_values():
    # Each margin is over four standard errors. The areas' variance is 0.280 of their squared mean.
    found = dpp.regularity(dpp.simulate(dpp.Poisson(rho=20_000), UNIT, rng=1))
    assert found["nn_regularity"] == pytest.approx(math.sqrt(math.pi / (4 - math.pi)), abs=0.06)
    assert found["nn_mean"] * found["intensity"] ** 0.5 == pytest.approx(0.5, abs=0.01)
    assert found["voronoi_regularity"] == pytest.approx(0.280**-0.5, abs=0.08)
    assert found["hexagons"] == pytest.approx(0.295, abs=0.015)
    assert found["packing"] < 0.01


@pytest.mark.parametrize("origin", [(0.0, 0.0), (512_345.0, 4_321_987.0)])
@pytest.mark.parametrize("is_hexagonal", [False, True])
def test_a_lattice_is_perfectly_regular_at_any_coordinates(is_hexagonal, origin):
    pattern = lattice(is_hexagonal, origin)
    cells, found = dpp.voronoi_cells(pattern).dropna(), dpp.regularity(pattern, width=0.0999)
    assert len(cells) >= 26**2
    assert set(cells["sides"]) == {6 if is_hexagonal else 4}
    np.testing.assert_allclose(cells["area"], 1 / pattern.intensity, rtol=1e-7)
    assert min(found["nn_regularity"], found["voronoi_regularity"]) > 1e8
    assert found["effective_radius"] == pytest.approx(0.999)
    assert found["packing"] == pytest.approx(0.999**2 * (1 if is_hexagonal else math.sqrt(3) / 2))


@pytest.mark.parametrize("types", [None, ("on", "on"), ("on", "off")])
def test_nearest_distances_are_the_least_of_all(types):
    kinds = AMACRINE.marks["type"]
    first, second = (AMACRINE.points[kinds == x] for x in types) if types else [AMACRINE.points] * 2
    distances = distance_matrix(first, second)
    least = np.where(distances > 0, distances, np.inf).min(axis=1)
    np.testing.assert_allclose(dpp.nearest_distances(AMACRINE, types=types), least)
    room = np.minimum(first - AMACRINE.window.lower, AMACRINE.window.upper - first).min(axis=1)
    corrected = dpp.nearest_distances(AMACRINE, "border", types=types)
    np.testing.assert_allclose(corrected, np.where(least <= room, least, np.nan))


@pytest.mark.parametrize("digits", [2, 12])
@pytest.mark.parametrize(
    "window", [UNIT, RING, dpp.Ball([0.5, 0.5], 0.5)], ids=["box", "ring", "disc"]
)
def test_the_cells_that_are_kept_are_those_of_the_unseen_whole(window, digits):
    whole = np.unique(np.random.default_rng(2).uniform(-1, 2, (3000, 2)).round(digits), axis=0)
    rows, diagram = np.flatnonzero(window.contains(whole)), Voronoi(whole)
    cells = dpp.voronoi_cells(dpp.PointPattern(whole[rows], window)).dropna()
    assert 0.4 * len(rows) < len(cells) < 0.9 * len(rows)
    regions = [diagram.regions[each] for each in diagram.point_region[rows[cells.index]]]
    areas = [ConvexHull(diagram.vertices[each]).volume for each in regions]
    np.testing.assert_allclose(cells["area"], areas, rtol=1e-9)
    assert cells["sides"].tolist() == list(map(len, regions))


def test_an_open_cell_is_unknown_however_far_the_edge_is():
    points = 0.5 + 0.001 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    assert dpp.voronoi_cells(dpp.PointPattern(points, UNIT))["sides"].count() == 1
    in_a_row = np.column_stack([np.linspace(0.1, 0.9, 6), np.full(6, 0.5)])
    assert dpp.voronoi_cells(dpp.PointPattern(in_a_row, UNIT))["sides"].count() == 0


def test_the_profile_between_types_counts_the_pairs_in_each_ring():
    on, off = (AMACRINE.points[AMACRINE.marks["type"] == x] for x in ("on", "off"))
    offsets, sides = np.abs(on[:, np.newaxis] - off), AMACRINE.window.sides
    edges = 0.01234 * np.arange(9)
    weights = 1 / np.prod(1 - offsets / sides, axis=2)
    counts = np.histogram(np.linalg.norm(offsets, axis=2), edges, weights=weights)[0]
    profile = dpp.density_recovery(AMACRINE, 0.01234, 8, types=("on", "off"))
    np.testing.assert_allclose(profile.values, counts / len(on) / np.diff(np.pi * edges**2))
    assert profile.theoretical[0] == pytest.approx(len(off) / AMACRINE.window.volume)
    assert "packing" not in profile.settings


def test_a_model_s_effective_radius_and_profile_are_recovered():
    # The Gaussian model lacks the area πα²/2, of which the dip holds all but a few per cent.
    model = dpp.Gaussian(rho=1, alpha=0.5)
    profile = dpp.density_recovery(dpp.simulate(model, dpp.Box([0, 0], [90, 90]), "local", rng=1))
    assert profile.settings["effective_radius"] == pytest.approx(0.5 / math.sqrt(2), rel=0.07)
    _, _, theory = profile.plot(model=model).lines
    np.testing.assert_allclose(theory.get_ydata(), profile.values, atol=0.1)


def test_sets_and_types_have_a_row_each_and_keep_those_that_are_too_small():
    table = dpp.regularity(NEURONS)
    assert table["group"].equals(NEURONS.table["group"])
    own = dpp.regularity(NEURONS[3])
    pd.testing.assert_series_equal(table.loc[3, own.index].astype(float), own, check_names=False)
    only_on = AMACRINE[AMACRINE.marks["type"] == "on"]
    both = dpp.regularity([AMACRINE, only_on], types="type")
    assert both["points"].to_dict() == {
        (0, "off"): 142,
        (0, "on"): 152,
        (1, "off"): 0,
        (1, "on"): 152,
    }
    assert both["nn_regularity"].isna().tolist() == [False, False, True, False]


@pytest.mark.parametrize("name", ["nn_regularity", "voronoi_regularity", "packing", "DRP"])
def test_a_measure_rejects_poisson_for_a_mosaic_and_its_test_is_saved(name, tmp_path):
    test = dpp.envelope_test(CELLS, dpp.Poisson(rho=42), name, nsim=99, rng=1)
    assert test.rejected
    assert test.statistics == (name,)
    dpp.save(test, tmp_path / "test.json")
    ax = dpp.load(tmp_path / "test.json").plot()
    assert all(len(line.get_xdata()) > 1 for line in ax.lines)


def test_a_measure_is_taken_of_each_type_and_compares_groups():
    model = dpp.Multitype({"on": dpp.Poisson(rho=95), "off": dpp.Poisson(rho=89)})
    test = dpp.envelope_test(AMACRINE, model, ["nn_regularity", "DRP"], nsim=39, rng=1)
    assert test["nn_regularity[on]"].observed == pytest.approx([3.5333], abs=1e-4)
    assert test.statistics[2:] == ("DRP[off]", "DRP[on]")
    models = dpp.Poisson(rho=100), dpp.Gaussian(rho=100, alpha=0.056)
    patterns = [x for each in models for x in dpp.simulate_many(each, UNIT, 8, rng=1)]
    groups = dpp.PatternSet(patterns, {"group": ["a"] * 8 + ["b"] * 8})
    assert dpp.group_test(groups, "group", "nn_regularity", nsim=199, rng=1).rejected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.regularity(dpp.PointPattern([[0.1], [0.5]], dpp.Box([0], [1]))), "planar"),
        (lambda: dpp.regularity(CELLS[:1]), "2"),
        (lambda: dpp.regularity(CELLS, width=-1), "width"),
        (lambda: dpp.density_recovery(CELLS, width=10), "reach 200, past the window's diagonal"),
        (lambda: dpp.nearest_distances(CELLS, "km"), "correction"),
        (lambda: dpp.voronoi_cells(CELLS[[0, 0, 1, 2, 3, 4]]), "1 points repeat others"),
        (lambda: dpp.envelope_test(CELLS, dpp.Poisson(rho=42), "DRP", r=[1]), "r cannot apply"),
        (lambda: dpp.group_test(NEURONS, "group", "packing", r=[1]), "r cannot apply"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call()
