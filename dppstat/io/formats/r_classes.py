"""R's classes that are stored as plain numbers, and mean something else."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_MISSING_INTEGER64 = np.iinfo(np.int64).min


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.floor(_finite(days)), unit="D").array


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    times = pd.to_datetime(np.round(1e6 * _finite(seconds)), unit="us", utc=True)
    # Without a zone of its own, R shows a time in that of the computer, which is not known.
    with contextlib.suppress(LookupError, ValueError):
        times = times.tz_convert(str(attributes["tzone"][0]) or "UTC")
    return times.array


def _integers(bits: Any, attributes: Mapping[str, Any]) -> Any:
    """Read the bit64 package's integers, which are kept in the bits of floats."""
    values = np.array(np.ma.getdata(bits), np.float64).view(np.int64)
    is_missing = values == _MISSING_INTEGER64
    return pd.arrays.IntegerArray(values, is_missing) if is_missing.any() else values


def _finite(values: Any) -> np.ndarray:
    numbers: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


CONSTRUCTORS = {"Date": _dates, "POSIXct": _times, "integer64": _integers}
