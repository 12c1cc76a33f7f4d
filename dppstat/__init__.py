"""Fit, simulate and check determinantal point processes.

The names in ``__all__`` are the public interface. The submodules, apart from `datasets`,
`design` and `distances`, are not.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING

from dppstat import datasets, distances
from dppstat._version import __version__
from dppstat.errors import DPPWarning, ExistenceError, InputError
from dppstat.fitting.fit import fit
from dppstat.fitting.loglik import loglik
from dppstat.fitting.profile import Profile
from dppstat.fitting.resampling import Bootstrap
from dppstat.fitting.result import FitResult
from dppstat.geometry.ball import Ball
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.raster import Raster
from dppstat.geometry.sphere import Sphere
from dppstat.inference.check import envelope_test
from dppstat.inference.compare import compare
from dppstat.inference.envelope import global_envelope
from dppstat.inference.labelling import random_labelling_test
from dppstat.inference.monte_carlo import MonteCarloTest
from dppstat.inference.ratio import contrast_test, likelihood_ratio_test
from dppstat.inference.result import EnvelopeResult
from dppstat.io.export import write_points
from dppstat.io.points import read_points
from dppstat.io.rasters import read_raster
from dppstat.io.saving import load, save
from dppstat.io.windows import read_window
from dppstat.models.base import Model
from dppstat.models.custom import KernelDPP, ProjectionDPP, SpectralDPP
from dppstat.models.derived import Anisotropic, Thinned, Transformed
from dppstat.models.families import (
    Bessel,
    Cauchy,
    Circular,
    Gaussian,
    GeneralizedGamma,
    Matern,
    PowerExponential,
)
from dppstat.models.general import Bergman, InhomogeneousGaussian, Palm
from dppstat.models.ginibre import Ginibre
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.parameters import shape_parameter
from dppstat.models.poisson import Poisson
from dppstat.models.separable import Dirichlet, L1Exponential, Separable
from dppstat.models.spherical import Multiquadric, SphericalDPP
from dppstat.models.transformations import Transformation
from dppstat.simulation.conditional import simulate_conditional
from dppstat.simulation.displacement import Displacement, displacement
from dppstat.simulation.finite import FiniteDPP
from dppstat.simulation.simulate import simulate, simulate_many
from dppstat.summaries.curve import Curve
from dppstat.summaries.neighbours import f_function, g_function, j_function
from dppstat.summaries.papangelou import papangelou, papangelou_map
from dppstat.summaries.pcf import pcf
from dppstat.summaries.ripley import k_function, l_function, r_function

if _TYPE_CHECKING:
    from dppstat import design

__all__ = [
    "Anisotropic",
    "Ball",
    "Bergman",
    "Bessel",
    "Bootstrap",
    "Box",
    "Cauchy",
    "Circular",
    "Curve",
    "DPPWarning",
    "Dirichlet",
    "Displacement",
    "EnvelopeResult",
    "ExistenceError",
    "FiniteDPP",
    "FitResult",
    "Gaussian",
    "GeneralizedGamma",
    "Ginibre",
    "InhomogeneousGaussian",
    "InputError",
    "IsotropicDPP",
    "KernelDPP",
    "L1Exponential",
    "Matern",
    "Model",
    "MonteCarloTest",
    "Multiquadric",
    "Palm",
    "PointPattern",
    "Poisson",
    "Polygon",
    "PowerExponential",
    "Profile",
    "ProjectionDPP",
    "Raster",
    "Separable",
    "SpectralDPP",
    "Sphere",
    "SphericalDPP",
    "Thinned",
    "Transformation",
    "Transformed",
    "__version__",
    "compare",
    "contrast_test",
    "datasets",
    "design",
    "displacement",
    "distances",
    "envelope_test",
    "f_function",
    "fit",
    "g_function",
    "global_envelope",
    "j_function",
    "k_function",
    "l_function",
    "likelihood_ratio_test",
    "load",
    "loglik",
    "papangelou",
    "papangelou_map",
    "pcf",
    "r_function",
    "random_labelling_test",
    "read_points",
    "read_raster",
    "read_window",
    "save",
    "shape_parameter",
    "simulate",
    "simulate_conditional",
    "simulate_many",
    "write_points",
]


def __getattr__(name: str) -> _ModuleType:
    # It loads scipy.stats, which would add a quarter to the time of importing.
    if name == "design":
        return _import_module("dppstat.design")
    raise AttributeError(f"module 'dppstat' has no attribute {name!r}")
