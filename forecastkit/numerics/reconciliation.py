"""The coherent forecasts nearest to some base ones (Wickramasuriya et al., 2019).

The errors' covariance is kept as a diagonal plus a low rank, and the constraints are sparse, so
nothing here has a row and a column for every series.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from forecastkit.arrays import Floats

# A series with fewer errors than this has no variance or correlations worth the name.
_FEWEST_ERRORS = 6
# The least weight on the diagonal, without which the covariance would be singular.
_LEAST_SHRINKAGE = 1e-6


class Covariance(NamedTuple):
    """`diag(diagonal) + factor @ factor.T`."""

    diagonal: Floats
    factor: Floats

    @classmethod
    def independent(cls, variances: Floats) -> "Covariance":
        """With no correlations."""
        return cls(variances, np.empty((len(variances), 0)))


def variances(errors: Floats, otherwise: Floats) -> Floats:
    """Each row's mean square without its NaN, or `otherwise` if it has too few errors."""
    counts = np.isfinite(errors).sum(axis=1)
    squares = np.nansum(errors**2, axis=1) / np.maximum(counts, 1)
    return np.where(counts >= _FEWEST_ERRORS, squares, otherwise)


def shrunk_covariance(errors: Floats, otherwise: Floats) -> Covariance:
    """The rows' covariance, shrunk to its diagonal as Schäfer and Strimmer (2005) do.

    A missing error adds nothing to a row's correlations.
    """
    seen = np.isfinite(errors)
    seen &= seen.sum(axis=1, keepdims=True) >= _FEWEST_ERRORS
    used = seen.any(axis=0)
    seen, n = seen[:, used], int(used.sum())
    counts = np.maximum(seen.sum(axis=1), 2)
    units = np.where(seen, errors[:, used], 0)
    units -= (units.sum(axis=1) / counts)[:, None]
    units *= seen
    norms = np.sqrt(np.einsum("ij,ij->i", units, units))
    own = np.where(seen.any(axis=1), norms**2 / (counts - 1), otherwise)
    units /= np.where(norms > 0, norms, 1)[:, None]
    # Sums over all pairs of series come from the products of the times, which are far fewer.
    gram = units.T @ units
    correlations = float((gram**2).sum() - np.count_nonzero(norms))
    if correlations <= 1e-12:
        return Covariance.independent(own)
    products = (gram.diagonal() ** 2).sum() - np.einsum("ij,ij,ij,ij->", units, units, units, units)
    noise = (n * products - correlations) / (n - 1)
    shrinkage = float(np.clip(noise / correlations, _LEAST_SHRINKAGE, 1))
    units *= np.sqrt((1 - shrinkage) * own)[:, None]
    return Covariance(np.where(norms > 0, shrinkage, 1) * own, units)


def reconciled_leaves(base: Floats, sums: sparse.csr_array, covariance: Covariance) -> Floats:
    """The leaves' forecasts. The rows of `base` are the sums, then the leaves that `sums` adds."""
    count, (diagonal, factor) = sums.shape[0], covariance
    if not diagonal.any():
        return base[count:]
    constraints = sparse.hstack([sparse.eye_array(count), -sums], format="csr")
    system = constraints @ sparse.diags_array(diagonal) @ constraints.T
    # Scaling lets sums of any sizes share one system. The small ridge is for a sum that is certain
    # and repeats others, or has only certain leaves.
    sizes = np.sqrt(system.diagonal())
    scaling = sparse.diags_array(np.divide(1, sizes, out=np.zeros(count), where=sizes > 0))
    constraints = scaling @ constraints
    solver = splu(
        (scaling @ system @ scaling + 1e-12 * sparse.eye_array(count)).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    pulls, shared = solver.solve(constraints @ base), constraints @ factor
    if factor.size:
        # Woodbury's identity adds the low rank.
        solved = solver.solve(shared)
        small = np.eye(factor.shape[1]) + shared.T @ solved
        pulls -= solved @ linalg.lu_solve(linalg.lu_factor(small), shared.T @ pulls)
    moves = (diagonal[:, None] * (constraints.T @ pulls))[count:]
    return np.asarray(base[count:] - moves - factor[count:] @ (shared.T @ pulls))
