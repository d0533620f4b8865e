"""What the optimum of one LP hands to the next, to start from."""

from dataclasses import dataclass, field

from clearprice.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Corner:
    """One period's simplex basis in terms that any LP on the same grid shares.

    The `prices` at the `marginal` nodes, and the `binding` limits, fix the prices at all other nodes. Limits
    are numbered by direction and then by DC line.
    """

    prices: Floats
    marginal: Ints
    sizes: Floats  # the signed MWh of the step that is marginal at each of those nodes, or NaN
    binding: Ints
    duals: Floats  # those of the binding limits
    near: Ints  # the limits that bind or nearly do


@dataclass(frozen=True, eq=False)
class Guess:
    """Prices and binding limits to start from. They affect the time that an LP takes, not its optimum."""

    prices: Floats
    limits: Ints
    # A corner for each period, if the LP was solved in voltage angles.
    corners: tuple[Corner, ...] = field(default=(), kw_only=True)
