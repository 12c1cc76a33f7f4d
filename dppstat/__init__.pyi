from . import datasets, design, distances
from ._version import __version__
from .errors import DPPWarning, ExistenceError, InputError
from .fitting.fit import fit
from .fitting.loglik import loglik
from .fitting.residuals.conditional import papangelou, papangelou_map
from .fitting.results.bootstrap import Bootstrap
from .fitting.results.fit_result import FitResult
from .fitting.results.profile import Profile
from .fitting.results.residuals import Residuals, residuals
from .fitting.results.set_residuals import SetResiduals
from .fitting.sets.result import SetFitResult
from .fitting.types.result import MultitypeFitResult
from .geometry.ball import Ball
from .geometry.box import Box
from .geometry.pattern import PointPattern
from .geometry.pattern_set import PatternSet
from .geometry.polygon import Polygon
from .geometry.raster import Raster
from .geometry.sphere import Sphere
from .geometry.window import Window
from .inference.compare import compare
from .inference.envelopes.bands import global_envelope
from .inference.envelopes.many import SetEnvelopeResult
from .inference.envelopes.model_check import envelope_test
from .inference.envelopes.result import EnvelopeResult
from .inference.groups.permutation import group_test
from .inference.groups.pooled import PooledCurves, pooled_curves
from .inference.groups.separate import fit_each, forest_plot
from .inference.hypotheses.classical import ClassicalTest, clark_evans_test, quadrat_test
from .inference.hypotheses.homogeneity import homogeneity_test
from .inference.hypotheses.labelling import random_labelling_test
from .inference.hypotheses.monte_carlo import MonteCarloTest
from .inference.hypotheses.ratio import contrast_test, likelihood_ratio_test
from .inference.hypotheses.types import independence_test
from .io.reading.patterns import read_patterns
from .io.reading.points import read_points
from .io.reading.rasters import read_raster
from .io.reading.windows import read_window
from .io.saving.documents import load, save
from .io.writing import write_points
from .models.base import Model
from .models.derived.maps import Transformation
from .models.derived.thinned import Thinned
from .models.derived.transformed import Anisotropic, Transformed
from .models.gibbs.base import Gibbs, InhomogeneousGibbs
from .models.gibbs.families import (
    DiggleEglenTroy,
    DiggleGratton,
    HardCore,
    PiecewiseGibbs,
    Strauss,
    StraussHardCore,
)
from .models.gibbs.multitype import MultitypeGibbs
from .models.kernels.custom import KernelDPP, ProjectionDPP, SpectralDPP
from .models.kernels.inhomogeneous import Bergman, InhomogeneousGaussian
from .models.kernels.palm import Palm
from .models.kernels.spherical import Multiquadric, SphericalDPP
from .models.multitype.model import Multitype
from .models.parameters import shape_parameter
from .models.patches.clusters import LogGaussianCox, MaternCluster, Thomas
from .models.patches.patchy import Patchy
from .models.separable.products import Dirichlet, L1Exponential, Separable
from .models.stationary.families import (
    Bessel,
    Cauchy,
    Circular,
    Gaussian,
    GeneralizedGamma,
    Matern,
    PowerExponential,
)
from .models.stationary.ginibre import Ginibre
from .models.stationary.isotropic import IsotropicDPP
from .models.stationary.poisson import Poisson
from .prediction.counts import count_distribution
from .prediction.curves import coverage, structure_factor
from .prediction.laplace import laplace_functional
from .report.analysis import Analysis
from .report.pipeline import analyze
from .simulation.conditional import simulate_conditional
from .simulation.displacement import Displacement, displacement
from .simulation.finite import FiniteDPP
from .simulation.simulate import simulate, simulate_many
from .summaries.cross.table import CrossTable, cross_table
from .summaries.curve import Curve
from .summaries.intensity.covariates import CovariateCurve
from .summaries.intensity.dependence import RocCurve, rhohat, roc
from .summaries.intensity.kernel import KernelIntensity, kernel_intensity
from .summaries.marks import mark_connection, mark_correlation
from .summaries.mosaics.nearest import nearest_distances
from .summaries.mosaics.recovery import density_recovery
from .summaries.mosaics.regularity import regularity
from .summaries.mosaics.voronoi import voronoi_cells
from .summaries.neighbours import f_function, g_function, j_function
from .summaries.pcf import pcf
from .summaries.ripley import k_function, l_function, r_function
from .summaries.spectrum import structure_factor_map

__all__ = [
    "Analysis",
    "Anisotropic",
    "Ball",
    "Bergman",
    "Bessel",
    "Bootstrap",
    "Box",
    "Cauchy",
    "Circular",
    "ClassicalTest",
    "CovariateCurve",
    "CrossTable",
    "Curve",
    "DPPWarning",
    "DiggleEglenTroy",
    "DiggleGratton",
    "Dirichlet",
    "Displacement",
    "EnvelopeResult",
    "ExistenceError",
    "FiniteDPP",
    "FitResult",
    "Gaussian",
    "GeneralizedGamma",
    "Gibbs",
    "Ginibre",
    "HardCore",
    "InhomogeneousGaussian",
    "InhomogeneousGibbs",
    "InputError",
    "IsotropicDPP",
    "KernelDPP",
    "KernelIntensity",
    "L1Exponential",
    "LogGaussianCox",
    "Matern",
    "MaternCluster",
    "Model",
    "MonteCarloTest",
    "Multiquadric",
    "Multitype",
    "MultitypeFitResult",
    "MultitypeGibbs",
    "Palm",
    "Patchy",
    "PatternSet",
    "PiecewiseGibbs",
    "PointPattern",
    "Poisson",
    "Polygon",
    "PooledCurves",
    "PowerExponential",
    "Profile",
    "ProjectionDPP",
    "Raster",
    "Residuals",
    "RocCurve",
    "Separable",
    "SetEnvelopeResult",
    "SetFitResult",
    "SetResiduals",
    "SpectralDPP",
    "Sphere",
    "SphericalDPP",
    "Strauss",
    "StraussHardCore",
    "Thinned",
    "Thomas",
    "Transformation",
    "Transformed",
    "Window",
    "__version__",
    "analyze",
    "clark_evans_test",
    "compare",
    "contrast_test",
    "count_distribution",
    "coverage",
    "cross_table",
    "datasets",
    "density_recovery",
    "design",
    "displacement",
    "distances",
    "envelope_test",
    "f_function",
    "fit",
    "fit_each",
    "forest_plot",
    "g_function",
    "global_envelope",
    "group_test",
    "homogeneity_test",
    "independence_test",
    "j_function",
    "k_function",
    "kernel_intensity",
    "l_function",
    "laplace_functional",
    "likelihood_ratio_test",
    "load",
    "loglik",
    "mark_connection",
    "mark_correlation",
    "nearest_distances",
    "papangelou",
    "papangelou_map",
    "pcf",
    "pooled_curves",
    "quadrat_test",
    "r_function",
    "random_labelling_test",
    "read_patterns",
    "read_points",
    "read_raster",
    "read_window",
    "regularity",
    "residuals",
    "rhohat",
    "roc",
    "save",
    "shape_parameter",
    "simulate",
    "simulate_conditional",
    "simulate_many",
    "structure_factor",
    "structure_factor_map",
    "voronoi_cells",
    "write_points",
]
