"""Symmetric matrices whose entries lie in square blocks on the diagonal, and in those beside them.

Each function works in place on a lower triangle in Fortran order. `edges` are the rows at which the
blocks begin, and the order at the end. With k blocks the work is about 8/k² of that without.
"""

import itertools

import numpy as np
from scipy.linalg import blas, lapack

from dppstat._types import Floats, Integers


def factorise_banded(matrix: Floats, edges: Integers) -> bool:
    """Replace the matrix by its Cholesky factor; return False if it has none."""
    blocks = list(itertools.starmap(slice, itertools.pairwise(edges.tolist())))
    for here, below in itertools.zip_longest(blocks, blocks[1:]):
        root, failure = lapack.dpotrf(matrix[here, here], lower=1, clean=0)
        if failure:
            return False
        matrix[here, here] = root
        if below is not None:
            beside = blas.dtrsm(1.0, root, matrix[below, here], side=1, lower=1, trans_a=1)
            matrix[below, here] = beside
            matrix[below, below] = blas.dsyrk(-1.0, beside, 1.0, matrix[below, below], lower=1)
    return True


def invert_banded(factor: Floats, edges: Integers) -> Floats:
    """Replace that factor by the inverse's entries in the same blocks, from the last block up."""
    blocks = list(itertools.starmap(slice, itertools.pairwise(edges.tolist())))
    for here, below in reversed(list(itertools.zip_longest(blocks, blocks[1:]))):
        root = np.asfortranarray(factor[here, here])
        inverse = lapack.dpotri(root, lower=1)[0]
        if below is not None:
            solved = blas.dtrsm(1.0, root, factor[below, here], side=1, lower=1)
            beside = blas.dsymm(-1.0, factor[below, below], solved, lower=1)
            inverse = blas.dgemm(-1.0, solved, beside, 1.0, inverse, trans_a=1, overwrite_c=True)
            factor[below, here] = beside
        factor[here, here] = inverse
    return factor
