"""The level and the power of the tests between many types, in imaging studies with awkward designs.

Name the parts to run: groups, power, tables or shifts. The exit code is 1 if the rate at which a
test rejects a true null is not consistent with one between 2.5 and 7.5%.
"""

import sys
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import stats

import dppstat as dpp
from dppstat.parallel.replicates import replicate

SIDE, CLOSE = 400, 20
DISTANCES = np.linspace(0, 50, 11)
HOLE, HOLES = 50, 5  # The radius of one, and their number in an image of the usual side.
RUNS, RUNS_OF_POWER, RUNS_OF_SHIFTS = 400, 100, 300


class Design(NamedTuple):
    """A study. Pairs of values are for the first group and the second."""

    subjects: tuple[int, ...] = (10, 10)
    images: int = 1
    cells: tuple[float, ...] = (3, 10, 30, 30, 300)  # Of each type, in the first group.
    fold: float = 1  # For the rarer half of the types, in the other groups.
    sides: tuple[float, ...] = (SIDE, SIDE, SIDE)
    spread: float = 0  # Of the subjects' log abundances and log clump sizes.
    clumps: bool = False
    holes: str = ""  # "mapped" or "unmapped".
    attracted: float = 0  # The share of type 2 that sits by type 3, in the second group.
    null: str = "independence"


EVERYTHING = Design((6, 10), 2, fold=10, sides=(350, 450), spread=0.4, clumps=True, holes="mapped")
DESIGNS = {
    "Groups that are alike": Design(),
    "Tenfold abundances": Design((20, 20), fold=10),
    "Tenfold, 5 and 15 subjects": Design((5, 15), fold=10),
    "Tenfold, 15 and 5 subjects, unequal windows": Design((15, 5), fold=10, sides=(500, 300)),
    "Three groups of 4 subjects who differ, with clumps": Design(
        (4, 4, 4), 3, fold=10, spread=0.4, clumps=True
    ),
    "Tenfold, with holes that are not mapped": Design(fold=10, holes="unmapped"),
    "The same, relative to all cells": Design(fold=10, holes="unmapped", null="labelling"),
    "All of these, with mapped holes": EVERYTHING,
    "16 types, tenfold": Design(cells=(3, 5, 10, 20, 30, 50, 100, 100) * 2, fold=10),
}


def image(
    design: Design, group: int, subject: np.ndarray, rng: np.random.Generator
) -> dpp.PointPattern:
    """Return one image. Every other type clumps, if any does, around parents of its own."""
    side = design.sides[group]
    means = np.array(design.cells) * (side / SIDE) ** 2 * subject[:-1]
    means *= np.where(np.array(design.cells) < np.median(design.cells), design.fold, 1) ** (
        group > 0
    )
    by_type = []
    for code, count in enumerate(rng.poisson(means)):
        points = rng.uniform(0, side, (count, 2))
        if design.clumps and code % 2:
            parents = rng.uniform(0, side, (round(30 * (side / SIDE) ** 2), 2))
            points = (
                rng.choice(parents, count) + rng.normal(0, 15 * subject[-1], (count, 2))
            ) % side
        by_type.append(points)
    if group == 1 and design.attracted and len(by_type[3]):
        moved = rng.random(len(by_type[2])) < design.attracted
        offsets = rng.normal(0, 8, (moved.sum(), 2))
        by_type[2][moved] = (rng.choice(by_type[3], moved.sum()) + offsets) % side
    points = np.vstack(by_type)
    labels = np.arange(len(by_type)).repeat(list(map(len, by_type)))
    window = dpp.Box([0, 0], [side, side])
    if design.holes:
        count = rng.poisson(HOLES * ((side + 2 * HOLE) / SIDE) ** 2)
        holes = shapely.buffer(shapely.points(rng.uniform(-HOLE, side + HOLE, (count, 2))), HOLE, 2)
        tissue = dpp.Polygon(
            shapely.box(0, 0, side, side) - shapely.union_all([*holes, shapely.Polygon()])
        )
        is_in = tissue.contains(points)
        points, labels = points[is_in], labels[is_in]
        window = tissue if design.holes == "mapped" else window
    return dpp.PointPattern(points, window, {"type": labels})


def subject_of(design: Design, rng: np.random.Generator) -> np.ndarray:
    """Return the factors of a subject's abundances, and then that of its clumps' size."""
    return np.exp(rng.normal(0, design.spread, len(design.cells) + 1))


def study(design: Design, rng: np.random.Generator) -> dpp.PatternSet:
    """Return the images of all the subjects."""
    images, rows = [], []
    for number, group in enumerate(np.arange(len(design.subjects)).repeat(design.subjects)):
        subject = subject_of(design, rng)
        images += [image(design, group, subject, rng) for _ in range(design.images)]
        rows += [{"group": group, "subject": number}] * design.images
    return dpp.PatternSet(images, rows)


def rates(task: partial, count: int, seed: int) -> pd.Series:
    """Return the mean of what a task gives, over replicates."""
    rows = replicate(partial(_without_warnings, task), count, rng=seed, workers=-1)
    return pd.DataFrame(rows).astype(float).mean()


def _without_warnings(task: partial, rng: np.random.Generator) -> dict:
    with warnings.catch_warnings(action="ignore"):
        return task(rng)


def is_plausible(rate: float, count: int) -> bool:
    """Tell whether a level between 2.5 and 7.5% could give this rate, at 1% on each side."""
    return (
        stats.binom.ppf(0.01, count, 0.025) <= rate * count <= stats.binom.isf(0.01, count, 0.075)
    )


