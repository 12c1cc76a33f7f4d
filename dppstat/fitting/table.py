"""The table of estimators, which `fit`, the command line and saved files read."""

from dppstat._registry import Registry
from dppstat.fitting.criteria.adaptive import AdaptiveComposite
from dppstat.fitting.criteria.contrast import MinimumContrast
from dppstat.fitting.criteria.pairwise import MaximumComposite, MaximumPalm
from dppstat.fitting.gibbs.methods import (
    MaximumPseudolikelihood,
    MonteCarloLikelihood,
    SimulatedMoments,
)
from dppstat.fitting.likelihoods.table import MaximumLikelihood
from dppstat.fitting.method import Family, Method
from dppstat.models.catalogue import FAMILIES
from dppstat.models.process import PointProcess

# "auto" is the first that supports the family, and is a default with its trend if it has one.
METHODS = Registry[Method](
    "method",
    [
        MaximumLikelihood(),
        MinimumContrast(),
        MaximumComposite(),
        MaximumPalm(),
        AdaptiveComposite(),
        MonteCarloLikelihood(),
        MaximumPseudolikelihood(),
        SimulatedMoments(),
    ],
)


def method_for(name: str, family: Family) -> Method:
    """Return the entry of this name; of several, the one that supports the family."""
    return next((x for x in METHODS if x.name == name and x.supports(family)), METHODS[name])


def is_random(family: object, method: str = "auto") -> bool:
    """Tell whether a fit simulates, and so takes a seed."""
    if not (isinstance(family, type) and issubclass(family, PointProcess)):
        return False
    able = (each for each in METHODS if each.supports(family) and method in ("auto", each.name))
    return "rng" in getattr(next(able, None), "option_fields", ())


def fittable_families() -> list[str]:
    """Name the families in the catalogue that some method can fit."""
    return [each.name for each in FAMILIES if any(method.supports(each.of) for method in METHODS)]
