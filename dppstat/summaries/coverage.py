"""The coverage by the stations of a pattern, and by those of a model.

Given the stations, a receiver whose nearest one is r away passes the threshold θ with the chance

    exp(−θ N r^η) ∏ 1 / (1 + θ (r / y)^η),

over the distances y of the others. So no fading is simulated.

See "Coverage" in docs/methods.md.
"""

from __future__ import annotations

import math
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from dppstat._arguments import as_floats
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, require_pattern
from dppstat.geometry.quadrature import line_quadrature, spread_points
from dppstat.geometry.window import Window
from dppstat.models.capabilities import HasKernel, HasMoments
from dppstat.models.operators.interference import Channel, dpp_coverage, poisson_coverage
from dppstat.parallel.replicates import replicate
from dppstat.simulation.plan import Plan
from dppstat.simulation.table import plan_for
from dppstat.summaries.curve import as_axis
from dppstat.summaries.intensity.covariates import CovariateCurve

_DECIBELS, _MOST_DECIBELS, _MOST_THRESHOLDS = np.arange(-10.0, 21), 100, 1000
_MOST_PATH_LOSS = 10
_RECEIVERS_PER_STATION, _FEWEST_RECEIVERS, _MOST_RECEIVERS = 4, 1024, 2**16
_STATIONS_HEARD, _RECEIVERS_AT_ONCE = 48, 512  # Farther stations count by their mean intensity.
_NODES_TO_THE_LAST, _NODES_BEYOND = 8, 5
# A stationary model is simulated on a square of so many spacings, with receivers so far inside.
_SIMULATED_SIDE, _SIMULATED_MARGIN = 20.0, 1.5
_STANDARD_ERROR, _FIRST_NSIM, _MOST_NSIM = 0.001, 16, 2000


class Network(NamedTuple):
    """The thresholds in decibels, the path-loss exponent and the noise, once checked."""

    decibels: Floats
    path_loss: float
    noise: float

    @classmethod
    def of(cls, thresholds: ArrayLike | None, path_loss: float = 4, noise: float = 0) -> Network:
        """Check the arguments of `coverage`."""
        decibels = _DECIBELS if thresholds is None else as_floats("thresholds", thresholds)
        decibels = as_axis("thresholds", decibels.copy(), "decibels")
        if (bad := decibels[~(np.abs(decibels) <= _MOST_DECIBELS)]).size:
            raise InputError(
                f"thresholds holds {bad[0]:g}, but must lie within ±{_MOST_DECIBELS}. They are in "
                "decibels: 10 log₁₀ of the ratio."
            )
        if len(decibels) > _MOST_THRESHOLDS:
            raise InputError(
                f"{len(decibels):,} thresholds are over the limit of {_MOST_THRESHOLDS:,}. The "
                "curve is smooth, so give fewer and interpolate."
            )
        if not (isinstance(path_loss, Real) and 2 < float(path_loss) <= _MOST_PATH_LOSS):
            raise InputError(
                f"path_loss = {path_loss!r} must be over 2 and at most {_MOST_PATH_LOSS}: at 2 or "
                "less, the interference from the whole plane is infinite. Towns have 3 to 4."
            )
        if not (isinstance(noise, Real) and 0 <= float(noise) < math.inf):
            raise InputError(
                f"noise = {noise!r} must be finite and at least 0. It is a ratio to the power that "
                "arrives from one unit of length away, and not in decibels."
            )
        return cls(decibels, float(path_loss), float(noise))

    @property
    def channel(self) -> Channel:
        """The same with the thresholds as ratios."""
        return Channel(10 ** (self.decibels / 10), self.path_loss, self.noise)


