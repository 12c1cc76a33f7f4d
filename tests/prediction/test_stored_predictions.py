"""Predictions are saved, drawn, and opened from a stored file."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import dppstat as dpp

STORED = Path(__file__).parents[1] / "data" / "saved_v1_predictions.json"


def predictions():
    cells, plot = dpp.datasets.load("cells"), dpp.Box([0, 0], [0.2, 0.2])
    fit, interval = dpp.fit(cells, dpp.Poisson), {"level": 0.9, "nsim": 19, "rng": 1}
    return {
        "count": dpp.count_distribution(fit, plot, **interval),
        "laplace": dpp.laplace_functional(fit, 0.5, plot, **interval),
        "coverage": dpp.coverage(dpp.Gaussian(rho=42, alpha=0.05), [0, 5], noise=9),
        "S": dpp.structure_factor(cells),
        "map": dpp.structure_factor_map(cells, 9),
    }


@pytest.mark.parametrize("is_stored", [False, True])
def test_they_come_back_whole_and_can_be_drawn(is_stored, tmp_path):
    made = predictions()
    dpp.save(made, tmp_path / "new.json")
    loaded = dpp.load(STORED if is_stored else tmp_path / "new.json")
    assert loaded.pop("laplace").interval == pytest.approx(made["laplace"].interval)
    np.testing.assert_allclose(loaded["count"].to_frame(), made["count"].to_frame())
    assert loaded["count"].mean() == pytest.approx(42 * 0.04)
    for name in ("coverage", "S", "map"):
        assert type(loaded[name]) is type(made[name])
        np.testing.assert_allclose(loaded[name].values, made[name].values, atol=1e-3)
    for each in loaded.values():
        assert each.plot(Figure().subplots()).get_xlabel()
    ax = loaded["coverage"].plot(Figure().subplots(), model=dpp.Poisson(rho=42))
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), made["coverage"].theoretical)
