"""Tiles, their quadrature rules, and the blocks that they form."""

import numpy as np
import pytest
import shapely

import dppstat as dpp
from dppstat.fitting.likelihoods.tiles.blocks import patches_of
from dppstat.geometry.quadrature import window_quadrature
from dppstat.geometry.tiling import Tiling

ROWS, COLUMNS = np.nonzero(np.random.default_rng(1).random((24, 24)) < 0.7)
MASK = shapely.union_all(shapely.box(COLUMNS / 4, ROWS / 4, (COLUMNS + 1) / 4, (ROWS + 1) / 4))
WINDOWS = {
    "interval": dpp.Ball([3], 4),
    "box": dpp.Box([1, 2, 3], [5, 4.5, 3.4]),
    "disc": dpp.Ball([1, 2], 3),
    "ball": dpp.Ball([1, 2, 0], 2),
    "ring": dpp.Polygon(shapely.Point(4, 1).buffer(4) - shapely.Point(5, 1).buffer(1.5)),
    "mask": dpp.Polygon(MASK),
}


@pytest.fixture(params=WINDOWS)
def tiling(request):
    window = WINDOWS[request.param]
    return Tiling(window, 0.9, np.empty((0, window.d)))


@pytest.mark.parametrize("has_breaks", [False, True])
def test_the_tiles_rules_integrate_over_the_window(tiling, has_breaks):
    window = tiling.window
    breaks = [
        np.linspace(low, high, 14) for low, high in zip(window.lower, window.upper, strict=True)
    ]
    rule = tiling.quadrature(np.full(len(tiling), 5), breaks * has_breaks)
    nodes, weights = window_quadrature(window, 1, 6)
    assert rule.sums(rule.nodes[:, 0] ** 2).sum() == pytest.approx(
        weights @ nodes[:, 0] ** 2, rel=2e-5
    )
    assert rule.sums(1)[tiling.is_whole] == pytest.approx(tiling.volume)
    assert window.contains(rule.nodes).all()
    assert np.abs(tiling.within(rule.nodes, rule.owners())).max() < 1 + 1e-12


def test_no_tile_near_the_boundary_is_missed(tiling):
    rule = tiling.quadrature(np.full(len(tiling), 3))
    is_near = tiling.window._boundary_distance(rule.nodes) < 1.2
    assert tiling.near_the_edge(1.2)[rule.owners()[is_near]].all()


def test_the_blocks_count_each_tile_and_each_pair_of_neighbours_once(tiling):
    counts = np.zeros((len(tiling) + 1,) * 2, dtype=int)
    for patch in patches_of(tiling, np.zeros(len(tiling) + 1, dtype=int)):
        for tiles, weight in zip(patch.tiles, patch.weights, strict=True):
            counts[np.ix_(tiles, tiles)] += weight
    are_neighbours = np.abs(tiling.cells - tiling.cells[:, np.newaxis]).max(axis=2) <= 1
    np.testing.assert_array_equal(counts[:-1, :-1], are_neighbours)