class Coverage(CovariateCurve):
    """A `Curve` of the coverage probability, whose ``r`` holds thresholds in decibels."""

    @classmethod
    def of(
        cls, network: Network, values: Floats, rho: float, window: Any, source: str, **settings: Any
    ) -> Coverage:
        """Return the curve without a band. A stationary model's has no window."""
        given = {"path_loss": network.path_loss, "noise": network.noise}
        return cls(
            r=network.decibels,
            values=values,
            theoretical=poisson_coverage(rho, network.channel),
            lower=np.full(len(values), np.nan),
            upper=np.full(len(values), np.nan),
            name="coverage",
            window=window,
            settings={"covariate": "threshold", **given, **settings},
            labels={
                "x": "Threshold (dB)",
                "y": "Coverage probability",
                "estimate": source,
                "reference": "Poisson",
            },
        )

    def _theory(self, model: Any) -> Floats:
        network = Network(self.r, self.settings["path_loss"], self.settings["noise"])
        return model_coverage(model, network, self.window, "auto", rng=0, workers=-1).values


def observed_coverage(pattern: PointPattern, network: Network) -> Coverage:
    """Average over receivers that are a mean spacing inside the window, if it is wide enough."""
    require_pattern(pattern, "coverage", minimum=2)
    if pattern.window.d != 2:
        raise InputError(f"Coverage needs stations in the plane, not on {pattern.window!r}.")
    receivers, margin = _receivers(pattern.window, len(pattern), pattern.intensity**-0.5)
    values = _mean_chances(pattern, receivers, network.channel)
    return Coverage.of(network, values, pattern.intensity, pattern.window, "Data", margin=margin)


def model_coverage(
    model: Any, network: Network, window: Window | None, method: str, *, rng: Seed, workers: int
) -> Coverage:
    """Return a model's curve. Only one that is not stationary is simulated in the `window`."""
    if model.d != 2:
        raise InputError(f"Coverage needs stations in the plane, and {model} is not planar.")
    is_exact = model._is_stationary and isinstance(model, HasKernel)
    is_exact = is_exact and isinstance(model._root, HasKernel)
    if method == "exact" and not is_exact:
        raise InputError(
            f"method = 'exact' needs a stationary DPP, and {model} is none. Leave it out."
        )
    if method == "simulation" or not is_exact:
        return _simulated_coverage(model, network, window, rng, workers)
    values, error = poisson_coverage(model.rho, network.channel), 0.0
    if not model._is_poisson:
        values, error = dpp_coverage(model, network.channel)
    return Coverage.of(network, values, model.rho, window, model._name, method="exact", error=error)


def _simulated_coverage(
    model: Any, network: Network, window: Window | None, rng: Seed, workers: int
) -> Coverage:
    """Simulate until the standard error is small, as a first few simulations foretell."""
    region, method, margin = window, "auto", None
    if model._is_stationary:
        has_moments = isinstance(model._root, HasMoments)
        spacing = (model.rho if has_moments else model._rough_intensity) ** -0.5
        region = Box([0, 0], [_SIMULATED_SIDE * spacing] * 2)
        method, margin = "auto" if has_moments else "border", _SIMULATED_MARGIN * spacing
    if region is None:
        raise InputError(
            f"{model} is not stationary, so its coverage depends on where the receivers are. Give "
            "a window."
        )
    plan = plan_for(model, region, method)
    task = partial(_of_a_simulation, plan, network.channel, margin)
    run = partial(replicate, task, rng=np.random.default_rng(rng), workers=workers)
    rows = np.array(run(_FIRST_NSIM, bytes_each=plan.bytes_each))
    while (wanted := _simulations_needed(rows[:, 1:])) > len(rows):
        rows = np.vstack([rows, run(wanted - len(rows), bytes_each=plan.bytes_each)])
    rho, *values = rows.mean(axis=0)
    error = float(rows[:, 1:].std(axis=0, ddof=1).max() / math.sqrt(len(rows)))
    settings = {"method": "simulation", "nsim": len(rows), "error": error}
    return Coverage.of(network, np.array(values), rho, window, model._name, **settings)