def enrichment_pvalues(images: dpp.PatternSet) -> pd.Series:
    """Compare the images' enrichment z-scores by Welch's t-test, with Bonferroni's correction."""
    table = dpp.cross_table(images, r=CLOSE, null="labelling", min_count=1, workers=1)
    table = table.assign(z=table["effect"] / table["std_err"]).dropna(subset="z")
    moments = table.groupby(["first", "second", "group"])["z"].agg(["mean", "std", "count"])
    moments = moments.unstack("group")
    sides = [
        moments[name][group].to_numpy() for group in (0, 1) for name in ("mean", "std", "count")
    ]
    pvalues = pd.Series(stats.ttest_ind_from_stats(*sides, equal_var=False).pvalue, moments.index)
    return pvalues * pvalues.count()


def group_tests(design: Design, rng: np.random.Generator) -> dict:
    """Tell whether each test finds any pair, and whether it finds that of types 2 and 3."""
    images = study(design, rng)
    options = {"types": "type", "unit": "subject", "null": design.null, "r": DISTANCES}
    table = dpp.group_test(images, "group", nsim=999, rng=rng, workers=1, **options).table
    adjusted, rival = table["adjusted_pvalue"], enrichment_pvalues(images)
    own = table["pvalue"].dropna()
    return {
        "any": adjusted.min() <= 0.05,
        "any by FDR": stats.false_discovery_control(own).min() <= 0.05,
        "each pair": (own <= 0.05).mean(),
        "pairs tested": len(own),
        "any by t": rival.min() <= 0.05,
        "the pair": adjusted[2, 3] <= 0.05,
        "the pair by t": rival[2, 3] <= 0.05,
    }


def groups() -> list[bool]:
    """Print the level of the group test, and of the t-test of enrichment scores."""
    passed = []
    for seed, (title, design) in enumerate(DESIGNS.items()):
        found = rates(partial(group_tests, design), RUNS, seed)
        print(title, found[:5].round(3).to_dict())
        passed.append(is_plausible(found["any"], RUNS))
    return passed


def power() -> list[bool]:
    """Print how often each test names the one pair that attracts in the second group."""
    for title, design in {"Alike": Design(), "4 subjects of 3 images": Design((4, 4), 3)}.items():
        for share in (0.15, 0.3):
            task = partial(group_tests, design._replace(attracted=share))
            found = rates(task, RUNS_OF_POWER, 1)
            print(f"{title}, {share:.0%} attracted", found[5:].round(2).to_dict())
    return []


def with_trends(pattern: dpp.PointPattern, rng: np.random.Generator) -> dpp.PointPattern:
    """Thin all the types by a factor of 7 across the image, so that they share a region."""
    return pattern[rng.random(len(pattern)) < np.exp(-2 * pattern.points[:, 0] / SIDE)]


def z_scores(design: Design, options: dict, rng: np.random.Generator) -> dict:
    """Return the share of rows between two types, without a note, whose |z| is over 1.96."""
    pattern = image(design, 0, subject_of(design, rng), rng)
    if "bandwidth" in options:
        pattern = with_trends(pattern, rng)
    table = dpp.cross_table(pattern, r=CLOSE, workers=1, **options)
    table = table[(table["first"] != table["second"]) & (table["note"] == "")]
    return {"rejected": (table["effect"].abs() > 1.96 * table["std_err"]).sum(), "rows": len(table)}


def tables() -> list[bool]:
    """Print the level of a row's effect over its standard error."""
    plain = Design(cells=(3, 30, 100, 300, 300, 300))
    cases = {
        "Independent": (plain, {}),
        "With clumps": (plain._replace(clumps=True), {}),
        "Mapped holes": (plain._replace(holes="mapped"), {}),
        "Holes that are not mapped, labelling": (
            plain._replace(holes="unmapped"),
            {"null": "labelling"},
        ),
        "A shared trend, with a bandwidth": (plain, {"bandwidth": 60}),
        "The same, labelling": (plain, {"bandwidth": 60, "null": "labelling"}),
    }
    passed = []
    for seed, (title, (design, options)) in enumerate(cases.items()):
        found = rates(partial(z_scores, design, options), RUNS, seed)
        rate = found["rejected"] / found["rows"]
        print(f"{title}: {rate:.1%} of {found['rows'] * RUNS:.0f}")
        passed.append(is_plausible(rate, RUNS))
    return passed


def shift_test(design: Design, trend: str | None, rng: np.random.Generator) -> dict:
    """Test one image by shifts, and tell whether the whole test and any row reject."""
    pattern = image(design, 1, subject_of(design, rng), rng)
    if trend:
        pattern = with_trends(pattern, rng)
    options = {"r": DISTANCES, "trend": trend, "rng": rng, "workers": 1}
    test = dpp.envelope_test(pattern, "shift", "L", 199, **options)
    return {"rejected": test.rejected, "any pair": test.table["adjusted_pvalue"].min() <= 0.05}


def shifts() -> list[bool]:
    """Print the level and the power of the shifts with a variance correction."""
    holed = Design(cells=(3, 30, 100, 300), holes="mapped")
    cases = {
        "Holes": (holed, None),
        "Holes and clumps": (holed._replace(clumps=True), None),
        "A shared trend": (holed._replace(holes=""), "x"),
        "Holes, 60% attracted": (holed._replace(attracted=0.6), None),
    }
    passed = []
    for seed, (title, (design, trend)) in enumerate(cases.items()):
        count = RUNS_OF_POWER if design.attracted else RUNS_OF_SHIFTS
        found = rates(partial(shift_test, design, trend), count, seed)
        print(title, found.round(3).to_dict())
        passed.append(bool(design.attracted) or is_plausible(found["rejected"], count))
    return passed


if __name__ == "__main__":
    parts = {part.__name__: part for part in (groups, power, tables, shifts)}
    results = [each for name in sys.argv[1:] or parts for each in parts[name]()]
    sys.exit(0 if all(results) else 1)
