"""Hard rods on a line, the one Gibbs process whose law has a closed form."""

import numpy as np
from scipy.special import factorial


def weights(beta, radius, length):
    """Return exp(length) times the terms of Z, for each number of points."""
    n = np.arange(int(length / radius) + 2)
    return (beta * np.maximum(length - (n - 1) * radius, 0)) ** n / factorial(n)
