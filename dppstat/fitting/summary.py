"""Laying out a fit in statsmodels' tables."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_WIDTH = 78


def summarise(
    left: Mapping[str, str],
    right: Mapping[str, str],
    estimates: pd.DataFrame,
    fixed: Collection[str],
    notes: Sequence[str],
) -> Summary:
    """Return two columns of facts, the estimates with errors and intervals, and the notes."""
    from statsmodels.iolib.summary import Summary
    from statsmodels.iolib.table import SimpleTable
    from statsmodels.iolib.tableformatting import fmt_params

    summary = Summary()
    facts = [[(f"{name}:", [value]) for name, value in side.items()] for side in (left, right)]
    summary.add_table_2cols(
        None, title="DPP Fit Results", gleft=facts[0], gright=facts[1], yname="", xname=[""]
    )
    rows = [
        [f"{estimate:.6g}", "(fixed)" if name in fixed else _cell(error), _cell(low), _cell(high)]
        for name, (estimate, error, low, high) in estimates.iterrows()
    ]
    layout = {**fmt_params, "colwidths": [10, 16, 16, 16, 16]}
    headers = ["estimate", "std err", "[0.025", "0.975]"]
    summary.tables.append(SimpleTable(rows, headers, list(estimates.index), txt_fmt=layout))
    if notes:
        numbered = (f"[{number}] {note}" for number, note in enumerate(notes, 1))
        wrapped = (textwrap.fill(note, _WIDTH, subsequent_indent="    ") for note in numbered)
        summary.add_extra_txt(["Notes:", *wrapped])
    return summary


def _cell(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.4g}"
