"""The covariance of a fit's estimates, and the reasons for leaving some out.

See "Standard errors" in docs/methods.md.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import scipy

from dppstat._remedies import argument
from dppstat.fitting.covariance import Block, Evidence, sandwich
from dppstat.fitting.criterion import share_out
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.layout import Parameter, Role
from dppstat.fitting.method import WholeMethod
from dppstat.fitting.results.information import Neighbourhood, contribution, units_of

_Z_95 = 1.96
_BARELY_IDENTIFIED = 0.5  # Past this relative error, an interval that is symmetric would reach 0.
_MOST_LISTED, _FEW_CLUSTERS = 12, 5
# The likelihood depends on a coherence's square, which is within 0.0001 of its ends outside these.
_INNER_COHERENCES = 0.01, 0.99995

_NO_INFORMATION = "this method has no observed information"
_AT_THE_EDGE = "they do not hold at the edge of the parameter space"
_UNEVEN = "a spectral density with a sharp cutoff makes this likelihood uneven"
_NO_PEAK = "the likelihood has no clear peak, so these data do not identify them"


class Uncertainty(NamedTuple):
    """Standard errors and their degrees of freedom by label, and sentences on those that are NaN.

    A saved fit keeps these, but not the `blocks` of the covariance matrix.
    """

    errors: pd.Series
    freedom: pd.Series
    notes: list[str]
    blocks: Sequence[Block] | None = None


def uncertainty_of(estimator: Estimator, estimate: Estimate) -> Uncertainty:
    """Return the errors of the intensity, and for a likelihood those of the other parameters."""
    labels = list(estimate.params)
    if estimate.covariance is not None:
        errors = _errors(estimate.covariance).reindex(labels)
        freedom = _freedom(estimate.covariance, labels)
        missing = [x for x in estimator.searched if x in errors and math.isnan(errors[x])]
        notes = [*_notes_on_missing(estimator, missing), *_notes_on_clusters(estimator, freedom)]
        return Uncertainty(errors, freedom, notes, estimate.covariance)

    of_intensity = estimate.step.evidence(estimate.stationary)
    blocks = [block for each in of_intensity for block in sandwich(each, estimator.clusters)]
    searched = _Searched(estimator, estimate)
    blocks += searched.blocks  # Where they have the intensity too, the later blocks count.
    errors = _errors(blocks).reindex(labels)
    errors[[x for x in labels if x in estimator.fixed or x in searched.left_out]] = np.nan
    notes = _notes_on_left_out({x: why for x, why in searched.left_out.items() if x in errors})
    if lost := _unidentified_angles(estimator, estimate, errors):
        errors[lost] = np.nan
        notes.append(f"The ratio may well be 1, so the {listed(lost)} is not identified.")
    freedom = _freedom(blocks, labels)
    return Uncertainty(errors, freedom, [*notes, *_notes_on_clusters(estimator, freedom)], blocks)


def barely_identified(estimator: Estimator, params: pd.Series, errors: pd.Series) -> list[str]:
    """Name the values of a Gibbs model's β that are known only to within a large factor."""
    if not isinstance(estimator.entry, WholeMethod) or estimator.terms is not None:
        return []
    labels = (row.label for row in estimator.layout.with_role(Role.INTENSITY))
    return [x for x in labels if errors[x] > _BARELY_IDENTIFIED * params[x]]


def _notes_on_missing(estimator: Estimator, missing: Sequence[str]) -> list[str]:
    """Say which parameters a method's own covariance lacks, and where to find their intervals."""
    names = cast(WholeMethod, estimator.entry).profiled(estimator.layout, estimator.fixed)
    with_profile = [label for label in missing if label in names]
    others = [label for label in missing if label not in names]
    notes = []
    if with_profile:
        notes.append(
            f"There is no standard error for {listed(with_profile)}: the likelihood is highest at "
            f"a jump or a bound. {_remedy('profile')} gives an interval."
        )
    if others:
        notes.append(
            f"There is no standard error for {listed(others)}. See {_remedy('bootstrap')}."
        )
    return notes


def listed(labels: Sequence[str]) -> str:
    """Join labels, of which a set may have too many for a sentence."""
    return ", ".join([*labels[:_MOST_LISTED], *(["…"] if len(labels) > _MOST_LISTED else [])])


