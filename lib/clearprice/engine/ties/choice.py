"""A rule's prices, with the set of equally good prices from which they were chosen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants.goods import Goods
from clearprice.engine.solver import Solver
from clearprice.engine.ties.freedom import optimal_prices
from clearprice.engine.ties.price_set import PriceSet, TooManyTiesError

TOO_MANY = (
    "too many prices are tied to choose among them by the usual rule, so these are the solver's own choice, "
    "which may change with names or the order of rows"
)


@dataclass(frozen=True, eq=False)
class Choice:
    """`prices` were chosen from the set `among`. If that is too large it is None, and the solver chose them.

    If the rule leaves the choice to the solver, `among` is a function that builds the set when it is needed.
    """

    goods: Goods
    prices: Floats
    among: PriceSet | Callable[[], PriceSet] | None

    @classmethod
    def unique(cls, goods: Goods, prices: Floats) -> Self:
        return cls(goods, prices, PriceSet.of_one(prices))

    @classmethod
    def nearest_to_zero(cls, goods: Goods, found: Equilibrium, solver: Solver) -> Self:
        """Choose the optimal prices with the least sum of squares, each weighted by its period's hours."""
        try:
            among = optimal_prices(goods, found, solver)
            return cls(goods, among.nearest_to_zero(goods.duration), among)
        except TooManyTiesError:
            return cls(goods, found.prices, None)

    @classmethod
    def left_to_solver(cls, goods: Goods, found: Equilibrium, solver: Solver) -> Self:
        return cls(goods, found.prices, partial(optimal_prices, goods, found, solver))

    def ranges(self, wanted: Bools) -> tuple[Floats, Floats]:
        """The lowest and highest price of each good that is `wanted`, in the user's money."""
        if self.among is None:
            raise TooManyTiesError
        lowest, highest = (self.among if isinstance(self.among, PriceSet) else self.among()).ranges(wanted)
        factor = self.goods.scale.price
        return np.minimum(lowest, self.prices) / factor + 0.0, np.maximum(highest, self.prices) / factor + 0.0
