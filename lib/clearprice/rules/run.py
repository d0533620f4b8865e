"""One call of `compare` or `prices`: its market, its options, and the work that its rules share."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, get_args

from clearprice.allocation import Allocation
from clearprice.clearing import DEFAULT_GAP, checked_limits, clear
from clearprice.engine.markup.options import Markup
from clearprice.engine.solver import Limits
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.market.plain import Formulation


def checked_formulation(formulation: Formulation) -> Formulation:
    if formulation not in get_args(Formulation):
        raise InputError(f"unknown formulation {formulation!r}: choose tight or plain")
    return formulation


@dataclass(frozen=True)
class Options:
    """The arguments that `prices` and `compare` share, checked before any work is done."""

    formulation: Formulation
    gap: float
    time_limit: float
    node_limit: int | None
    solver: str
    markup: Markup
    absolute_gap: float

    def __post_init__(self) -> None:
        checked_formulation(self.formulation)
        checked_limits(self.gap, self.time_limit, self.node_limit)
        if not isinstance(self.markup, Markup):
            raise InputError(f"markup must be a clearprice.Markup, not {type(self.markup).__name__}")
        if not (isinstance(self.absolute_gap, Real) and 0 <= self.absolute_gap < math.inf):
            raise InputError(f"the absolute gap is {self.absolute_gap!r}, not an amount of money from 0 up")

    @property
    def limits(self) -> Limits:
        return checked_limits(self.gap, self.time_limit, self.node_limit)


@dataclass(eq=False)
class Run:
    market: Market
    options: Options
    # What one rule has worked out and another may need, under a key that those rules agree on.
    shared: dict[Hashable, Any] = field(default_factory=dict)
    # The relative gap to which `uniform` was proven, if it has run. On an order book the rules differ by far
    # less than the default gap, so the dispatch of greatest welfare is then proven as closely.
    gap_of_book: float = DEFAULT_GAP

    @cached_property
    def allocation(self) -> Allocation:
        """The dispatch of greatest welfare. It is found only if a rule asks for it."""
        own = self.options
        gap = min(own.gap, self.gap_of_book) if own.gap == DEFAULT_GAP else own.gap
        return clear(
            self.market, gap=gap, time_limit=own.time_limit, node_limit=own.node_limit, solver=own.solver
        )
