"""The models over which the contract suites run, a user's own among them."""

import numpy as np
import pytest

import dppstat as dpp


class Logistic(dpp.IsotropicDPP):
    """A family that the package does not know, defined by its spectral density alone."""

    steepness: float = dpp.shape_parameter(search=(0.5, 8))

    def spectral_shape(self, u):
        return 3 / (1 + np.exp(self.steepness * (u**2 - 1)))


SHAPES = [
    (dpp.Gaussian, {}),
    (dpp.Matern, {"nu": 1.5}),
    (dpp.Cauchy, {"nu": 1.5}),
    (dpp.PowerExponential, {"nu": 3}),
    (dpp.GeneralizedGamma, {"nu": 2, "gamma": 1.5}),
    (dpp.Bessel, {"sigma": 0}),
    (dpp.Bessel, {"sigma": 3}),
    (dpp.Circular, {}),
    (Logistic, {"steepness": 2}),
]


def at_share(family, share, rho, d=2, **shape):
    """Return the model with alpha = share · alpha_max."""
    alpha_max = family.most_repulsive(rho=rho, d=d, **shape).alpha
    return family(rho=rho, alpha=share * alpha_max, d=d, **shape)


def every_model(share, rho, dimensions=(1, 2, 3)):
    return [
        pytest.param(
            at_share(family, share, rho, d, **shape),
            id="-".join(map(str, [family.__name__, *shape.values(), f"d{d}"])),
        )
        for family, shape in SHAPES
        for d in dimensions
    ]


def unit_box(d=2):
    return dpp.Box([0] * d, [1] * d)
