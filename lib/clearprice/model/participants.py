"""The one interface through which clearing, pricing and settlement see every kind of participant."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.errors import InputError
from clearprice.model.by_period import UnitsByPeriod
from clearprice.model.form import Binaries, Form, Schedules
from clearprice.model.goods import Goods
from clearprice.solver import Limits, solver_named

log = logging.getLogger("clearprice")

Formulation: TypeAlias = Literal["tight", "plain"]


def checked_formulation(formulation: Formulation) -> Formulation:
    if formulation not in get_args(Formulation):
        raise InputError(f"unknown formulation {formulation!r}: choose tight or plain")
    return formulation


class Participants(ABC):
    """All participants of one kind. Each member is a feasible set, a cost, and an injection of goods.

    Members are handled as a group, so that a million bid steps are arrays and not objects.
    """

    kind: ClassVar[str]
    # True if relaxing the binaries gives each member's exact convex hull.
    relaxation_is_hull: ClassVar[bool] = False
    # False for a kind that only moves energy between nodes, and so adds nothing to a period's supply.
    trades: ClassVar[bool] = True
    # True if the relaxation's optimum is usually feasible, so that it is worth trying before the hull.
    often_whole: ClassVar[bool] = False
    # Whether how many of a member's binaries are 1 matters more than which, as among periods of one price.
    branch_on_totals: ClassVar[bool] = False
    if_stuck: ClassVar[str] = "has no feasible schedule"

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
    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        """State one member on a Pyomo block, with its `cost` and its `injection[node, period]` in MW."""

    @abstractmethod
    def footprint(self) -> tuple[Ints, Ints]:
        """The pairs of member and good in which there may be a trade of energy."""

    def goods_traded(self) -> sparse.csr_array:
        """A 1 for each pair of member and good, reserve included, in which there may be a trade."""
        member, good = self.footprint()
        if self.holds_reserve:
            member, good = np.tile(member, 2), np.append(good, self.goods.reserve[good % self.goods.periods])
        return sparse.csr_array((np.ones(len(good)), (member, good)), shape=(len(self), len(self.goods)))

    @property
    def convex(self) -> Bools:
        """Whether each member is known to be convex: none of its binaries is a choice."""
        return np.full(len(self), not self.shape[1])

    @property
    def holds_reserve(self) -> bool:
        """Whether the members' blocks have a `reserve[period]` in MW."""
        return False

    @property
    def may_idle(self) -> Bools:
        """Whether each member could trade nothing throughout, and lose nothing by that."""
        form, count = self.form(), len(self)
        rows, _ = form.injection_by_pair()
        idle = form.programme.with_rows(sparse.csc_array(rows), *np.zeros((2, rows.shape[0])))
        alone = (replace(form, programme=idle).alone(member) for member in range(count))
        return np.array([solver_named("highs")(own).search(Limits()).bound <= 1e-9 for own in alone], bool)

    @property
    def by_period(self) -> UnitsByPeriod | None:
        """A relaxation in which the periods are apart. Only if the relaxed form is the hull."""
        return None

    def purchases(self, schedules: Schedules) -> sparse.csr_array:
        """The MWh of each good that each member buys at the buyers' price."""
        buyers = sparse.diags_array((np.array(self.sides) == "buy").astype(float))
        return sparse.csr_array(-buyers @ schedules.injection)

    def with_all_reserve(self, schedules: Schedules) -> Schedules:
        """The schedules with all the reserve that their outputs leave room for."""
        return schedules

    def settled_binaries(self, schedules: Schedules) -> Binaries:
        """The schedules' binaries, with a fixed value for any that makes no difference to the schedule."""
        return schedules.binaries

    def details(self, schedules: Schedules) -> dict[str, Floats]:
        """More columns of the dispatch table, with a value for each pair of the `footprint`."""
        return {}

    def costed(self, schedules: Schedules) -> Schedules:
        """Schedules of the members `revalued`, with their true costs."""
        return schedules

    def shares(self, x: Floats) -> Floats:
        """The members' binaries at a point of their relaxed form."""
        return np.asarray(x[self.form().programme.integer].reshape(self.shape))

    def count_commitments(self, binaries: Bools) -> int:
        """How many of `binaries` say whether a member is on."""
        return int(binaries.sum())

    def revalued(self, factor: float, surcharge: Floats | None) -> Self:
        """The members with each purchase worth `factor` times its value, less the good's `surcharge`."""
        return self

    def twins(self) -> Ints:
        """A label for each member. Members with one label are identical."""
        return np.arange(len(self))

    def share_out(self, counts: Ints, twins: int) -> Binaries:
        """Binaries for so many `twins` that add up to `counts`."""
        return (np.arange(twins)[:, None] < counts).astype(np.int8)

    def committed(self, binaries: Binaries) -> Bools | None:
        """Whether each member is on in each period, or None for a kind that is neither on nor off."""
        return None


class PyomoParticipants(Participants):
    """Participants whose sparse form is compiled from `build`, when first needed and only once."""

    # True if a member whose binaries are all zero is idle at no cost, and so needs no form.
    idle_when_off: ClassVar[bool] = False

    def __init__(self, goods: Goods, names: Iterable[str], sides: Iterable[str], binaries: int) -> None:
        super().__init__(goods, names, sides, binaries)
        self._compiled: dict[tuple[Hashable, Formulation], Form] = {}

    def identity(self, member: int) -> Hashable:
        """Members with equal identities are interchangeable."""
        return member

    def twins(self) -> Ints:
        return self._twins

    @cached_property
    def _twins(self) -> Ints:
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
                from clearprice.model.compiler import compile_member

                self._compiled[key] = compile_member(self, member, formulation)
            members[member] = self._compiled[key]
        form = Form.of_members(members, len(self.goods), self.shape)
        return form if binaries is None else form.with_binaries(binaries)
