"""The blocks of tiles whose log determinants are added, each with a whole number as its weight.

Points on the two sides of a tile are all but independent given those in it. So along one axis
ℓ(window) = Σ ℓ(pairs of tiles) − Σ ℓ(tiles), and along several the signs multiply (Kikuchi 1951).
With two tiles or fewer along each axis, all but the whole window cancels.
"""

import itertools
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.geometry.tiling import Tiling

# By dimension: the tiles along each side of a patch. Its points' arrays stay in the cache.
_PATCH_SIDE = {1: 128, 2: 12, 3: 4}


class Patch(NamedTuple):
    """Neighbouring blocks, which are one piece of work for a thread.

    `tiles` has a row for each block: its tile at each of the `corners`, or −1. `members` are the
    points in them, and `first_members` says where those of each tile begin. Patches of one
    `colour` share no tile.
    """

    tiles: Integers
    weights: Integers
    members: Integers
    first_members: Integers
    colour: int


def corners(d: int) -> Integers:
    """Return the places in a block of 2 × 2 × … tiles."""
    return np.array(list(itertools.product((0, 1), repeat=d)))


def steps(d: int) -> Integers:
    """Return the steps from a tile to those around it; the one to itself is in the middle."""
    return np.array(list(itertools.product((-1, 0, 1), repeat=d)))


def steps_in_a_block(d: int) -> Integers:
    """Return the row among the `steps` that leads from each corner to each other."""
    return (corners(d) - corners(d)[:, np.newaxis] + 1) @ 3 ** np.arange(d)[::-1]


def share_in_one_block(tiling: Tiling, offsets: Floats) -> Floats:
    """Return for each offset the share of a box's pairs of places that some block holds."""
    lags, counts = np.abs(offsets) / tiling.sides, tiling.counts
    shares = (counts - 1) * (2 - lags).clip(0, 1) / np.maximum(counts - lags, 1e-9)
    return np.where((lags <= 1) | (counts <= 2), 1, shares).prod(axis=-1)


def patches_of(tiling: Tiling, starts: Integers) -> list[Patch]:
    """Return the blocks in patches, given where each tile's points begin in their sorted list."""
    anchors, tiles, weights = _blocks(tiling)
    d, patches = tiling.window.d, []
    cells = anchors // _PATCH_SIDE[d]
    numbers = np.ravel_multi_index(tuple(cells.T), tuple(tiling.counts))
    # Blocks of whole tiles and one shape come together, as they may share a factorisation.
    is_cut = ((tiles >= 0) & ~tiling.is_whole[tiles]).any(axis=1)
    order = np.lexsort([*(tiles >= 0).T, is_cut, numbers])
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        members, first_members = members_of(tiles[rows], starts)
        colour = int(cells[rows[0]] % 2 @ 2 ** np.arange(d))
        patches.append(Patch(tiles[rows], weights[rows], members, first_members, colour))
    return patches


def members_of(blocks: Integers, starts: Integers) -> tuple[Integers, Integers]:
    """Return the rows of a sorted list that lie in these blocks, and where each tile's begin."""
    own = np.setdiff1d(blocks, -1)
    counts = starts[own + 1] - starts[own]
    firsts = np.cumsum(counts) - counts
    members = np.repeat(starts[own] - firsts, counts) + np.arange(counts.sum())
    return members, firsts[np.searchsorted(own, blocks)]


def _blocks(tiling: Tiling) -> tuple[Integers, Integers, Integers]:
    """Return the first cell, the tiles and the weight of each block that does not cancel."""
    d, shape = tiling.window.d, tuple(tiling.counts + 1)
    places, bits = corners(d), 1 << np.arange(2**d)
    anchors = np.ravel_multi_index(tuple((tiling.cells[:, np.newaxis] - places + 1).T), shape)
    anchors = np.column_stack(np.unravel_index(np.unique(anchors), shape)) - 1
    is_filled = tiling.find(anchors[:, np.newaxis] + places) >= 0
    keys, signs = [], []
    for spans in places:
        filled = is_filled & (places <= spans).all(axis=1)
        filled, starts = filled[filled.any(axis=1)], anchors[filled.any(axis=1)]
        # A block is moved up to its first tiles, so that the same tiles have the same key.
        for axis in range(d):
            is_late = ~filled[:, places[:, axis] == 0].any(axis=1)
            filled[is_late] = np.roll(filled[is_late], -(2 ** (d - 1 - axis)), axis=1)
            starts[is_late, axis] += 1
        keys.append(np.ravel_multi_index(tuple(starts.T), shape) * 2 ** len(bits) + filled @ bits)
        signs.append(np.full(len(starts), (-1) ** (d - spans.sum())))
    distinct, which = np.unique(np.concatenate(keys), return_inverse=True)
    weights = np.bincount(which, np.concatenate(signs)).astype(int)
    anchors, masks = np.divmod(distinct[weights != 0], 2 ** len(bits))
    weights, anchors = weights[weights != 0], np.column_stack(np.unravel_index(anchors, shape))
    tiles = np.where(masks[:, np.newaxis] & bits, tiling.find(anchors[:, np.newaxis] + places), -1)
    return anchors, tiles, weights
