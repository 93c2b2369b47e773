"""The sparse algebra, against hierarchicalforecast and against the dense formula."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from forecastkit.numerics.reconciliation import (
    Covariance,
    reconciled_leaves,
    shrunk_covariance,
    variances,
)

SUMS = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]], float)
SUMMING = np.vstack([SUMS, np.eye(4)])
# From hierarchicalforecast 1.5.3's MinTrace, on the inputs below.
PEER = {
    "mint_shrink": [
        17.98041,
        35.929359,
        30.100547,
        26.771278,
        40.453536,
        27.707023,
        40.355602,
        31.488038,
    ],
    "wls_var": [
        17.095436,
        37.491372,
        31.075507,
        27.096764,
        39.598313,
        30.627584,
        34.843072,
        36.840527,
    ],
    "ols": [19.157582, 35.426042, 28.145357, 28.205338, 38.403812, 29.476219, 35.00959, 35.359278],
}


def inputs(seed=0, rows=30):
    rng = np.random.default_rng(seed)
    leaves = rng.normal(size=(4, rows)) * [[1], [2], [3], [4]] + rng.normal(size=rows)
    errors = SUMMING @ leaves + rng.normal(0.3, 1, (9, rows))
    return SUMMING @ rng.uniform(20, 40, (4, 2)) + rng.normal(0, 5, (9, 2)), errors


@pytest.mark.parametrize("method", PEER)
def test_the_means_are_hierarchicalforecasts(method):
    base, errors = inputs()
    covariance = {
        "mint_shrink": shrunk_covariance(errors, np.ones(9)),
        "wls_var": Covariance.independent(variances(errors, np.ones(9))),
        "ols": Covariance.independent(np.ones(9)),
    }[method]
    found = reconciled_leaves(base, sparse.csr_array(SUMS), covariance)
    assert found.ravel() == approx(PEER[method], abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_dense_formula_in_any_units_with_errors_missing(seed, unit):
    base, errors = inputs(seed, rows=7 + 3 * seed)
    errors[-1, :-2] = errors[2, 0] = np.nan
    diagonal, factor = shrunk_covariance(errors, np.ones(9))
    weighted = SUMMING.T @ np.linalg.inv(np.diag(diagonal) + factor @ factor.T)
    scaled = shrunk_covariance(errors * unit, np.full(9, unit**2))
    found = reconciled_leaves(base * unit, sparse.csr_array(SUMS), scaled) / unit
    assert found == approx(np.linalg.solve(weighted @ SUMMING, weighted @ base), rel=1e-7)
