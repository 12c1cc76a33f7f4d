"""Whether climbs by the gradient reach the maxima of the scan, which needs no gradient.

The exit code is 1 if any fit, or any replicate's quicker one, is more than 0.01 under the scan's.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import shapely

import dppstat as dpp
from dppstat.fitting.search import solve
from dppstat.fitting.search.climbs import Effort
from dppstat.parallel.replicates import replicate

FAMILIES = {dpp.Gaussian: {}, dpp.Matern: {"nu": 0.7}, dpp.Cauchy: {"nu": 1}}
# Each with its mean number of points, and its number of patterns.
WINDOWS = {
    "Square": (dpp.Box([0, 0], [1, 1]), 70, 240),
    "Oblong": (dpp.Box([0, 0], [2, 1]), 300, 90),
    "Line": (dpp.Box([0], [1]), 80, 90),
    "Cube": (dpp.Box([0, 0, 0], [1, 1, 1]), 300, 30),
    "L-shape": (dpp.Polygon(shapely.box(0, 0, 2, 2) - shapely.box(1, 1, 2, 2)), 150, 90),
    "Disc": (dpp.Ball([0, 0], 1), 80, 60),
}
MOST_LOSS = 0.01


def gains(window: dpp.Box, n: int, index: int, rng: np.random.Generator) -> list[list[float]]:
    """Fit every family to a pattern; give the gains over the scan, and both counts of steps."""
    family, shape = list(FAMILIES.items())[index % len(FAMILIES)]
    top = family.most_repulsive(rho=n / window.volume, d=window.d, **shape)
    truth = family(**top.params | {"alpha": min(rng.uniform(0.3, 1.1), 1) * top.alpha}, d=window.d)
    pattern, rows = dpp.simulate(truth, window, rng=rng), []
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        for each in FAMILIES:
            climbed = dpp.fit(pattern, each)
            quick = climbed._refit([pattern], effort=Effort.of_a_replicate(truth)).refined()
            with mock.patch.object(solve, "can_climb", return_value=False):
                scanned = dpp.fit(pattern, each)
            over = climbed.llf - scanned.llf, quick.gain - scanned._estimate.gain
            over += (gain_with_alpha_held(pattern, climbed, rng),)
            rows.append([*over, climbed.evaluations, scanned.evaluations])
    return rows


def gain_with_alpha_held(
    pattern: dpp.PointPattern, free: dpp.FitResult, rng: np.random.Generator
) -> float:
    """Give the same gain at one point of a profile of alpha."""
    family = type(free.model)
    fixed = {"alpha": free.params["alpha"] * rng.uniform(0.3, 1)}
    climbed = dpp.fit(pattern, family, fixed=fixed)
    with mock.patch.object(solve, "along_a_shape", return_value=None):
        return climbed.llf - dpp.fit(pattern, family, fixed=fixed).llf


def main() -> bool:
    """Print the least gains for each window, and return whether all are within the limit."""
    print("| Window | Points | Fits | A fit | A replicate | α held | Evaluations | The scan's |")
    print("|---" * 8 + "|")
    least = []
    for seed, (name, (window, n, count)) in enumerate(WINDOWS.items()):
        task = partial(gains, window, n)
        rows = np.vstack(replicate(task, count, rng=seed, workers=-1, is_indexed=True))
        least += [*(worst := rows[:, :3].min(axis=0))]
        cells = *(f"{x:+.4f}" for x in worst), *(f"{x:.0f}" for x in rows[:, 3:].mean(axis=0))
        print(f"| {name} | {n} | {len(rows)} | {' | '.join(cells)} |", flush=True)
    return min(least) > -MOST_LOSS


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
