"""The small factorisation and the constrained climb, against LAPACK and SLSQP."""

import numpy as np
import pytest
import scipy.optimize

from dppstat.numerics import ldl
from dppstat.numerics.constrained import Constraint, best_step, climb


@pytest.mark.parametrize("order", [1, 4, 7, 30])
def test_a_quasi_definite_matrix_has_lapack_s_determinant_and_inverse(order):
    root, half = np.random.default_rng(order).normal(size=(order, order)), order // 2
    whole = root @ root.T + np.eye(order)
    whole[:half, :half] *= -1
    size = ldl.padded(order)
    matrix, rows, inverse = np.full((3, size, size), np.nan)
    pivots, scratch = np.empty(size), np.empty((ldl.PANEL + 1, size))
    matrix[:order, :order] = whole
    ldl.pad(matrix, order)
    for first, last in ((0, ldl.padded(half)), (ldl.padded(half), size)):
        ldl.factorise(matrix, pivots, first, last, scratch)
    ldl.invert_factor(matrix, 0, size, rows)
    ldl.inverse_block(rows, size, half, order, scratch, inverse)
    assert pivots.prod() == pytest.approx(np.linalg.det(whole), rel=1e-9)
    expected = np.linalg.inv(whole)[half:, half:]
    np.testing.assert_allclose(
        np.tril(inverse[half:order, half:order]), np.tril(expected), atol=1e-10
    )


def under(rows, limits):
    def worst(x):
        index = np.argmax(rows @ x - limits)
        return [Constraint(index, rows[index], limits[index])]

    return worst


@pytest.mark.parametrize("seed", range(5))
def test_a_climb_from_outside_ends_where_slsqp_does(seed):
    rng = np.random.default_rng(seed)
    rows, pull = rng.normal(size=(200, 4)), 3 * rng.normal(size=4)

    def function(x):
        return pull @ x - np.cosh(x).sum(), pull - np.sinh(x)

    found = climb(function, np.full(4, 2.0), np.eye(4), under(rows, np.ones(200)), lambda _: 1e-12)
    limits = scipy.optimize.LinearConstraint(rows, ub=1)
    expected = scipy.optimize.minimize(
        lambda x: -function(x)[0], np.zeros(4), constraints=limits, method="SLSQP", tol=1e-12
    )
    assert found.converged
    assert found.value == pytest.approx(-expected.fun, abs=1e-7)
    assert found.position == pytest.approx(expected.x, abs=1e-4)


def test_constraints_that_exclude_each_other_have_no_step():
    constraints = under(np.array([[1.0, 0], [-1, 0]]), np.array([-1.0, -1]))
    assert best_step(np.zeros(2), np.ones(2), np.eye(2), constraints) is None
