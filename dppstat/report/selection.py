"""Trying rivals in turn, until one passes its check."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dppstat._warnings import without_warnings
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.results.fit_result import FitResult
from dppstat.report import checking
from dppstat.report.checking import Check, Design
from dppstat.report.families import Comparison, Job, trend_of
from dppstat.report.ratio_tests import RatioTest
from dppstat.report.rivals import Evidence, Rival, Trend
from dppstat.report.screening import Screening
from dppstat.report.trends import TrendTest, is_of_covariates, trend_test

# A first look has the most of these simulations that are well under half of the full check's.
_NSIM_OF_A_FIRST_LOOK, _LEVEL_OF_A_FIRST_LOOK = (99, 39), 0.04
# A pass by a narrow margin among few simulations is checked again with more, if time allows.
_NARROW_PASS, _NSIM_OF_A_SECOND_LOOK = 0.12, (499, 199)
# Rough milliseconds for all the checks. After the second, none is begun that would pass them.
_BUDGET = 40_000
VAST, SLOW = "its patches are as large as the window", "its simulations would take too long"


class Attempt(NamedTuple):
    """A rival's fits and the check of the best; or the `reason` why it has no check, or no fit."""

    rival: Rival
    comparison: Comparison | None
    check: Check | None = None
    reason: str = ""

    @property
    def fit(self) -> FitResult:
        """The fit that is checked."""
        assert self.comparison is not None
        return self.comparison.fits[0]

    @property
    def passed(self) -> bool:
        """Whether the fit stays inside an envelope that is narrow enough to mean something."""
        return self.check is not None and self.check.test.passed


@dataclass(frozen=True)
class Selection:
    """What was tried, and the attempt that is reported: the one that passed, or came nearest."""

    screening: Screening
    attempts: tuple[Attempt, ...]
    best: Attempt
    # The test of the trend under the chosen model's class, if it needed its own.
    trend_test: TrendTest | None
    job: Job
    tests: Sequence[RatioTest] = ()

    @property
    def chosen(self) -> FitResult:
        """The fit that is reported and checked."""
        return self.best.fit

    @property
    def comparison(self) -> Comparison:
        """The fits from which the chosen one was picked."""
        assert self.best.comparison is not None
        return self.best.comparison

    @property
    def check(self) -> Check:
        """The chosen fit's envelope."""
        assert self.best.check is not None
        return self.best.check

    @property
    def trend(self) -> str | None:
        """The formula of the chosen fit's trend, if it has one."""
        return self.chosen.settings.get("trend")

    @cached_property
    def comparable(self) -> list[FitResult]:
        """The fits that `compare` can rank, the chosen family's first."""
        fits = (x for each in self.attempts if each.comparison for x in each.comparison.fits)
        others = [each for each in fits if each is not self.chosen]
        with without_warnings():
            return self.best.rival.kind.comparable(self.chosen, others, self.job)


def select(
    screening: Screening, rivals: Sequence[Rival], job: Job, *, is_brief: bool = False
) -> Selection:
    """Try each rival that suits the evidence so far, and stop at the first that passes.

    A search that `is_brief` stops at the first that can be fitted.
    """
    search = _Search(screening, job, is_a_search=len(rivals) > 1)
    for rival in rivals:
        has_passed = rival.applies(search.evidence) and search.attempt(rival)
        if has_passed or (is_brief and any(each.comparison for each in search.attempts)):
            break
    best = search.best_in_full()
    rule = Trend.TESTED if best.rival.trend is Trend.ADDED else best.rival.trend
    found = Selection(screening, tuple(search.attempts), best, search.trend_tests.get(rule), job)
    # Tests between DPPs say little once all have failed, so they are then run only on request.
    first = search.attempts[0]
    if first.comparison and (first is best or job.ratio_nsim):
        return dataclasses.replace(found, tests=first.comparison.run_tests())
    return found


