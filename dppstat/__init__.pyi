from . import datasets, design, distances
from ._version import __version__
from .errors import DPPWarning, ExistenceError, InputError
from .fitting.fit import fit
from .fitting.loglik import loglik
from .fitting.profile import Profile
from .fitting.resampling import Bootstrap
from .fitting.result import FitResult
from .geometry.ball import Ball
from .geometry.box import Box
from .geometry.pattern import PointPattern
from .geometry.polygon import Polygon
from .geometry.raster import Raster
from .geometry.sphere import Sphere
from .inference.check import envelope_test
from .inference.compare import compare
from .inference.envelope import global_envelope
from .inference.labelling import random_labelling_test
from .inference.monte_carlo import MonteCarloTest
from .inference.ratio import contrast_test, likelihood_ratio_test
from .inference.result import EnvelopeResult
from .io.export import write_points
from .io.points import read_points
from .io.rasters import read_raster
from .io.saving import load, save
from .io.windows import read_window
from .models.base import Model
from .models.custom import KernelDPP, ProjectionDPP, SpectralDPP
from .models.derived import Anisotropic, Thinned, Transformed
from .models.families import (
    Bessel,
    Cauchy,
    Circular,
    Gaussian,
    GeneralizedGamma,
    Matern,
    PowerExponential,
)
from .models.general import Bergman, InhomogeneousGaussian, Palm
from .models.ginibre import Ginibre
from .models.isotropic import IsotropicDPP
from .models.parameters import shape_parameter
from .models.poisson import Poisson
from .models.separable import Dirichlet, L1Exponential, Separable
from .models.spherical import Multiquadric, SphericalDPP
from .models.transformations import Transformation
from .simulation.conditional import simulate_conditional
from .simulation.displacement import Displacement, displacement
from .simulation.finite import FiniteDPP
from .simulation.simulate import simulate, simulate_many
from .summaries.curve import Curve
from .summaries.neighbours import f_function, g_function, j_function
from .summaries.papangelou import papangelou, papangelou_map
from .summaries.pcf import pcf
from .summaries.ripley import k_function, l_function, r_function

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
