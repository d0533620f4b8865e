"""The one interface through which clearing, pricing and settlement see every kind of participant."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from clearprice.arrays import Bools, Ints
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.market.plain import Formulation

log = logging.getLogger("clearprice")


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


class PyomoParticipants(Participants):
    """Participants whose sparse form is compiled from their builder in `models/`, when it is first needed."""

    # True if a member whose binaries are all zero is idle at no cost, and so needs no form.
    idle_when_off: ClassVar[bool] = False

    def __init__(self, goods: Goods, names: Iterable[str], sides: Iterable[str], binaries: int) -> None:
        super().__init__(goods, names, sides, binaries)
        self._compiled: dict[tuple[Hashable, Formulation], Form] = {}

    @abstractmethod
    def build(self, member: int, formulation: Formulation, block: Any) -> None:
        """State one member on a Pyomo block. Import the builder here, since Pyomo is slow to import."""

    def identity(self, member: int) -> Hashable:
        """Members with equal identities are interchangeable, and are compiled only once."""
        return member

    @cached_property
    def twins(self) -> Ints:
        labels: dict[Hashable, int] = {}
        return np.array([labels.setdefault(self.identity(member), member) for member in range(len(self))])

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        needed = np.ones(len(self), bool)
        if binaries is not None and self.idle_when_off:
            needed = np.asarray(binaries.any(axis=1))
        members: dict[int, Form] = {}
        for member in np.flatnonzero(needed).tolist():
            key = (self.identity(member), formulation)
            if key not in self._compiled:
                log.info("Building %s %d of %d", self.kind, len(members) + 1, needed.sum())
                from clearprice.engine.participants.compiler import compile_built

                build = partial(self.build, member, formulation)
                self._compiled[key] = compile_built(build, self.goods, self.holds_reserve)
            members[member] = self._compiled[key]
        form = Form.of_members(members, len(self.goods), self.shape)
        return form if binaries is None else form.with_binaries(binaries)
