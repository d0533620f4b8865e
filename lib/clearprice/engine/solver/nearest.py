"""The point of a polyhedron nearest to a target, where the polyhedron's rows are all listed.

This is least-distance programming. Lawson and Hanson (1974, chapter 23) turn it into non-negative least
squares, whose active-set method ends at the exact optimum. Rows are lazy constraints: each is left out until
it is violated, and all are checked at the end. The optimum is unique, and no LP solver takes part.
"""

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.errors import SolverError

# How far a point may lie outside a row's half-space, as a share of the size of the points.
TOLERANCE = 1e-11
# How many columns of a wide matrix are made dense at one time, which limits memory.
CHUNK = 4096


def nearest_point(matrix: sparse.csr_array, lower: Floats, target: Floats) -> Floats:
    """The x nearest to `target` with matrix @ x >= lower, of which there must be one."""
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    kept = np.flatnonzero(lengths)
    rows = sparse.csr_array(sparse.diags_array(1 / lengths[kept]) @ matrix[kept])
    distance = lower[kept] / lengths[kept] - rows @ target

    step, working = np.zeros(len(target)), np.zeros(len(kept), bool)
    while True:
        size = max(float(np.linalg.norm(step) + np.linalg.norm(target)), distance.max(initial=0), 1e-3)
        violation = (distance - rows @ step) / size
        if not (new := (violation > TOLERANCE) & ~working).any():
            break
        working |= new
        step = _shortest(rows[np.flatnonzero(working)], distance[working], size)
    if violation.max(initial=0) > 1e3 * TOLERANCE:
        raise SolverError("the nearest prices cannot be found to the precision that they need")
    return np.asarray(target + step)


def _shortest(rows: sparse.csr_array, distance: Floats, size: float) -> Floats:
    """The shortest x with rows @ x >= distance. `size` guesses its length, and is raised if it is too low."""
    from scipy.optimize import nnls

    narrow = _gram_factor(rows)
    last = np.append(np.zeros(len(narrow)), 1.0)
    for _ in range(8):
        # Loosen the rows a little: where two are opposed, a rounding error could leave no feasible point.
        scaled = distance / size - TOLERANCE / 100
        weights, residual = nnls(np.vstack([narrow, scaled]), last, maxiter=50 * len(distance) + 50)
        if residual > 0.1:
            return np.asarray(weights @ rows * size / residual**2)
        size /= max(residual, 1e-4)
    raise SolverError("the nearest prices are too far away to be found")


def _gram_factor(rows: sparse.csr_array) -> Floats:
    """A square matrix R with R.T @ R = rows @ rows.T. The least-squares problem needs no more of `rows`."""
    columns = sparse.csr_array(rows.T)
    entries = np.diff(columns.indptr)
    # Coordinates that only one row has merge into one for that row.
    triangle = np.diag(np.sqrt(columns[np.flatnonzero(entries == 1)].power(2).sum(axis=0)))
    shared = np.flatnonzero(entries > 1)
    for first in range(0, len(shared), CHUNK):
        stacked = np.vstack([triangle, columns[shared[first : first + CHUNK]].toarray()])
        triangle = np.asarray(np.linalg.qr(stacked, "r"))
    return triangle
