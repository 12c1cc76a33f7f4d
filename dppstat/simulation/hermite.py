"""The Gaussian kernel under a normal intensity, whose eigenfunctions are Hermite's."""

import math
from functools import partial

import numpy as np
import scipy
from scipy.special import betainc, comb, ndtr

from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.regions import enclosing_ball
from dppstat.geometry.window import Window
from dppstat.models.families import Gaussian
from dppstat.models.general import InhomogeneousGaussian
from dppstat.simulation.projection import sample_projection
from dppstat.simulation.spectral import SpectralPlan, reserve

_RESCALE = 1e100
_BISECTIONS = 50


class HermiteBasis:
    """Products over the axes of the Hermite functions of x · `stretch`, of these orders."""

    dtype = float

    def __init__(self, orders: Integers, stretch: float) -> None:
        self._orders, self._stretch = orders, stretch
        self.size, self.d = orders.shape

    def values(self, points: Floats) -> Floats:
        """Return the functions in rows, with a column for each point."""
        values = np.full((self.size, len(points)), self._stretch ** (self.d / 2))
        for orders, x in zip(self._orders.T, points.T, strict=True):
            distinct, rows = np.unique(orders, return_inverse=True)
            values *= _hermite_functions(distinct, x * self._stretch)[rows]
        return values

    def draw(self, indices: Integers, rng: np.random.Generator) -> Floats:
        """Draw a point from the squared size of each of these functions."""
        orders = self._orders[indices].ravel()
        return _quantiles(orders, rng.random(len(orders))).reshape(-1, self.d) / self._stretch


