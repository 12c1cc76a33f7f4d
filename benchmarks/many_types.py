"""The table and the test of all pairs of types, on a made-up study of 120 images and 16 types."""

from functools import partial

from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory

import dppstat as dpp

_STUDY = """
import numpy as np
rng, window = np.random.default_rng(1), dpp.Box([0, 0], [600, 600])
names = np.array([f"type {{code:02}}" for code in range(16)])
shares = np.geomspace(1, 0.01, 16)
def image():
    labels = rng.choice(names, 2115, p=shares / shares.sum())
    return dpp.PointPattern(rng.uniform(0, 600, (2115, 2)), window, {{"type": labels}})
rows = np.arange({images})
S = dpp.PatternSet([image() for _ in rows], {{"patient": rows % 12, "group": rows % 3}})
table = lambda S=S, **options: dpp.cross_table(S, "type", r=20, workers=1, **options)
test = lambda S=S: dpp.group_test(S, "group", types="type", unit="patient", rng=1, workers=1)
table(S[:2]), dpp.k_function(S[0])
"""
_IN_R = """
X <- runifpoint(2115, square(600)); shares <- 0.01^((0:15) / 15)
marks(X) <- factor(sample(16, 2115, TRUE, shares))
"""
_LOOP = """
for (a in levels(marks(X))) for (b in levels(marks(X))) if (as.integer(a) <= as.integer(b))
  Kcross(X, a, b, r = seq(0, 20, length.out = 21), correction = "isotropic")
"""


def many_types(r: Spatstat | None) -> None:
    """Time the table and the test beside the unmarked K, and beside a loop over Kcross."""
    study = {"dpp": dpp}
    exec(_STUDY.format(images=120), study)
    images, table = study["S"], study["table"]
    jobs = {
        "The unmarked K, at its default distances": lambda: list(map(dpp.k_function, images)),
        "The unmarked K, at r = 20 alone": lambda: [dpp.k_function(x, [20]) for x in images],
        "`cross_table`": table,
        "`cross_table`, labelling": partial(table, null="labelling"),
        "`cross_table`, with a bandwidth": partial(table, bandwidth=60),
        "`group_test` of 136 pairs": study["test"],
    }
    timers = [partial(seconds, job) for job in jobs.values()]
    if r is not None:
        r.seconds(_IN_R.strip().replace("\n", "; "))
        jobs["spatstat's `Kcross` in a loop, from one image"] = table
        timers.append(lambda: len(images) * r.seconds(" ".join(_LOOP.split())))
    times = in_turns(timers, 3)
    rows = [
        [title, duration(t), f"{t / times[0]:.2f}"] for title, t in zip(jobs, times, strict=True)
    ]
    print_table("253,800 cells of 16 types in 120 images", ["Work", "Time", "Over K"], rows)


def many_types_growth(_: Spatstat | None) -> None:
    """Measure the time and the memory as the images grow in number."""
    counts, rows = (120, 480), []
    for title, job in {"`cross_table`": "table()", "`group_test`": "test()"}.items():
        found = (time_and_memory(_STUDY.format(images=count), job) for count in counts)
        rows.append([title, *(f"{duration(t)}, {peak / 1e6:,.0f} MB" for t, peak in found)])
    print_table("Growth", ["Work", *(f"{count} images" for count in counts)], rows)
