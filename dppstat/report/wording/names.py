"""Models, their parameters and stretches of distances, as a sentence names them."""

import math
from collections.abc import Sequence

from dppstat._types import Booleans, Floats
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.units import as_length
from dppstat.inference.envelopes.pair_table import stretches
from dppstat.report.families import family_of

_FAMILIES = {
    "Matern": "Matérn",
    "PowerExponential": "power exponential",
    "StraussHardCore": "Strauss hard-core",
    "DiggleGratton": "Diggle-Gratton",
    "DiggleEglenTroy": "Diggle-Eglen-Troy",
    "PiecewiseGibbs": "piecewise Gibbs",
    "MaternCluster": "Matérn cluster",
    "LogGaussianCox": "log-Gaussian Cox",
    "Patchy Gaussian": "patchy Gaussian",
}
_SYMBOLS = {"rho": "ρ", "alpha": "α", "nu": "ν", "beta": "β", "gamma": "γ", "kappa": "κ"}
_LENGTHS = ("alpha", "radius", "core", "scale", "patch_scale")
_GAUSSIAN_LIMIT = 1000  # From this ν on, a Matérn or Cauchy model is the Gaussian in effect.
_SPANS_LISTED = 3


def name_of(fit: FitResult) -> str:
    """Name a fit's family."""
    return in_prose(family_of(fit))


def in_prose(family: str) -> str:
    """Write the name of a class as a sentence would."""
    return _FAMILIES.get(family, family)


def listed(items: Sequence[str]) -> str:
    """Join words with commas, and the last two with "and"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def parameters_of(fit: FitResult) -> list[str]:
    """Name the stationary model's parameters, but for a height that a trend has taken over."""
    root = fit.model._root
    return [x for x in root.params if x != root._height_name or not fit.model._has_trend]


def value_of(fit: FitResult, name: str) -> str:
    """Write a parameter's value; nothing if the model lacks it."""
    value = fit.model._root.params[name] if name in parameters_of(fit) else math.nan
    if name == "nu" and value >= _GAUSSIAN_LIMIT and family_of(fit) in ("Matern", "Cauchy"):
        return "Gaussian limit"
    return "" if math.isnan(value) else f"{value:.4g}" + " (held)" * (name in fit.fixed)


def with_parameters(fit: FitResult) -> str:
    """Name a fit with all its values."""
    params, units, values = fit.model._root.params, fit.pattern.window.units, []
    for name in parameters_of(fit):
        value = as_length(params[name], units) if name in _LENGTHS else value_of(fit, name)
        values.append(f"{_SYMBOLS.get(name, name)} = {value}")
    return f"the {name_of(fit)} model{', with ' * bool(values)}{', '.join(values)}"


def where(r: Floats, is_marked: Booleans, units: str | None) -> str:
    """Name each stretch of marked distances apart, as in "from 1 to 2 m and at 5 m"."""
    spans = [
        f"at {as_length(r[start], units)}"
        if end == start + 1
        else f"from {r[start]:.3g} to {as_length(r[end - 1], units)}"
        for start, end in stretches(is_marked)
    ]
    if len(spans) > _SPANS_LISTED:
        spans[_SPANS_LISTED - 1 :] = [f"in {len(spans) - _SPANS_LISTED + 1} further stretches"]
    return listed(spans)


def capitalised(text: str) -> str:
    """Raise the first letter alone."""
    return text[0].upper() + text[1:]