class _Search:
    """The attempts so far, and what they have shown."""

    def __init__(self, screening: Screening, job: Job, is_a_search: bool) -> None:
        self.evidence = Evidence(screening)
        self.attempts: list[Attempt] = []
        self.trend_tests: dict[Trend, TrendTest] = {}
        self._screening = screening
        self._job = job
        self._is_a_search = is_a_search
        self._errors: list[Exception] = []
        self._budget = _BUDGET * math.sqrt(job.effort)

    def attempt(self, rival: Rival) -> bool:
        """Fit and check a rival, and tell whether it passes."""
        # What the later fits would warn of is in the table of attempts, or in the chosen's notes.
        is_first_dpp = not self.attempts and rival.trend is Trend.SCREENED
        with contextlib.nullcontext() if is_first_dpp else without_warnings():
            try:
                if (comparison := self._fitted(rival)) is None:
                    return False
                attempt = Attempt(rival, comparison)
            except (InputError, ExistenceError) as error:
                self._errors.append(error)
                self.attempts.append(Attempt(rival, None, reason=str(error)))
                return False
            try:
                attempt = self._checked(attempt)
            except InputError as error:
                if not any(each.check for each in self.attempts):
                    raise
                attempt = attempt._replace(reason=str(error))
        self.attempts.append(attempt)
        if attempt.check is not None:
            self.evidence = Evidence(
                self._screening,
                self.evidence.is_too_regular or attempt.check.is_too_regular,
                self.evidence.is_too_clustered or attempt.check.is_too_clustered,
            )
        return attempt.passed

    def best_in_full(self) -> Attempt:
        """Return the attempt that passes or comes nearest, checked in full if time allows."""
        if not (fitted := [each for each in self.attempts if each.comparison]):
            raise self._errors[0]
        best = max(fitted, key=_nearness)
        design = best.rival.kind.design(best.fit)
        nsim = self._job.nsim or self._usual_nsim(best.fit, design)
        is_wanted = self._job.nsim or self._can_afford(best.fit, design, nsim)
        if best.check is None or (is_wanted and best.check.test.nsim < nsim):
            place = next(i for i, each in enumerate(self.attempts) if each is best)
            check = checking.check(best.fit, design, nsim, self._job.running)
            best = self.attempts[place] = best._replace(check=check, reason="")
        return best

    def _fitted(self, rival: Rival) -> Comparison | None:
        """Return a rival's fits with the trend that is due; None if they would be a repeat."""
        screening, candidate = self._screening, self._screening.candidate

        def fitted(trend: Mapping[str, Any]) -> Comparison:
            return rival.fit(screening, trend, self._job)

        if rival.trend is Trend.ADDED:
            test = self.trend_tests.get(Trend.TESTED)
            is_new = screening.trend is not None and test is not None and not test.rejected
            return fitted(trend_of(screening.poisson)) if is_new else None
        is_screened = rival.trend is Trend.SCREENED or (
            rival.trend is Trend.SCREENED_OR_TESTED and screening.trend is not None
        )
        if is_screened or candidate is None:
            return fitted(trend_of(screening.poisson))
        return self._with_a_tested_trend(rival, candidate, fitted)

    def _with_a_tested_trend(
        self, rival: Rival, candidate: FitResult, fitted: Callable[[Mapping[str, Any]], Comparison]
    ) -> Comparison:
        """Test the trend under the first fit of a class, and keep to that answer."""
        rule, trend = rival.trend, trend_of(candidate)
        if rule not in self.trend_tests:
            # A polynomial would soak up clusters, and clusters would soak up a covariate. So the
            # null's clusters are fitted without the one, and beside the other.
            is_beside = rule is Trend.TESTED and is_of_covariates(candidate)
            first = fitted(trend if is_beside else {})
            null = first.fits[0]
            cost = rival.kind.design(null).milliseconds
            self.trend_tests[rule] = trend_test(null, candidate, cost, self._job.unstored)
            if self.trend_tests[rule].rejected == is_beside:
                return first
        return fitted(trend if self.trend_tests[rule].rejected else {})

    def _checked(self, attempt: Attempt) -> Attempt:
        """Check a fit in full, unless a first look already rejects it clearly."""
        fit, job = attempt.fit, self._job
        if fit._has_vast_patches:
            return attempt._replace(reason=VAST)
        design = attempt.rival.kind.design(fit)
        nsim = job.nsim or self._usual_nsim(fit, design)
        if len(self.attempts) > 1 and not self._can_afford(fit, design, checking.LEAST_NSIM):
            return attempt._replace(reason=SLOW)
        few = next((count for count in _NSIM_OF_A_FIRST_LOOK if 2.1 * count < nsim), 0)
        if self._is_a_search and few:
            look = self._check(fit, design, few, job.unstored)
            if look.test.pvalue <= _LEVEL_OF_A_FIRST_LOOK:
                return attempt._replace(check=look)
        check = self._check(fit, design, nsim, job.running)
        is_narrow = check.test.passed and check.test.pvalue <= _NARROW_PASS
        if is_narrow and self._is_a_search and job.nsim is None:
            more = (
                n for n in _NSIM_OF_A_SECOND_LOOK if n > nsim and self._can_afford(fit, design, n)
            )
            if count := next(more, 0):
                check = self._check(fit, design, count, job.running)
        return attempt._replace(check=check)

    def _check(
        self, fit: FitResult, design: Design, nsim: int, running: Mapping[str, Any]
    ) -> Check:
        # More simulations at the user's wish take longer, and leave no rival out.
        usual = self._usual_nsim(fit, design)
        self._budget -= min(nsim, usual) * checking.milliseconds_each(fit, design)
        return checking.check(fit, design, nsim, running)

    def _usual_nsim(self, fit: FitResult, design: Design) -> int:
        return checking.nsim_for(fit, design, self._job.effort, self._job.least_nsim)

    def _can_afford(self, fit: FitResult, design: Design, nsim: int) -> bool:
        return nsim * checking.milliseconds_each(fit, design) <= self._budget


def _nearness(attempt: Attempt) -> tuple[bool, bool, float]:
    """Rank attempts by whether they pass, and then by how much of their curves stays inside."""
    # A trend that only a pass could justify is not reported without one.
    is_justified = attempt.rival.trend is not Trend.ADDED
    if attempt.check is None:
        return False, is_justified, -2.0 if attempt.reason == VAST else -math.inf
    return attempt.passed, is_justified, -float(attempt.check.test.outside.mean())