class HermiteSpectrum:
    """The eigenvalues λ₀ Bᵏ, where k is the sum of a function's orders, up to a tolerance."""

    def __init__(self, model: InhomogeneousGaussian, tolerance: float) -> None:
        a, b, self._d = 1 / (4 * model.sigma**2), 1 / model.alpha**2, model.d
        c = math.sqrt(a * a + 2 * a * b)
        self._ratio, self.stretch = b / (a + b + c), math.sqrt(2 * c)
        self._first = min(model.rho / model.rho_max, 1.0)

        def tail(shells: float) -> float:
            return model.rho * float(betainc(shells, model.d, self._ratio))

        shells = 1.0
        while tail(shells) > tolerance:
            shells = math.ceil(1.05 * shells)
        if comb(shells + model.d, model.d) > 2**62:
            raise InputError(
                f"{model} has too many eigenfunctions to count. Use fewer dimensions, or raise "
                "alpha."
            )
        require_memory(64.0 * shells, "Listing the eigenvalues", "Raise alpha.")
        self.shells, self.bound = int(shells), tail(shells)

    def eigenvalues(self, sums: Integers) -> Floats:
        """Return the eigenvalues of the functions whose orders have these sums."""
        return self._first * self._ratio**sums

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return the points of one sample, in the whole space."""
        sums, d = np.arange(self.shells), self._d
        counts = rng.binomial(
            np.rint(comb(sums + d - 1, d - 1)).astype(np.int64), self.eigenvalues(sums)
        )
        orders = np.empty((0, d), dtype=np.int64)
        # Draw evenly from each shell, again for as many as were repeats.
        while (lacking := counts - np.bincount(orders.sum(axis=1), minlength=self.shells)).any():
            totals = np.repeat(sums, lacking)
            new = rng.multinomial(totals, rng.dirichlet(np.ones(d), len(totals)))
            orders = np.unique(np.vstack([orders, new]), axis=0)
        return sample_projection(HermiteBasis(orders, self.stretch), rng)


def hermite_plan(model: InhomogeneousGaussian, window: Window, tolerance: float) -> SpectralPlan:
    """Plan to draw in the whole space."""
    size, spectrum = reserve(model.rho), HermiteSpectrum(model, tolerance)
    if window._is_box:
        expected = model.rho * float(
            np.prod(ndtr(window.upper / model.sigma) - ndtr(window.lower / model.sigma))
        )
    else:
        expected = window.volume * float(model._intensity(spread_points(window, 2**15)).mean())
    info = {"method": "hermite", "distance_bound": spectrum.bound, "expected_count": expected}
    return SpectralPlan(window, spectrum.draw, size, info)


def dominating_model(model: Gaussian, radius: float) -> InhomogeneousGaussian:
    """Return the process with the fewest points whose intensity is at least ρ all over a ball."""
    d = model.d

    def log_count(sigma: float) -> float:
        return (
            math.log(model.rho)
            + d / 2 * math.log(2 * math.pi * sigma**2)
            + radius**2 / (2 * sigma**2)
        )

    def slack(sigma: float) -> float:
        # The bound applies to the dominating process's count, not to ρ as it is printed.
        return (
            d * math.log((1 + math.sqrt(1 + 8 * (sigma / model.alpha) ** 2)) / 2)
            - log_count(sigma)
            - 1e-11
        )

    sigma = best = radius / math.sqrt(d)
    while slack(sigma) < 0 and sigma < 1e6 * best:
        sigma *= 2
    if sigma > best and slack(sigma) >= 0:
        sigma = scipy.optimize.brentq(slack, sigma / 2, sigma, xtol=1e-14 * sigma, rtol=1e-14)
    count = math.exp(log_count(sigma) + min(slack(sigma), 0))
    return InhomogeneousGaussian(rho=count, alpha=model.alpha, sigma=sigma, d=d)


def thinned_hermite_plan(model: Gaussian, window: Window, tolerance: float) -> SpectralPlan:
    """Plan to draw the dominating process about the window, and thin it to a constant intensity."""
    centre, radius = enclosing_ball(window)
    dominating = dominating_model(model, radius)
    size, spectrum = reserve(dominating.rho), HermiteSpectrum(dominating, tolerance)
    info = {
        "method": "hermite",
        "distance_bound": spectrum.bound,
        "expected_count": model.rho * window.volume,
    }
    return SpectralPlan(
        window, partial(_thinned, spectrum, dominating.sigma, centre, radius), size, info
    )


def _thinned(
    spectrum: HermiteSpectrum, sigma: float, centre: Floats, radius: float, rng: np.random.Generator
) -> Floats:
    points = spectrum.draw(rng)
    log_chances = (np.sum(points**2, axis=1) - radius**2) / (2 * sigma**2)
    return centre + points[-rng.exponential(size=len(points)) < log_chances]


@compiled
def _hermite_functions(orders: Integers, x: Floats) -> Floats:
    """Return the orthonormal functions of these increasing orders, a row each.

    The factor exp(−x²/2) is kept as a logarithm, as alone it would underflow.
    """
    values = np.empty((len(orders), len(x)))
    before, now, logs = np.zeros(len(x)), np.full(len(x), math.pi**-0.25), -x * x / 2
    k = 0
    for row in range(len(orders)):
        while k < orders[row]:
            rise, fall = math.sqrt(2 / (k + 1)), math.sqrt(k / (k + 1))
            for p in range(len(x)):
                before[p], now[p] = now[p], rise * x[p] * now[p] - fall * before[p]
                if abs(now[p]) > _RESCALE:
                    before[p], now[p], logs[p] = (
                        before[p] / _RESCALE,
                        now[p] / _RESCALE,
                        logs[p] + math.log(_RESCALE),
                    )
            k += 1
        for p in range(len(x)):
            value = now[p] * math.exp(logs[p])
            values[row, p] = value if abs(value) > 1e-30 else 0.0
    return values


@compiled
def _quantiles(orders: Integers, shares: Floats) -> Floats:
    """Invert the distribution of ψₖ², which is that of ψₖ₋₁² less ψₖ ψₖ₋₁ / √(2k)."""
    steps = np.arange(1.0, orders.max() + 1)
    rises, falls, quantiles = (
        np.sqrt(2 / steps),
        np.sqrt((steps - 1) / steps),
        np.empty(len(orders)),
    )
    for i in range(len(orders)):
        high = math.sqrt(2 * orders[i] + 1) + 7
        low, x = -high, 0.1
        for _ in range(2 * _BISECTIONS):
            before, now, log, total = 0.0, math.pi**-0.25, -x * x, 0.0
            for k in range(orders[i]):
                before, now = now, rises[k] * x * now - falls[k] * before
                total += before * now * rises[k] / 2
                if abs(now) > _RESCALE:
                    before, now, total = before / _RESCALE, now / _RESCALE, total / _RESCALE**2
                    log += 2 * math.log(_RESCALE)
            excess = math.erfc(-x) / 2 - total * math.exp(log) - shares[i]
            low, high = (low, x) if excess > 0 else (x, high)
            # Newton's step, where it stays inside the bracket.
            step = x - excess / (now * now * math.exp(log) + 1e-300)
            if abs(excess) < 1e-13 or high - low < 1e-12:
                break
            x = step if low < step < high else (low + high) / 2
        quantiles[i] = x
    return quantiles
