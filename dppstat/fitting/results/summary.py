"""A fit in words, and in statsmodels' tables. `fit` is the FitResult that asks for them."""

from __future__ import annotations

import html
import math
import textwrap
from collections import defaultdict
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import pandas as pd

from dppstat._remedies import argument
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.layout import Role
from dppstat.fitting.method import WholeMethod
from dppstat.fitting.results.uncertainty import barely_identified, listed
from dppstat.geometry.rounding import Rounding
from dppstat.geometry.units import as_length
from dppstat.models.capabilities import HasExistenceBound
from dppstat.models.patches.base import HasPatches

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_WIDTH = 78  # That of statsmodels' summaries.
_INTENSITIES = {"count": "n/|W|", "joint": "joint MLE"}
_NO_PATCHES = "the data show no patches, so their scale means nothing"
_ENDS_WITH_PATCHES = {
    ("kept", "upper"): _NO_PATCHES,
    ("kappa", "upper"): _NO_PATCHES,
    ("variance", "lower"): _NO_PATCHES,
    ("kept", "lower"): "the points may be more tightly clustered than this model can be",
    ("alpha", "lower"): "the points do not repel inside the patches",
    ("beta", "lower"): "the points do not repel inside the patches",
}


def notes_on_fit(fit: Any) -> list[str]:
    """Return the caveats of a fit, the gravest first."""
    notes = [
        *fit._misfits,
        *_notes_on_the_boundary(fit._estimator, fit._estimate),
        *_notes_on_search_limits(fit._estimator, fit._estimate),
    ]
    if not fit.converged:
        notes.append("The optimiser stopped before it met its tolerance.")
    notes += [*fit._uncertainty.notes, *_notes_on_beta(fit), *_notes_on_radii(fit)]
    return [*notes, *_notes_on_cut_intervals(fit), *_notes_on_method_and_data(fit)]


def _notes_on_the_boundary(estimator: Estimator, estimate: Estimate) -> list[str]:
    if not (at_bound := estimator.at_bound(estimate)):
        return []
    layout, scale = estimator.layout, getattr(estimator.family, "_scale_name", "")
    if layout.with_role(Role.BETWEEN_TYPES):
        return [
            "The fit is on the boundary: at these intensities the types cannot repel more, "
            "within or between. A very regular type leaves no room for coherence."
        ]
    labels = [row.label for row in layout.with_role(Role.SCALE) if at_bound & set(row.users)]
    whose = "" if labels == [scale] else f", for {listed(labels)}"
    notes = [
        f"The fit is on the boundary {scale} = {scale}_max{whose}: the family cannot be more "
        "repulsive at this intensity, and the pattern may be more regular than the model."
    ]
    if estimator.patchy:
        notes.append(
            "The bound is that of the base, at the intensity rho / kept. A patchy fit stops 1% "
            "short of it, so that large patterns can be simulated."
        )
    if estimator.is_joint and estimator.terms is not None:
        notes.append(
            "There a lower peak of the trend makes room for more repulsion, so the likelihood "
            "flattens the trend, and may put a slope at exactly 0. "
            f"{argument('fit', 'method', 'contrast')} fits the trend on its own."
        )
    return notes


def _notes_on_search_limits(estimator: Estimator, estimate: Estimate) -> list[str]:
    layout, labels = estimator.layout, defaultdict(list)
    for label, end in estimate.search_limits.items():
        meaning = "it is not identified"
        if layout[label].role is Role.SCALE:
            meaning = "the model is Poisson in effect"
            if layout.with_role(Role.BETWEEN_TYPES):
                meaning = "that type is Poisson in effect, and its coherences are not identified"
        if estimator.has_patches:
            meaning = _ENDS_WITH_PATCHES.get((layout[label].name, end), meaning)
        labels[end, meaning].append(label)
    return [
        f"{listed(own)} is at the {end} end of the range searched: {meaning}."
        for (end, meaning), own in labels.items()
    ]


