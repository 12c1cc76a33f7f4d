"""The model that has every function of distance, and the public name of all models."""

import numpy as np

from dppstat._types import Floats
from dppstat.models.capabilities import (
    HasExistenceBound,
    HasKFunction,
    HasPairCorrelation,
    HasRFunction,
    HasSpectralDensity,
    HasVoidProbabilities,
)
from dppstat.models.process import PointProcess
from dppstat.numerics.balls import ball_volume
from dppstat.numerics.radial import cube_face_quadrature


class Model(
    HasPairCorrelation,
    HasKFunction,
    HasRFunction,
    HasVoidProbabilities,
    HasSpectralDensity,
    HasExistenceBound,
):
    """A point process of intensity `rho` in `d` dimensions.

    Models are frozen, take keywords only, and are validated when built. Their functions of
    distance return arrays of the same shape. A stationary, isotropic model has all the members
    listed here. Any other has those that are defined for it, and still counts as a `Model` for
    `isinstance`; asking it for another member is an `InputError` that lists what it has.
    """

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        return (PointProcess if cls is Model else cls) in other.__mro__

    @property
    def _is_stationary(self) -> bool:
        return True

    def _r_function(self, r: Floats) -> Floats:
        return isotropic_r_function(self, r)


def isotropic_r_function(model: HasPairCorrelation, r: Floats) -> Floats:
    """Return R from K: a cube is a union of cones, and in each the mean of g is that of a ball."""
    assert isinstance(model, HasKFunction)
    lengths, weights = cube_face_quadrature(model.d)
    radii = np.outer(r, lengths).ravel()
    volumes = ball_volume(radii, model.d)
    means = np.divide(model._k_function(radii), volumes, out=model._pcf(radii), where=volumes > 0)
    return means.reshape(len(r), len(lengths)) @ weights
