"""The options of the markup mechanism."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias, get_args

from clearprice.errors import InputError

Rounding: TypeAlias = Literal["threshold", "iterative", "milp", "envy_free"]
Balance: TypeAlias = Literal["strict", "weak"]


@dataclass(frozen=True, kw_only=True)
class Markup:
    """How the rule `markup` runs.

    alphas             the markups to try, least first; by default, 0.5 and those of the paper's Example 1
    search_alpha       whether to bisect, to 1e-4, between the first that works and the one before it
    rounding           by each threshold in `deltas`; iteratively, with a new relaxation after each batch of
                       fixings; by a MILP over the participants with a fractional commitment; or by one that
                       gives everybody a best response
    balance            under "weak", supply may exceed demand, in all by `oversupply_limit` times that served
    auctioneer_demand  MW that the convexified market must also supply, at each node in each period
    """

    alphas: Sequence[float] = (0, 0.01, 0.1, 0.2, 0.5, 1, 1.5)
    search_alpha: bool = False
    rounding: Rounding = "threshold"
    deltas: Sequence[float] = (0.01, 0.1, 0.2, 0.5, 0.8, 1)
    balance: Balance = "strict"
    oversupply_limit: float = 0.5
    auctioneer_demand: float = 0.0

    def __post_init__(self) -> None:
        for name, choices in {"rounding": get_args(Rounding), "balance": get_args(Balance)}.items():
            if getattr(self, name) not in choices:
                raise InputError(f"unknown {name} {getattr(self, name)!r}: choose from {', '.join(choices)}")
        if self.search_alpha not in (True, False):
            raise InputError(f"search_alpha is {self.search_alpha!r}, not True or False")
        self._sort("alphas", "from 0 to a million", lambda alpha: 0 <= alpha <= 1e6)
        self._sort("deltas", "above 0 and at most 1", lambda delta: 0 < delta <= 1)
        _check("oversupply_limit", self.oversupply_limit, "from 0 up", lambda share: share >= 0)
        _check("auctioneer_demand", self.auctioneer_demand, "from 0 up", lambda mw: 0 <= mw < math.inf)

    def _sort(self, name: str, span: str, allowed: Callable[[float], bool]) -> None:
        given = getattr(self, name)
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if not values:
            raise InputError(f"{name} is empty")
        checked = {_check(name.removesuffix("s"), value, span, allowed) for value in values}
        object.__setattr__(self, name, tuple(sorted(checked)))


def _check(name: str, value: object, span: str, allowed: Callable[[float], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not allowed(float(value)):
        raise InputError(f"{name} is {value!r}, not a number {span}")
    return float(value)
