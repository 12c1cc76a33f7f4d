"""The likelihood by plain Gauss quadrature on the whole window, from the model's kernel alone."""

import itertools

import numpy as np
from numpy.polynomial.legendre import leggauss


def gauss_box(lower, upper, order):
    nodes, weights = leggauss(order)
    halves = (np.array(upper) - lower) / 2
    grid = np.array(list(itertools.product(nodes + 1, repeat=len(halves))))
    masses = np.prod(list(itertools.product(weights, repeat=len(halves))), axis=1)
    return lower + grid * halves, masses * halves.prod()


def gauss_boxes(corners, sides, order):
    rules = [gauss_box(corner, np.add(corner, sides), order) for corner in corners]
    return list(map(np.concatenate, zip(*rules, strict=True)))


def nystrom(model, pattern, nodes, weights):
    def kernel(x, y):
        return model._kernel(x, y, outer=True)

    roots, x = np.sqrt(weights)[:, np.newaxis], pattern.points
    gap = np.eye(len(nodes)) - roots * kernel(nodes, nodes) * roots.T
    cross = roots * kernel(nodes, x)
    matrix = kernel(x, x) + cross.conj().T @ np.linalg.solve(gap, cross)
    return pattern.window.volume + np.linalg.slogdet(gap)[1] + np.linalg.slogdet(matrix)[1]