def _notes_on_beta(fit: Any) -> list[str]:
    if not (labels := barely_identified(fit._estimator, fit.params, fit.bse)):
        return []
    intensities = fit._estimator.first_step(fit.patterns).values
    return [
        f"{listed(labels)} is barely identified, as in a crowd it hardly changes the count, and "
        "its interval is one of its logarithm. Report the intensity instead, which is "
        f"{listed([f'{intensities[label]:.4g}' for label in labels])}."
    ]


def _notes_on_radii(fit: Any) -> list[str]:
    labels = [
        row.label for row in fit._estimator.layout.named("radius") if fit.bse.get(row.label, 0) > 0
    ]
    if not (labels and isinstance(fit._estimator.entry, WholeMethod)):
        return []
    return [
        f"The likelihood has a kink wherever a radius passes a pair, so the interval for "
        f"{listed(labels)} may be too narrow. {argument('FitResult', 'profile')} gives a better "
        "one."
    ]


def _notes_on_cut_intervals(fit: Any) -> list[str]:
    scales = [x for x in fit._estimator.layout.with_role(Role.SCALE) if x.label in fit._limits]
    intervals = fit.conf_int()
    labels, bounds = [], set()
    for row in scales:
        (low, high), most = intervals.loc[row.label], fit._limits[row.label][1]
        if high == most or low == 0:
            labels.append(row.label)
            bounds.add(f"{row.name}_max = {most:.4g}" if high == most else "0")
    if not labels:
        return []
    bound = bounds.pop() if len(bounds) == 1 else "a bound"
    return [
        f"The 95% interval for {listed(labels)} is cut at {bound}, past which no model exists, and "
        f"is only a rough guide. {argument('FitResult', 'profile')} gives a better one."
    ]


def _notes_on_method_and_data(fit: Any) -> list[str]:
    """Return the caveats that do not depend on the estimates."""
    notes, estimator = [], fit._estimator
    if not estimator.is_poisson:
        notes += estimator.entry.notes(fit._estimate.step, estimator.family, fit.settings)
        roundings = filter(None, map(Rounding.of, fit.patterns))
        notes += dict.fromkeys(
            f"{each.description}, which hides the closest pairs and makes the repulsion seem "
            "somewhat stronger. A bootstrap allows for that, and shows the bias."
            for each in roundings
        )
    on_data = dict.fromkeys(note for pattern in fit.patterns for note in pattern.notes)
    return [
        *notes,
        *_notes_on_the_trend(fit._estimator, fit._estimate),
        *fit._estimate.step.notes,
        *on_data,
    ]


def _notes_on_the_trend(estimator: Estimator, estimate: Estimate) -> list[str]:
    step = estimate.step
    if estimator.terms is None:
        return []
    text = repr(estimator.terms.formula.text)
    if (height := estimator.family._height_name) != "rho":
        return [f"The trend {text} is that of log {height}, not of the intensity."]
    if estimator.types is not None:
        return [
            "Each type's trend was fitted first, by the Poisson likelihood, and the rest after it."
        ]
    if len(step.patterns) == 1 and estimator.has_patches:
        return [
            f"The trend is {text}. It was fitted first, by the Poisson likelihood, and its errors "
            "allow for the fitted patches."
        ]
    if len(step.patterns) == 1:
        return [
            f"The trend is {text}. Its highest intensity, {step.peaks[0]:.4g}, sets alpha_max and "
            "the repulsiveness."
        ]
    differs = any(name in estimator.of_patterns for name in estimator.terms.reported)
    in_turn = " It was fitted first, by the Poisson likelihood, and the repulsion after it."
    sharing = "differs among the patterns" if differs else "is shared"
    return [f"The trend {text} {sharing}.{in_turn if estimator.is_two_step else ''}"]