class _Searched:
    """The covariance of the parameters that were searched, and why some are `left_out`.

    One rule serves all. A pattern or a type is spoiled if its model is at an edge of the parameter
    space, or the like. A parameter has no error if it is at an edge, or all its users are spoiled.
    """

    def __init__(self, estimator: Estimator, estimate: Estimate) -> None:
        self._estimator = estimator
        self._estimate = estimate
        self._values = {**estimate.stationary.params, **estimate.params}
        self._members = estimator.members(estimate.stationary)
        self._rows = [estimator.layout[label] for label in estimator.searched]
        self._layout = estimator.layout
        self._is_relative = estimator.layout.is_relative
        self.left_out: dict[str, str] = {}
        self.blocks: list[Block] = []
        if not (estimator.entry.is_likelihood and estimator.is_searched):
            labels = estimator.searched
            if isinstance(estimator.entry, WholeMethod):  # It has fitted the intensity too.
                labels = [label for label in estimate.params if label not in estimator.fixed]
            self.left_out = dict.fromkeys(labels, _NO_INFORMATION)
            return

        at_bound = estimator.at_bound(estimate)
        at_edge = [row for row in self._rows if self._is_at_an_edge(row, at_bound)]
        self._leave_out(at_edge, at_bound, _AT_THE_EDGE)
        criterion = estimate.criterion.suited_to(estimate.stationary)  # A loaded fit's is not yet.
        uneven = {i for i, model in enumerate(self._members) if criterion.is_uneven(model)}
        self._leave_out([], uneven, _UNEVEN)
        known = {*self.left_out, *criterion.coefficients}
        rows = [row for row in self._rows if row.label not in known]
        is_joint = bool(criterion.coefficients) and not (self.left_out or at_bound)
        if not (rows or is_joint):
            return

        terms = estimator.objectives(criterion, estimate.stationary)
        values = np.array([self._values[row.label] for row in rows])
        around = [
            Neighbourhood(
                *term,
                axes=list(own),
                rows=list(own.values()),
                values=values[list(own)],
                keeps_share=self._keeps_share(index, at_edge),
                first_of_intensity=len(rows) if is_joint else None,
            )
            for index, (term, own) in enumerate(
                zip(terms, self._by_pattern(rows, uneven), strict=True)
            )
        ]
        parts = share_out(contribution, around, criterion.workers, [each for each, _ in terms])
        jacobian = scipy.sparse.diags_array(units_of(rows, values)).tocsr() if rows else np.eye(0)
        evidence = Evidence([row.label for row in rows], parts, jacobian)
        if is_joint:
            evidence = self._with_intensity(evidence)
        self.blocks = sandwich(evidence, estimator.clusters)
        self._leave_out_the_unidentified(rows)
        if is_joint and self.left_out:  # The intensity then keeps the first step's errors.
            self.blocks = [block.only({row.label for row in rows}) for block in self.blocks]

    def _with_intensity(self, evidence: Evidence) -> Evidence:
        """Add the labels and derivatives of the first step's coordinates, but for those held."""
        step = self._estimate.step
        labels = [*evidence.labels, *step.labels]
        is_free = np.array([label not in self._estimator.fixed for label in labels])
        parts = [part.only(is_free[part.axes]) for part in evidence.contributions]
        jacobian = scipy.sparse.block_diag([evidence.jacobian, step.jacobian], "csr")
        return Evidence(labels, parts, jacobian)

    def _is_at_an_edge(self, row: Parameter, at_bound: set[int]) -> bool:
        if row.role is Role.BETWEEN_TYPES:
            is_bound = any(models <= at_bound for models in self._layout.models_behind(row))
            lowest, highest = _INNER_COHERENCES
            return is_bound or not lowest < self._values[row.label] < highest
        is_at_bound = row.role is Role.SCALE and not at_bound.isdisjoint(row.users)
        return is_at_bound or row.label in self._estimate.search_limits

    def _leave_out(self, rows: Iterable[Parameter], spoiled: set[int], reason: str) -> None:
        """Leave out these rows, and any whose users are all among theirs or the `spoiled`."""
        spoiled = set(spoiled)
        for row in rows:
            self.left_out.setdefault(row.label, reason)
            spoiled.update(() if row.role is Role.BETWEEN_TYPES else row.users)
        for row in self._rows if spoiled else ():
            if all(models & spoiled for models in self._layout.models_behind(row)):
                self.left_out.setdefault(row.label, reason)

    def _leave_out_the_unidentified(self, rows: Sequence[Parameter]) -> None:
        errors = _errors(self.blocks).reindex([row.label for row in rows])
        self.left_out |= dict.fromkeys(errors.index[errors.isna()], _NO_PEAK)
        for row in (row for row in rows if row.role is Role.SHAPE):
            model = max((self._members[user] for user in row.users), key=lambda x: len(x.params))
            if row.label in self.left_out:
                continue
            lowest = model._root._shape_ranges()[row.name].lowest(model.params)
            if _Z_95 * errors[row.label] > self._values[row.label] - lowest:
                remedy = f"hold it with {argument('fit', 'fixed')}"
                self._leave_out([row], set(), f"these data do not identify {row.name}; {remedy}")

    def _by_pattern(
        self, rows: Sequence[Parameter], uneven: set[int]
    ) -> list[dict[int, Parameter]]:
        """Return for each objective the rows on which it depends smoothly, by their numbers."""
        count = len(self._estimate.step.patterns) if self._estimator.of_patterns else 1
        width = len(self._members) // count
        found: list[dict[int, Parameter]] = [{} for _ in range(count)]
        for axis, row in enumerate(rows):
            for index, own in self._layout.by_pattern(row).items():
                behind = [
                    {index * width + x for x in models}
                    for models in self._layout.models_behind(own)
                ]
                # The model of a pattern or a type without points is Poisson, and has no such row.
                users = [
                    user
                    for user, models in zip(own.users, behind, strict=True)
                    if not any(x in uneven or self._members[x]._is_poisson for x in models)
                ]
                if users:
                    found[index][axis] = dataclasses.replace(own, users=tuple(users))
        return found

    def _keeps_share(self, index: int, at_edge: Sequence[Parameter]) -> bool:
        """Tell whether a pattern's scale follows its bound: being relative, or held at an edge."""
        if self._estimator.types is not None or self._members[index]._is_poisson:
            return False
        return self._is_relative or any(x.role is Role.SCALE and index in x.users for x in at_edge)


