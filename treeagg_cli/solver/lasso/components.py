"""Principal components, in which a ridge penalty is easy to solve, and products with them or other dense columns.

If `Z = U S V'`, the optimal b is `V g` for some g, and then `Z b = U S g` and `|b| = |g|`.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from treeagg_cli.arrays import Floats, Sparse

_BLOCK_CELLS = 4_000_000
"""Dense temporaries have at most this many cells, which is 32 MB."""
_LARGEST_PARALLEL_ORDER = 2_000
"""Larger matrices go to SciPy, which works in place and one thread at a time, so memory does not grow with --jobs."""
_SMALL_PRODUCT = 900_000
"""Below a million multiply-adds, OpenBLAS does not copy the factors. With a few classes, that saves up to 2/3."""
_SPARSE_ROW_SHARE = 0.03
"""Near this share of non-zero cells, sparse and dense products take as long. See benchmarks/solver_ways.md."""


class Components(NamedTuple):
    scores: Floats
    """(r, n) `(U S)'`. Its rows are orthogonal."""
    variances: Floats
    """(r,) The squared norms of those rows, in increasing order."""


def principal_components(columns: Sparse, orthonormal: Floats) -> Components:
    """The components of Z, given as `columns` (m, n), after projecting out the rows of `orthonormal` (rank, n)."""
    m, n = columns.shape
    if m >= n:
        return components_of_kernel(inner_products(columns), orthonormal)
    overlap, products = columns @ orthonormal.T, inner_products(columns.T.tocsr())
    variances, vectors = spectrum(products - overlap @ overlap.T, np.trace(products))
    scores = np.ascontiguousarray((columns.T @ vectors).T)
    scores -= (scores @ orthonormal.T) @ orthonormal
    return Components(scores, variances)


def components_of_kernel(kernel: Floats, orthonormal: Floats) -> Components:
    """The same components from `kernel`, which is `Z Z'`, (n, n). It is overwritten."""
    trace = np.trace(kernel)
    kernel -= orthonormal.T @ (orthonormal @ kernel)
    kernel -= (kernel @ orthonormal.T) @ orthonormal
    variances, vectors = spectrum(kernel, trace)
    scores = np.ascontiguousarray(vectors.T)
    scores *= np.sqrt(variances)[:, None]
    scores -= (scores @ orthonormal.T) @ orthonormal
    return Components(scores, variances)


def spectrum(products: Floats, scale: float) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of a symmetric matrix, except those that are rounding error beside `scale`."""
    if len(products) <= _LARGEST_PARALLEL_ORDER:
        variances, vectors = np.linalg.eigh(products)
    else:
        variances, vectors = linalg.eigh(products.T, overwrite_a=True, check_finite=False, driver="evd")
    first = np.searchsorted(variances, 1e-14 * scale, "right")
    return variances[first:], vectors[:, first:]


def inner_products(rows: Sparse) -> Floats:
    """`rows' rows` as a dense matrix. Rows with few non-zero cells are multiplied sparse, and the others dense."""
    width = rows.shape[1]
    is_rare = np.diff(rows.indptr) < _SPARSE_ROW_SHARE * width
    rare, common = rows[np.flatnonzero(is_rare)], np.flatnonzero(~is_rare)
    products, transposed, stride = np.empty((width, width)), rare.T.tocsr(), max(_BLOCK_CELLS // max(width, 1), 1)
    for first in range(0, width, stride):
        products[first : first + stride] = (transposed[first : first + stride] @ rare).toarray()
    for first in range(0, len(common), stride):
        block = rows[common[first : first + stride]].toarray()
        products += block.T @ block
    return products


def combine(columns: Floats, coefficients: Floats) -> Floats:
    """`columns' coefficients`, from (k, n) and (k, K) to (n, K). It is stored by class, for fast sums over classes."""
    stride, coefficients = _rows_at_once(columns, coefficients.shape[1]), np.asfortranarray(coefficients, columns.dtype)
    total = coefficients[:stride].T @ columns[:stride]
    for first in range(stride, len(columns), stride):
        total += coefficients[first : first + stride].T @ columns[first : first + stride]
    return np.asarray(total).T


def correlate(columns: Floats, vectors: Floats) -> Floats:
    """`columns vectors`, from (k, n) and (n, K) to (k, K)."""
    stride, vectors = _rows_at_once(columns, vectors.shape[1]), np.asfortranarray(vectors, columns.dtype)
    if stride >= len(columns):
        return columns @ vectors
    return np.concatenate([columns[first : first + stride] @ vectors for first in range(0, len(columns), stride)])


def _rows_at_once(columns: Floats, n_vectors: int) -> int:
    """How many rows make a small product. One vector gains nothing from that, and nor do blocks of very few rows."""
    fitting = _SMALL_PRODUCT // max(columns.shape[1] * n_vectors, 1)
    return fitting if n_vectors > 1 and fitting >= 32 else max(len(columns), 1)
