import numpy as np
import pytest
from scipy.optimize import nnls

from clearprice.engine.solver.wolfe import NearestToZero


@pytest.mark.parametrize("seed", range(12))
def test_the_point_is_that_of_least_squares_over_all_corners(seed):
    rng = np.random.default_rng(seed)
    corners = rng.normal(seed % 3, 1, (40, 8))
    search = NearestToZero(corners.mean(axis=0))
    while search.improve(corners[np.argmin(corners @ search.point)]):
        pass
    weights = nnls(np.vstack([corners.T, np.ones(40)]), np.append(np.zeros(8), 1))[0]
    assert search.point == pytest.approx(weights @ corners / weights.sum(), abs=1e-9)
