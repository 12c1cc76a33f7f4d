"""The tables of an analysis as text, and the notes that explain them."""

from collections.abc import Sequence

import pandas as pd

from dppstat.fitting.results.fit_result import FitResult
from dppstat.report.families import family_of
from dppstat.report.selection import Attempt, Selection
from dppstat.report.types import TypeFindings
from dppstat.report.wording.names import parameters_of, value_of

_GIBBS = "A Gibbs model gives each point the factor beta, which is not the intensity. "
_SHAPED = "nu is the shape of the repulsion. alpha and nu cannot be compared across families."
_EXPLANATIONS = {
    "Gaussian": "alpha is the scale of the repulsion.",
    **dict.fromkeys(("Matern", "Cauchy", "PowerExponential"), _SHAPED),
    "Ginibre": "Ginibre's beta is an area. The β of the wireless literature is rho · π · beta.",
    "DiggleGratton": _GIBBS
    + "It weakens a pair within the radius by a power kappa of its distance.",
    "DiggleEglenTroy": _GIBBS
    + "It weakens pairs up to about the scale; a high shape ends sharply.",
    "StraussHardCore": _GIBBS + "It forbids pairs within the core, and weakens those within the "
    "radius by gamma.",
    "PiecewiseGibbs": _GIBBS + "It forbids pairs within the core, and weakens the others by h0 to "
    "h5, at even steps up to the radius.",
    "Patchy Gaussian": "The points repel at the scale alpha. A random field, which varies over "
    "patch_scale, keeps the share kept of them.",
    "Thomas": "The points lie about unseen parents of the intensity kappa, with the standard "
    "deviation scale.",
    "MaternCluster": "The points lie in discs of the radius scale, about unseen parents of the "
    "intensity kappa.",
    "LogGaussianCox": "The points are independent, given a random intensity whose logarithm has "
    "this variance, and varies over this scale.",
}


def comparison_table(fits: Sequence[FitResult]) -> pd.DataFrame:
    """Return the fits' scores, if they are several, and their parameters."""
    cells: dict[str, list[str]] = {}
    if len(fits) > 1 and fits[0]._is_likelihood:
        poisson = next(each for each in fits if each._is_poisson)
        scores = [2 * each.df_model - each.llr for each in fits]
        cells["gain over Poisson"] = [f"{(each.llr - poisson.llr) / 2:z.2f}" for each in fits]
        cells["ΔAIC"] = [f"{each - min(scores):.2f}" for each in scores]
    elif len(fits) > 1:
        cells["contrast"] = [f"{each.objective:.5g}" for each in fits]
    for name in dict.fromkeys(name for each in fits for name in parameters_of(each)):
        cells[name] = [value_of(each, name) for each in fits]
    if any(hasattr(each.model._root, "_scale_name") for each in fits):
        cells["at boundary"] = ["yes" if each.at_boundary else "no" for each in fits]
    return pd.DataFrame(cells, index=list(map(family_of, fits)))


def explanation(fits: Sequence[FitResult]) -> str:
    """Explain the columns of `comparison_table`, for these models alone."""
    columns, sentences = comparison_table(fits).columns, []
    if "ΔAIC" in columns:
        sentences.append(
            "The gain is in log-likelihood. Lower AIC is better, and models within 2 of each other "
            "are about equally well supported."
        )
    if "contrast" in columns:
        sentences.append("A lower contrast is a closer match to the pair correlation.")
    if "rho" in columns:
        sentences.append("rho is the intensity.")
    families = list(map(family_of, fits))
    sentences += dict.fromkeys(text for name, text in _EXPLANATIONS.items() if name in families)
    if "at boundary" in columns:
        sentences.append("A fit at the boundary is as repulsive as its family can be.")
    return " ".join(sentences)


def label_of(attempt: Attempt) -> str:
    """Name an attempt by its family, and by what sets it apart from others of that family."""
    if attempt.comparison is None:
        return attempt.rival.name
    family, name = family_of(attempt.fit), attempt.rival.name
    return (name if name.startswith(family) else family) + ", trend" * attempt.fit.model._has_trend


def outcome_of(attempt: Attempt) -> str:
    """Say how an attempt ended."""
    if attempt.comparison is None:
        return f"not fitted: {attempt.reason}"
    if attempt.check is None:
        return f"not checked: {attempt.reason}"
    test = attempt.check.test
    return "fails" if test.rejected else "passes" if test.passed else "inconclusive"


def attempts_table(selection: Selection) -> pd.DataFrame:
    """Return a row for each model that was tried, in order."""
    rows = [
        {
            "class": class_of(each),
            "p": f"{each.check.test.pvalue:.3g}" if each.check else "",
            "simulations": f"{each.check.test.nsim:,}" if each.check else "",
            "check": outcome_of(each),
        }
        for each in selection.attempts
    ]
    return pd.DataFrame(rows, index=list(map(label_of, selection.attempts)))


def types_table(found: TypeFindings) -> pd.DataFrame:
    """Return a row for each type that has a model."""
    rows = {
        name: {
            "points": f"{each.chosen.nobs:,}",
            "interaction": each.screening.verdict,
            "model": label_of(each.best),
            "p": f"{each.check.test.pvalue:.3g}",
            "check": outcome_of(each.best),
        }
        for name, each in found.selections.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def class_of(attempt: Attempt) -> str:
    """Name the class of an attempt's model."""
    return "Poisson" if attempt.comparison and attempt.fit._is_poisson else attempt.rival.kind.name
