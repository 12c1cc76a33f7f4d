"""The exact likelihood's error at 2,000 points, against tiles that are finer in every way."""

import math
import warnings

import numpy as np
import shapely
from shapely import affinity

import dppstat as dpp
from dppstat.fitting.likelihoods.tiles.accuracy import Forecast, Load
from dppstat.fitting.likelihoods.tiles.discretised import Discretised

POINTS, SHARES = 2000, (0.5, 0.9, 1.0)
FAMILIES = [
    (dpp.Gaussian, {}),
    (dpp.Matern, {"nu": 0.5}),
    (dpp.Matern, {"nu": 2}),
    (dpp.Cauchy, {"nu": 0.5}),
]
# Turned, so that no edge of the L runs along the tiles.
L_SHAPE = affinity.rotate(shapely.box(0, 0, 2, 2) - shapely.box(1, 1, 2, 2), 20)
WINDOWS = {
    "box": dpp.Box([0, 0], [POINTS**0.5] * 2),
    "L": dpp.Polygon(affinity.scale(L_SHAPE, *[(POINTS / 3) ** 0.5] * 2)),
}
FINE_GOAL, FINE_WORK, STEP = 0.008, 2e11, 0.002


def case(family: type, shape: dict[str, float], share: float, name: str) -> tuple[float, ...]:
    """Return the error in llf, its estimate, and that in alpha over its standard error."""
    alpha = share * family.most_repulsive(rho=1, **shape).alpha
    pattern = dpp.simulate(family(rho=1, alpha=alpha, **shape), WINDOWS[name], rng=1)
    fit = dpp.fit(pattern, family, likelihood="exact", fixed=shape)
    found, forecast = fit.model, Forecast(fit.model, Load(len(pattern), pattern.window))
    fine = Discretised(pattern, None, forecast.resolution_for(FINE_GOAL, FINE_WORK, 3e-6))

    # A parabola through three values, which stay under the bound, gives the finer estimate.
    moves = STEP * (np.arange(3) - 1 - (found.alpha * (1 + STEP) > found.alpha_max))
    models = [family(rho=found.rho, alpha=found.alpha * (1 + each), **shape) for each in moves]
    square, slope, value = np.polyfit(moves, [fine.evaluate(m, None).value for m in models], 2)
    shift = min(-slope / (2 * square), found.alpha_max / found.alpha - 1)
    errors = abs(fit.llr / 2 - value), fit.llf_error, abs(shift) * math.sqrt(-2 * square)
    print(
        f"{family.__name__} {shape} at {share} on the {name}: llf off by {errors[0]:.4f} "
        f"(reported {errors[1]:.4f}), alpha by {errors[2]:.3f} standard errors",
        flush=True,
    )
    return errors


if __name__ == "__main__":
    warnings.simplefilter("ignore", dpp.DPPWarning)
    cases = [(*each, share, name) for each in FAMILIES for share in SHARES for name in WINDOWS]
    true, reported, shifts = np.transpose([case(*each) for each in cases])
    print(
        f"At most: llf {true.max():.3f}, reported {reported.max():.3f}, true over reported "
        f"{np.max(true / reported):.2f}, alpha {shifts.max():.3f} standard errors"
    )
    assert true.max() < 0.05
    assert (true < reported).all()
    assert shifts.max() < 0.05