def summarise(fit: Any) -> Summary:
    """Return two columns of facts, the estimates with errors and intervals, and the notes."""
    from statsmodels.iolib.summary import Summary
    from statsmodels.iolib.table import SimpleTable
    from statsmodels.iolib.tableformatting import fmt_params

    summary = Summary()
    left, right = ([(f"{name}:", [value]) for name, value in side.items()] for side in _facts(fit))
    title = "Cluster Fit Results" if fit._estimator.has_patches else fit._estimator.entry.heading
    summary.add_table_2cols(None, title=title, gleft=left, gright=right, yname="", xname=[""])
    estimates = pd.concat([fit.params, fit.bse, fit.conf_int()], axis=1).loc[fit._listed]
    rows = [
        [
            f"{estimate:.6g}",
            "(fixed)" if name in fit.fixed else _cell(error),
            _cell(low),
            _cell(high),
        ]
        for name, (estimate, error, low, high) in estimates.iterrows()
    ]
    column = max(11, (_WIDTH - max(10, *map(len, estimates.index))) // 4 - 1)
    layout = {**fmt_params, "colwidths": [_WIDTH - 4 * (column + 1), *[column] * 4]}
    headers = ["estimate", "std err", "[0.025", "0.975]"]
    summary.tables.append(SimpleTable(rows, headers, list(estimates.index), txt_fmt=layout))
    if fit.notes:
        numbered = (f"[{number}] {note}" for number, note in enumerate(fit.notes, 1))
        wrapped = (textwrap.fill(note, _WIDTH, subsequent_indent="    ") for note in numbered)
        summary.add_extra_txt(["Notes:", *wrapped])
    summary.as_html = _Escaped(summary)
    return summary


class _Escaped:
    """Renders a summary for a notebook. statsmodels would read users' names as markup."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary

    def __call__(self) -> str:
        tables = deepcopy(self._summary.tables)
        for cell in (cell for table in tables for row in table for cell in row):
            cell.data = html.escape(str(cell.data), quote=False)
        notes = html.escape(self._summary.extra_txt or "", quote=False).replace("\n", "<br/>")
        return "\n".join(table.as_html() for table in tables) + f"<br/><br/>{notes}" * bool(notes)


def _facts(fit: Any) -> tuple[dict[str, str], dict[str, str]]:
    model, root, method = fit.model, fit.model._root, fit._estimator.entry
    settings = {x: value for x, value in fit.settings.items() if x not in ("vary", "cluster")}
    own, right = method.rows(settings, fit.objective)
    left = {"Family": root._name, "Method": method.title, **own}
    if method.is_likelihood:
        right |= {"LL-Poisson": f"{fit.llnull:.3f}", "AIC": f"{fit.aic:.3f}"}
        if fit.llf_error >= 5e-4:  # Less would not show in the three decimals of the values.
            right["Numerical error"] = f"{fit.llf_error:.1g}"
    if "rho" in root.params or fit._estimate.step.label or fit.rho_estimator == "joint":
        left["Intensity"] = {**_INTENSITIES, "trend": fit._estimate.step.label}.get(
            fit.rho_estimator, fit.rho_estimator
        )
    if fit.two_step and method.is_likelihood:
        left["Method"] = "Likelihood, in two steps"
    left["No. Points"] = str(fit.nobs)
    if len(fit.patterns) > 1:
        left["Replicates"] = str(len(fit.patterns))
    left |= fit._rows
    left["Window volume"] = f"{sum(each.window.volume for each in fit.patterns):.6g}"
    left["Converged"] = str(fit.converged)
    scale = getattr(root, "_scale_name", "")
    if isinstance(root, HasPatches):
        units = fit._estimate.step.patterns[0].window.units
        if scale:
            right["Reach of repulsion"] = as_length(model.correlation_range, units)
        right["Size of patches"] = as_length(root.patch_size, units)
    elif isinstance(root, HasExistenceBound):
        right["Repulsiveness"] = f"{model.repulsiveness:.3f}"
        right["Correlation range"] = f"{model.correlation_range:.4g}"
    right |= {name: f"{value:.3f}" for name, value in root._other_names.items()}
    if scale:
        right[f"{scale} / {scale}_max"] = f"{root._relative_scale:.3f}"
        right["At boundary"] = str(fit.at_boundary)
    return left, right


def _cell(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.4g}"
