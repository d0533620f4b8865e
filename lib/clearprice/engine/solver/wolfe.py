"""The point of a polytope nearest to zero, where the polytope is known only through an LP over it.

This is the minimum-norm-point method of Wolfe (1976). It keeps a few corners, and the point of their convex
hull that is nearest to zero. The caller finds the corner that has the least inner product with that point. If
that corner leads no nearer to zero, the point is the exact optimum. That takes finitely many corners.
"""

import numpy as np

from clearprice.arrays import Floats

# A step shorter than this share of the starting point's length is a rounding error.
TOLERANCE = 1e-11


class NearestToZero:
    def __init__(self, start: Floats) -> None:
        """`start` is any point of the polytope."""
        self.point, self._least_step = start, TOLERANCE * float(np.linalg.norm(start))
        self._corners, self._weights = start[None], np.ones(1)

    def improve(self, corner: Floats) -> bool:
        """Take the corner of least inner product with `point`, and say whether the point has moved."""
        toward = corner - self.point
        if -self.point @ toward <= self._least_step * np.linalg.norm(toward):
            return False
        corners, weights = np.vstack([self._corners, corner]), np.append(self._weights, 0)
        # Walk toward the nearest point of their affine hull, and drop each corner whose weight runs out.
        while ((target := _affine_weights(corners)) < 0).any():
            falling = np.flatnonzero(target < 0)
            shares = weights[falling] / (weights - target)[falling]
            weights = np.maximum(weights + shares.min() * (target - weights), 0)
            kept = np.arange(len(weights)) != falling[shares.argmin()]
            corners, weights = corners[kept], weights[kept]
        before, self.point = self.point, target @ corners
        self._corners, self._weights = corners, target
        return bool(np.linalg.norm(self.point - before) > self._least_step)


def _affine_weights(corners: Floats) -> Floats:
    """The weights, which add up to 1, of the point nearest to zero in the affine hull of `corners`."""
    others = np.linalg.lstsq((corners[1:] - corners[0]).T, -corners[0], rcond=None)[0]
    return np.append(1 - others.sum(), others)
