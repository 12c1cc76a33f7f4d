"""The Python that reproduces an analysis."""

from collections.abc import Sequence

from dppstat.report.analysis import Analysis
from dppstat.report.selection import FAMILIES, family_of


def script(analysis: Analysis, reading: Sequence[str]) -> str:
    """Return a program with the same results. `reading` has the lines that define the data."""
    selection, seed = analysis.selection, analysis.seed
    names = ", ".join(f"dpp.{family.__name__}" for family in FAMILIES)
    lines = ["import dppstat as dpp", "", *reading, f"families = [{names}]"]
    if selection.by_likelihood:
        arguments, run = "", "likelihood_ratio_test"
        summary = "print(dpp.compare(X, fits.values()))"
    else:
        lines.append(
            f"options = dict(trend={analysis.chosen.settings['trend']!r}, covariates=covariates)"
        )
        arguments, run = ", 'contrast', **options", "contrast_test"
        summary = "print({name: fit.objective for name, fit in fits.items()})"
    lines += [
        f"fits = {{each.__name__: dpp.fit(X, each{arguments}) for each in families}}",
        summary,
    ]
    for null, alternative, outcome in selection.tests:
        pair = f"fits[{family_of(null)!r}], fits[{family_of(alternative)!r}]"
        lines.append(f"print(dpp.{run}({pair}, {outcome.nsim}, rng={seed}))")
    test = analysis.test
    lines += [
        f"fit = fits[{family_of(analysis.chosen)!r}]",
        f"test = dpp.envelope_test(X, fit, {list(test.statistics)!r}, {test.nsim}, rng={seed})",
        "print(fit.summary(), test, sep='\\n')",
    ]
    return "\n".join(lines)
