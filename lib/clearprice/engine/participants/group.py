"""The one interface through which clearing, pricing and settlement see every kind of participant."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from clearprice.arrays import Bools, Ints
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.market.plain import Formulation


class Participants(ABC):
    """A group: all participants of one kind. Each member is a feasible set, a cost, and an injection.

    Members are handled together, so that a million bid steps are arrays and not objects. A faster method for
    one kind is not a method here: it is registered where it is used, as in `response/`.
    """

    kind: ClassVar[str]
    # False for a kind that only moves energy between nodes, and so adds nothing to a period's supply.
    trades: ClassVar[bool] = True
    # Whether the members' blocks have a `reserve[period]` in MW.
    holds_reserve = False

    def __init__(self, goods: Goods, names: Iterable[str], sides: Iterable[str], binaries: int) -> None:
        self.goods = goods
        self.names = list(names)
        self.sides = list(sides)
        self.shape = (len(self.names), binaries)

    def __len__(self) -> int:
        return len(self.names)

    @abstractmethod
    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        """The members in sparse form, with those of `binaries` that are not FREE fixed."""

    @abstractmethod
    def footprint(self) -> tuple[Ints, Ints]:
        """The pairs of member and good in which energy may be traded, as an array of each."""

    @property
    def convex(self) -> Bools:
        """Whether each member is known to be convex: none of its binaries is a choice."""
        return np.full(len(self), not self.shape[1])

    @property
    def accounts(self) -> dict[str, str]:
        """For each name that the group has in the dispatch table, the member that it belongs to."""
        return dict(zip(self.names, self.names, strict=True))

    @cached_property
    def twins(self) -> Ints:
        """A label for each member. Members with one label are identical."""
        return np.arange(len(self))

    def details(self, schedules: Schedules) -> dict[str, Any]:
        """The kind's own columns of the dispatch table, with a value for each pair of the `footprint`."""
        return {}
