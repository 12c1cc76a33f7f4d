"""The Python that reproduces an analysis."""

from collections.abc import Sequence

from dppstat.report.analysis import LARGE_DISTANCES, Analysis
from dppstat.report.selection import FAMILIES, family_of, large_options, short_range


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
    pattern = analysis.chosen.pattern
    large = large_options(pattern, analysis.chosen.settings.get("trend"))
    arguments += "".join(f", {name}={value!r}" for name, value in large.items())
    lines += [
        f"fits = {{each.__name__: dpp.fit(X, each{arguments}) for each in families}}",
        summary,
    ]
    for null, alternative, outcome in selection.tests:
        pair = f"fits[{family_of(null)!r}], fits[{family_of(alternative)!r}]"
        lines.append(f"print(dpp.{run}({pair}, {outcome.nsim}, rng={seed}))")
    test, null_name, more = analysis.test, "fit", ""
    lines.append(f"fit = fits[{family_of(analysis.chosen)!r}]")
    if large:
        lines.insert(0, "import numpy as np")
        lines.append(f"r = np.linspace(0, {short_range(pattern)!r}, {LARGE_DISTANCES})")
        more = ", r=r, method='local'"
    if analysis.stand_in is not None:
        null_name, base = "model", f"dpp.{analysis.stand_in._root!r}"
        thinned = f"dpp.Thinned(base={base}, retention=fit.model.retention)"
        lines.append(f"model = {base if selection.by_likelihood else thinned}")
    lines += [
        f"test = dpp.envelope_test(X, {null_name}, {list(test.statistics)!r}, {test.nsim}{more}, "
        f"rng={seed})",
        "print(fit.summary(), test, sep='\\n')",
    ]
    return "\n".join(lines)
