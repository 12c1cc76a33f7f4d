"""The table of a test between types: a row for each pair, with a p-value that allows for all.

See "Pairs of types" in docs/methods.md.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dppstat._types import Booleans, Floats, Integers
from dppstat.geometry.types import in_order
from dppstat.inference.envelopes.ranks import continuous_ranks
from dppstat.inference.envelopes.result import EnvelopeResult, Part, pair_of

Pair = tuple[Hashable, ...]

TIED = 1e-9  # Scores this close differ only by the order of their sums.
_SPANS_LISTED = 3


def pair_table(rows: Mapping[Pair, Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Return rows by their pair of types, with NaN or no text for what a row lacks."""
    index = pd.MultiIndex.from_tuples(list(rows), names=["first", "second"])
    table = pd.DataFrame(list(rows.values()), index, columns)
    texts = [name for name in ("statistic", "group", "distances", "note") if name in table]
    table[texts] = table[texts].astype(object).fillna("").astype(str)
    return table


def pvalues_of(scores: Floats, controls_discoveries: bool) -> tuple[Floats, Floats]:
    """Return each column's own p-value and its adjusted one. The data's scores are in row 0.

    A higher score is more extreme. The adjustment is the step-down method of Westfall and Young
    (1993), or for false discoveries that of Benjamini and Hochberg (1995).
    """
    thresholds = scores[0] - TIED * np.abs(scores[0])
    own = np.mean(scores >= thresholds, axis=0)
    adjusted = np.empty(len(own))
    if controls_discoveries:
        order = np.argsort(-own, kind="stable")
        shares = np.arange(len(own), 0, -1) / len(own)
        adjusted[order] = np.minimum.accumulate(own[order] / shares)
    else:
        order = np.argsort(scores[0], kind="stable")
        # Each pair competes with those that are less extreme than it in the data.
        highest = np.maximum.accumulate(scores[:, order], axis=1)
        shares = np.mean(highest >= thresholds[order], axis=0)
        adjusted[order] = np.maximum.accumulate(shares[::-1])[::-1]
    return own, adjusted


def stretches(which: Booleans) -> Integers:
    """Return a row for each run of marked places: its first, and the one after its last."""
    return np.flatnonzero(np.diff(which, prepend=False, append=False)).reshape(-1, 2)


def spans_of(r: Floats, which: Booleans) -> str:
    """Write the stretches of distances that are marked."""
    spans = [
        f"{r[start]:.3g}" if end == start + 1 else f"{r[start]:.3g} to {r[end - 1]:.3g}"
        for start, end in stretches(which)
    ]
    return ", ".join(spans if len(spans) <= _SPANS_LISTED else [spans[0], "…", spans[-1]])


def table_of_envelope(test: EnvelopeResult, simulated: Floats) -> pd.DataFrame | None:
    """Return the table of a test of one pattern, if some of its statistics are between types."""
    parts = test._parts
    pairs = [pair_of(part) for part in parts]
    if not any(pairs) or test.kind == "pointwise":
        return None
    part_of_column = np.repeat(np.arange(len(parts)), [len(part.r) for part in parts])
    columns_of: dict[Pair, list[int]] = {pair: [] for pair in pairs if pair}
    for column in np.flatnonzero(~test.left_out).tolist():
        if pair := pairs[part_of_column[column]]:
            columns_of[pair].append(column)

    rows: dict[Pair, dict[str, Any]] = {}
    scores = {}
    for pair in _in_order(list(columns_of)):
        if not (columns := columns_of[pair]):
            rows[pair] = {"note": "No distance could be tested."}
            continue
        curves = np.vstack([test.observed[columns], simulated[:, columns]])
        ranks = continuous_ranks(curves, test.alternative)
        scores[pair] = -ranks.min(axis=1)
        at = columns[int(ranks[0].argmin())]
        part = parts[part_of_column[at]]
        exits = test[part.name]
        rows[pair] = {
            "statistic": part.name,
            "r": test.r[at],
            "effect": _effect(part, test.observed[at], test.central[at]),
            "distances": spans_of(exits.r, exits.outside),
        }
    if scores:
        own, adjusted = pvalues_of(np.column_stack(list(scores.values())), test.kind == "fdr")
        # No pair is singled out unless the whole test rejects.
        adjusted = np.fmax(adjusted, test.pvalue)
        for pair, pvalue, adjusted_pvalue in zip(scores, own, adjusted, strict=True):
            rows[pair] |= {"pvalue": pvalue, "adjusted_pvalue": adjusted_pvalue}
            if adjusted_pvalue > 1 - test.level + 1e-12:
                rows[pair]["distances"] = ""
    names = ["statistic", "r", "effect", "distances", "pvalue", "adjusted_pvalue", "note"]
    return pair_table(rows, names)


def _in_order(pairs: Sequence[Pair]) -> list[Pair]:
    labels = in_order({label for pair in pairs for label in pair})
    return sorted(pairs, key=lambda pair: list(map(labels.index, pair)))


def _effect(part: Part, observed: float, expected: float) -> float:
    """Return the data's excess over the null's mean, as a share of it; for L, on the scale of K."""
    assert part.curve is not None
    power = part.curve.window.d if part.curve.name == "L" else 1
    return float(observed / expected) ** power - 1 if expected > 0 else np.nan
