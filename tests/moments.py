"""Moments of any DPP from its kernel by plain quadrature, to hold samplers against."""

import math

import numpy as np
from scipy.spatial.distance import cdist, pdist

import dppstat as dpp

# A right sampler passes this z-score but once in 150,000.
LIMIT = 4.5


def z_score(samples, expected):
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / math.sqrt(len(samples))
    return np.abs((samples.mean(axis=0) - expected) / np.maximum(error, 1e-7)).max()


def gauss(low, high, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def plain_rule(window, order=36):
    """Return Gauss's nodes and weights on a box, a disc or the sphere."""
    if isinstance(window, dpp.Box):
        order = {1: 8 * order, 2: order, 3: order // 3}[window.d]
        rules = [gauss(*ends, order) for ends in zip(window.lower, window.upper, strict=True)]
        nodes, weights = (np.meshgrid(*each) for each in zip(*rules, strict=True))
        return np.reshape(nodes, (window.d, -1)).T, np.prod(weights, axis=0).ravel()
    angles = np.tile(np.arange(2 * order) * np.pi / order, order)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if isinstance(window, dpp.Ball):
        r, weights = np.repeat(gauss(0, window.radius, order), 2 * order, axis=1)
        return window.center + r[:, None] * circle, weights * r * np.pi / order
    z, weights = np.repeat(gauss(-1, 1, order), 2 * order, axis=1)
    return np.column_stack([np.sqrt(1 - z**2)[:, None] * circle, z]), weights * np.pi / order


def kernel_of(model):
    def kernel(x, y):
        pairs = np.repeat(x, len(y), axis=0), np.tile(y, (len(x), 1))
        return model.kernel_between(*pairs).reshape(len(x), len(y))

    return kernel


def distance_from_kernel(samples, kernel, window, order=36):
    """Return the worst z-score of the means and variances of three sums, and of close pairs."""
    nodes, weights = plain_rule(window, order)
    matrix = kernel(nodes, nodes)
    masses, repulsions = weights * matrix.diagonal().real, np.abs(matrix) ** 2
    repulsions *= np.outer(weights, weights)
    spacing = (window.volume / masses.sum()) ** (1 / min(window.d, 2))

    def functions(points):
        x = (points - window.lower) / window.sides
        return np.array([np.ones(len(x)), np.cos(5 * x[:, 0] + 2 * x[:, -1]), (x**2).sum(axis=1)])

    def closeness(distances):
        return np.exp(-((2 * distances / spacing) ** 2))

    f = functions(nodes)
    means, variances = f @ masses, f**2 @ masses - np.sum(f @ repulsions * f, axis=1)
    pairs = np.sum(closeness(cdist(nodes, nodes)) * (np.outer(masses, masses) - repulsions)) / 2
    samples = [np.asarray(each) for each in samples]
    sums = np.array([functions(each).sum(axis=1) for each in samples])
    close = [closeness(pdist(each)).sum() for each in samples]
    observed = np.column_stack([sums, (sums - means) ** 2, close])
    return z_score(observed, [*means, *variances, pairs])


def many(model, window, nsim, method="auto", **options):
    return dpp.simulate_many(model, window, nsim, method, rng=3, workers=1, **options)
