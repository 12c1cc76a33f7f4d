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
