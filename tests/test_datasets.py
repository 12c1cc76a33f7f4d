import numpy as np
import pytest
from reference_values import SPATSTAT

import dppstat as dpp

SIZES = {
    "amacrine": (294, ["type"]),
    "betacells": (135, ["type", "area"]),
    "ants": (97, ["species"]),
    "bei": (3604, []),
    "cells": (42, []),
    "hamster": (303, ["type"]),
    "japanese_pines": (204, []),
    "hyytiala": (168, ["species"]),
    "redwood": (62, []),
    "mucosa": (965, ["type"]),
    "swedishpines": (71, []),
    "towns": (69, []),
    "urkiola": (1245, ["species"]),
}


@pytest.mark.parametrize("name", dpp.datasets.names())
def test_each_dataset_has_its_points_marks_units_and_provenance(name):
    pattern = dpp.datasets.load(name)
    assert (len(pattern), list(pattern.marks)) == SIZES[name]
    assert pattern.window.units == pattern.info["units"]
    assert all(pattern.info[key] for key in ("units", "source", "credit", "licence"))


@pytest.mark.parametrize("name", SPATSTAT)
def test_points_and_windows_are_those_of_spatstat(name):
    pattern = dpp.datasets.load(name)
    assert pattern.window.volume == pytest.approx(SPATSTAT[name]["area"], rel=1e-12)
    np.testing.assert_allclose(pattern.points.sum(axis=0), SPATSTAT[name]["coordinate_sums"])


def test_bei_covariates_are_those_of_spatstat():
    covariates = dpp.datasets.covariates("bei")
    x, y = [11.7, 998.9, 980.1], [151.1, 430.5, 433.5]
    np.testing.assert_allclose(covariates["elev"](x, y), [138.32, 129.64, 135.69])
    np.testing.assert_allclose(covariates["grad"](x, y), [0.1161989, 0.2846527, 0.2227576])
    assert dpp.datasets.covariates("towns") == {}


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(dpp.InputError, match="'town' is not known") as caught:
        dpp.datasets.load("town")
    assert all(name in str(caught.value) for name in SIZES)
