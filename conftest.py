"""Settings shared by the tests and the examples in docstrings."""

import matplotlib
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (its own BLAS must be loaded, for the limit below to reach it)
from hypothesis import settings
from threadpoolctl import threadpool_limits

import dppstat

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

# The tests run in two processes, whose BLAS threads would fight for the cores.
threadpool_limits(1)


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace: dict[str, object]) -> None:
    doctest_namespace.update(dpp=dppstat, np=np)