def _errors(blocks: Sequence[Block]) -> pd.Series:
    errors = {
        x: error for block in blocks for x, error in zip(block.labels, block.errors, strict=True)
    }
    return pd.Series(errors, dtype=float)


def _freedom(blocks: Sequence[Block], labels: Sequence[str]) -> pd.Series:
    freedom = {x: n for block in blocks for x, n in zip(block.labels, block.freedom, strict=True)}
    return pd.Series([freedom.get(label, np.inf) for label in labels], labels, float)


def _unidentified_angles(estimator: Estimator, estimate: Estimate, errors: pd.Series) -> list[str]:
    stretch = estimator.layout.with_role(Role.STRETCH)
    ratios, angles = stretch[: len(stretch) // 2], stretch[len(stretch) // 2 :]
    return [
        angle.label
        for ratio, angle in zip(ratios, angles, strict=True)
        if errors[angle.label] > 0
        and _Z_95 * errors[ratio.label] > estimate.params[ratio.label] - 1
    ]


def _notes_on_left_out(reasons: Mapping[str, str]) -> list[str]:
    notes = []
    for reason in dict.fromkeys(reasons.values()):
        labels = [label for label in reasons if reasons[label] == reason]
        remedies = ["bootstrap"] if reason == _NO_INFORMATION else ["profile", "bootstrap"]
        notes.append(
            f"Standard errors and intervals for {listed(labels)} are left out, as {reason}. See "
            f"{_remedy(*remedies)}."
        )
    return notes


def _notes_on_clusters(estimator: Estimator, freedom: pd.Series) -> list[str]:
    if estimator.clusters is None:
        return []
    notes = [
        f"The errors are clustered by {estimator.clusters.column}, and the intervals use Student's "
        "t. A parameter of a single cluster keeps the model's own error."
    ]
    if (fewest := freedom.min() + 1) < _FEW_CLUSTERS:
        notes.append(f"Some errors rest on {fewest:.0f} clusters, and are only rough.")
    return notes


def _remedy(*methods: str) -> str:
    return " and ".join(argument("FitResult", method) for method in methods)