def _simulations_needed(curves: Floats) -> int:
    variance = float(curves.var(axis=0, ddof=1).max())
    return min(math.ceil(variance / _STANDARD_ERROR**2), _MOST_NSIM)


def _of_a_simulation(
    plan: Plan, channel: Channel, margin: float | None, rng: np.random.Generator
) -> Floats:
    """Return a simulation's intensity, and then its coverage."""
    pattern = plan.draw(rng)
    if not len(pattern):
        return np.zeros(1 + len(channel.thresholds))
    receivers, _ = _receivers(plan.window, len(pattern), margin or pattern.intensity**-0.5)
    return np.append(pattern.intensity, _mean_chances(pattern, receivers, channel))


def _receivers(window: Window, stations: int, margin: float) -> tuple[Floats, float]:
    """Return evenly spread places inside a margin, which is narrowed to leave a quarter of them."""
    count = int(np.clip(_RECEIVERS_PER_STATION * stations, _FEWEST_RECEIVERS, _MOST_RECEIVERS))
    places = spread_points(window, count)
    if not len(places):
        raise TooFewPointsError(f"No receiver could be placed in {window!r}. Use a wider window.")
    depths = window._boundary_distance(places)
    margin = min(margin, float(np.quantile(depths, 0.75)))
    return places[depths >= margin], margin


def _mean_chances(pattern: PointPattern, receivers: Floats, channel: Channel) -> Floats:
    tree, totals = KDTree(pattern.points), np.zeros(len(channel.thresholds))
    heard = min(len(pattern), _STATIONS_HEARD)
    for start in range(0, len(receivers), _RECEIVERS_AT_ONCE):
        places = receivers[start : start + _RECEIVERS_AT_ONCE]
        distances = tree.query(places, range(1, heard + 1))[0].T.clip(1e-300)
        last = distances[-1] if heard < len(pattern) else np.full(len(places), math.inf)
        unheard, areas = _unheard(pattern.window, places, last, channel.path_loss)
        shares = (distances[0] / distances[1:]) ** channel.path_loss
        unheard_shares = np.minimum(distances[0] / unheard, 1) ** channel.path_loss
        masses = pattern.intensity * areas * unheard_shares
        noise = channel.noise * distances[0] ** channel.path_loss
        for index, threshold in enumerate(channel.thresholds.tolist()):
            blocked = np.sum(masses / (1 + threshold * unheard_shares), axis=0) + noise
            with np.errstate(over="ignore"):
                product = np.prod(1 + threshold * shares, axis=0)
            totals[index] += np.sum(np.exp(-threshold * blocked) / product)
    return totals / len(receivers)


def _unheard(
    window: Window, places: Floats, last: Floats, path_loss: float
) -> tuple[Floats, Floats]:
    """Return rings' radii and areas, a column for each place, for the stations that are not seen.

    These are outside the window, or beyond the `last` that is heard.
    """
    corners = np.maximum(places - window.lower, window.upper - places)
    end = np.minimum(last, np.hypot(*corners.T))
    start = np.clip(window._boundary_distance(places), 1e-6 * end, end)
    nodes, weights = line_quadrature(np.array([0.0, 1.0]), _NODES_TO_THE_LAST)
    near = start * (end / start) ** nodes
    which = np.tile(np.arange(len(places)), len(nodes))
    outside = 1 - window._sphere_fraction(places, which, near.ravel()).reshape(near.shape)
    near_areas = 2 * math.pi * near**2 * np.log(end / start) * np.outer(weights, 1) * outside

    # In the variable (end / y)^(η − 2), the interference from afar is nearly constant.
    nodes, weights = line_quadrature(np.array([0.0, 1.0]), _NODES_BEYOND)
    power = 1 / (path_loss - 2)
    factors = np.exp(np.minimum(-power * np.log(nodes), 20))
    of_a_unit_end = 2 * math.pi * power * factors**path_loss * np.outer(weights, 1)
    return np.vstack([near, end * factors]), np.vstack([near_areas, end**2 * of_a_unit_end])
