"""The model of `models/unit.py` for a whole fleet at once, as sparse matrices.

Pyomo takes a minute to build a thousand units over two days, and these arrays take a fraction of a second.
Tests hold them to the Pyomo model entry by entry, and each block of rows is named after its constraint there.

An *expression* is a sparse matrix with a column for each variable. Most have a row for each *pair* of unit
and period, so they add and subtract as the model's own expressions do. Periods count from 0.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints, places_in_runs
from clearprice.engine.participants.form import Form
from clearprice.engine.participants.goods import Goods
from clearprice.engine.solver import Programme
from clearprice.market.fleet import OFF, UNKNOWN, Fleet
from clearprice.market.plain import Formulation

Expression: TypeAlias = sparse.csr_array


class _Rows(NamedTuple):
    """The constraints `body` <= `limit`, or equations, each with its pair. Those that `apply` are kept."""

    pair: Ints
    body: Expression
    apply: Bools | bool = True
    limit: Floats | float = 0.0
    are_equations: bool = False


class _Stretches(NamedTuple):
    """Stretches of output above the minimum, each in one pair."""

    pair: Ints
    bottom: Floats
    top: Floats


class _WarmStarts(NamedTuple):
    """Starts that cost a `saving` less, since the unit stopped from `soonest` to `latest` periods before."""

    pair: Ints
    soonest: Ints
    latest: Ints
    saving: Floats


def unit_form(fleet: Fleet, members: Ints, good: Ints, goods: Goods, formulation: Formulation) -> Form:
    """The form of the units `members`, of which each sells the goods in its row of `good`."""
    model = _Model(fleet, members, goods.has_reserve)
    blocks = [*model.reserve_limit(formulation), *model.commitment(), *model.first_period(), *model.floors()]
    blocks += [*(model.tight_limits() if formulation == "tight" else model.plain_limits()), *model.warmth()]

    def joined(name: str) -> Any:
        return np.concatenate([np.broadcast_to(getattr(rows, name), len(rows.pair)) for rows in blocks])

    body = sparse.csr_array(sparse.vstack([rows.body for rows in blocks]))
    body.eliminate_zeros()
    kept = np.flatnonzero(joined("apply") & (np.diff(body.indptr) > 0))
    kept = kept[np.argsort(joined("pair")[kept] // goods.periods, kind="stable")]
    limit = joined("limit")[kept]
    cost, lower, upper, integer = model.columns()
    least = np.where(joined("are_equations")[kept], limit, -np.inf)
    programme = Programme(cost, lower, upper, integer, sparse.csc_array(body[kept]), least, limit)

    sold, of_row = _times(model.of_unit(fleet.min_output), model.on) + model.above, good[members].ravel()
    if goods.has_reserve:
        sold, of_row = sparse.vstack([sold, model.reserve]), np.append(of_row, goods.reserve[model.period])
    entries = sold.tocoo()
    place = of_row[entries.row], entries.col
    injection = sparse.csc_array((entries.data * goods.duration[place[0]], place), (len(goods), len(cost)))
    injection.eliminate_zeros()
    return Form(programme, injection, model.owner, (len(good), 3 * goods.periods))


class _Model:
    """The variables and constraints. A unit's columns are together, in the order of the Pyomo model."""

    def __init__(self, fleet: Fleet, members: Ints, holds_reserve: bool) -> None:
        self._fleet, self._members, periods = fleet, members, len(fleet.hours)
        self._unit, self.period = np.repeat(members, periods), np.tile(np.arange(periods), len(members))
        self._pairs = pairs = np.arange(len(self._unit))
        self._is_first, self._is_last = self.period == 0, self.period == periods - 1
        self._room, self._curve = self.of_pair(fleet.room), self.of_pair(fleet.curve)

        counts = np.diff(fleet.first_step)[self._curve]
        nth, pair = places_in_runs(counts), np.repeat(pairs, counts)
        self._offer = fleet.first_step[self._curve[pair]] + nth
        top = fleet.step_top[self._offer]
        self._steps = _Stretches(pair, np.where(nth > 0, np.roll(top, 1), 0), top)
        self._warm = _warm_starts(fleet, members)

        kinds = [pairs, pairs, pairs, pair, pairs[: holds_reserve * len(pairs)], self._warm.pair]
        owner = self._unit[np.concatenate(kinds)]
        self._order = np.argsort(owner, kind="stable")
        self.owner = owner[self._order]
        self._columns = np.split(np.argsort(self._order), np.cumsum([len(kind) for kind in kinds[:-1]]))
        self.on, self._start, self._stop, self._step, self.reserve, self._warm_start = (
            self._sums(np.ones(len(own), np.int64), own) for own in self._columns
        )
        self.above = self._sums(counts, self._columns[3])
        self._reach = self.above + self.reserve if holds_reserve else self.above

    def of_unit(self, values: Any) -> Any:
        return values[self._unit]

    def of_pair(self, values: Any) -> Any:
        return values[self._members].ravel()

    def columns(self) -> tuple[Floats, Floats, Floats, Bools]:
        """Each column's cost, its bounds, and whether it is a binary."""
        fleet, steps, hours = self._fleet, self._steps, self._fleet.hours[self.period]
        unknown = self._is_first & self.of_unit(fleet.initial == UNKNOWN)
        never_starts = self.of_unit(fleet.start_floor > fleet.start_room + 1e-9)
        never_stops = self.of_unit(fleet.stop_floor > fleet.stop_room + 1e-9) & ~self._is_first
        room = (self._room * self.of_unit(fleet.may_hold_reserve))[: len(self._columns[4])]
        cost_and_upper = [
            (fleet.floor_cost[self._curve] * hours, self.of_pair(fleet.may_run)),
            (self.of_pair(fleet.first_start_cost), ~unknown & ~never_starts),
            (self.of_pair(fleet.stop_cost), ~unknown & ~never_stops),
            (fleet.step_price[self._offer] * hours[steps.pair], steps.top - steps.bottom),
            (0 * room, room),
            (-self._warm.saving, np.ones(len(self._warm.pair))),
        ]
        cost, upper = (np.concatenate(parts)[self._order] for parts in zip(*cost_and_upper, strict=True))
        lower = np.zeros(len(cost))
        lower[self._columns[0]] = ~self.of_pair(fleet.may_rest)
        return cost, lower, upper, self._order < 3 * len(self._pairs)

    def commitment(self) -> Iterator[_Rows]:
        """`switching`, `min_up` and `min_down`."""
        fleet, pairs, initial = self._fleet, self._pairs, self.of_unit(self._fleet.initial)
        change = self.on - self._start + self._stop - self._before(self.on)
        yield _Rows(
            pairs, change, ~self._is_first | (initial != UNKNOWN), 1.0 * initial * self._is_first, True
        )
        up, down = (
            np.minimum(self.of_unit(time), self.period + 1) for time in (fleet.min_up, fleet.min_down)
        )
        yield _Rows(pairs, self._window(self._columns[1], -1, up) - self.on)
        yield _Rows(pairs, self._window(self._columns[2], -1, down) + self.on, limit=1.0)

    def first_period(self) -> Iterator[_Rows]:
        """`initial_ramp_down` and `initial_ramp_up`."""
        fleet, first, members = self._fleet, self._pairs[self._is_first], self._members
        low, high, continued = (
            fleet.first_low[members],
            fleet.first_high[members],
            fleet.initial[members] != OFF,
        )
        yield _Rows(first, _times(low, self.on[first]) - self.above[first], continued & (low > 0))
        yield _Rows(
            first, self._reach[first] - _times(high, self.on[first]), continued & (high < self._room[first])
        )

    def floors(self) -> Iterator[_Rows]:
        """`floor`."""
        fleet = self._fleet
        for floor, binary in (
            (self.of_pair(fleet.floor), self.on),
            (self.of_unit(fleet.start_floor), self._start),
            (self.of_unit(fleet.stop_floor) * ~self._is_last, self._after(self._stop)),
        ):
            if floor.any():
                yield _Rows(self._pairs, _times(floor, binary) - self.above, floor > 0)

    def warmth(self) -> Iterator[_Rows]:
        """`warm_after_stop` and `warm_if_start`."""
        warm = self._warm
        stops = self._window(self._columns[2][warm.pair] - warm.soonest, -1, warm.latest - warm.soonest + 1)
        yield _Rows(warm.pair, self._warm_start - stops)
        counts = np.bincount(warm.pair, minlength=len(self._pairs))
        yield _Rows(self._pairs, self._sums(counts, self._columns[5]) - self._start, counts > 0)

    def plain_limits(self) -> Iterator[_Rows]:
        """`step_limit`, `startup_limit`, `shutdown_limit`, `ramp_up` and `ramp_down` in the plain model."""
        fleet, pairs, steps, room = self._fleet, self._pairs, self._steps, self._room
        up, down, start_room, stop_room = self._limits()
        yield _Rows(steps.pair, self._step - _times(steps.top - steps.bottom, self.on[steps.pair]))
        most = _times(room, self.on)
        at_start, at_stop = (
            _times(room - start_room, self._start),
            _times(room - stop_room, self._after(self._stop)),
        )
        yield _Rows(pairs, self._reach - most + at_start, start_room < np.minimum(room, up))
        yield _Rows(pairs, self.above - most + at_stop, (stop_room < np.minimum(room, down)) & ~self._is_last)
        before, continued = self._before(self.above), self._is_first & self.of_unit(fleet.initial != OFF)
        rise = self._reach - before - _times(np.maximum(start_room - up, 0), self._start)
        fall = before - self.above - _times(np.maximum(stop_room - down, 0), self._stop)
        yield _Rows(pairs, rise, (up < room) & ~continued, up)
        yield _Rows(pairs, fall, (down < np.roll(room, 1)) & ~self._is_first, down)

    def tight_limits(self) -> Iterator[_Rows]:
        """`step_limit`, `ramp_up` and `ramp_down` of the tight formulation."""
        steps, min_up = self._steps, self.of_unit(self._fleet.min_up)
        up, down, start_room, stop_room = self._limits()
        yield self._cut_limits(self._step, steps, (start_room, up, min_up), (stop_room, down, min_up))
        before = self._before(self.above)
        rise = self._reach - before - _times(up, self.on) - _times(start_room - up, self._start)
        fall = (
            before - self.above - _times(down, self._before(self.on)) - _times(stop_room - down, self._stop)
        )
        yield _Rows(self._pairs, rise, (up < self._room) & ~self._is_first)
        yield _Rows(self._pairs, fall, (down < np.roll(self._room, 1)) & ~self._is_first)

    def reserve_limit(self, formulation: Formulation) -> Iterator[_Rows]:
        if self._reach is not self.above:
            fleet, (up, _, start_room, _), none = self._fleet, self._limits(), 0 * self._room
            after = start_room, up, self.of_unit(fleet.min_up) * (formulation == "tight")
            before = self.of_unit(fleet.stop_cap), none, np.ones_like(self._pairs)
            yield self._cut_limits(self._reach, _Stretches(self._pairs, none, self._room), after, before)

    def _cut_limits(
        self, used: Expression, stretches: _Stretches, *ends: tuple[Floats, Floats, Ints]
    ) -> _Rows:
        """What is `used` of each stretch is at most its width, less the cuts of `models/tight_limits.py`.

        The two `ends` are the start of a run and its stop. Each has, by pair, the room at that end, the ramp
        from there, and the most periods for which that counts.
        """
        pair, bottom, top = stretches

        def out_of_reach(end: int, which: Ints, distance: Ints | int) -> Floats:
            room, ramp = (values[pair[which]] for values in ends[end][:2])
            return np.asarray(top[which] - np.maximum(bottom[which], room + distance * ramp))

        period, min_up = self.period[pair], self.of_unit(self._fleet.min_up)[pair]
        lengths = np.zeros((2, len(pair)), np.int64)
        for end, in_day in enumerate((period + 1, len(self._fleet.hours) - 1 - period)):
            most, which = np.minimum(ends[end][2][pair], in_day), np.arange(len(pair))
            while len(which):
                distance = lengths[end, which]
                which = which[(distance < most[which]) & (out_of_reach(end, which, distance) > 0)]
                lengths[end, which] += 1

        # Where the cuts do not fit into one window, a first row favours the starts, and a second the stops.
        windows = 1 + (lengths.sum(axis=0) > min_up)
        row, favoured = np.repeat(np.arange(len(pair)), windows), places_in_runs(windows)
        body = used[row] - _times((top - bottom)[row], self.on[pair[row]])
        for end, (first, way) in enumerate(((self._columns[1], -1), (self._columns[2] + 1, 1))):
            yields = (windows[row] == 2) & (favoured != end)
            overlaps = yields & (min_up[row] == 1)
            length = np.where(yields & ~overlaps, min_up[row] - lengths[1 - end, row], lengths[end, row])
            which = np.repeat(row, length)
            mw = out_of_reach(end, which, places_in_runs(length))
            mw = np.maximum(mw - np.repeat(overlaps, length) * out_of_reach(1 - end, which, 0), 0)
            body += self._window(first[pair[row]], way, length, mw)
        return _Rows(pair[row], body)

    def _limits(self) -> Iterator[Floats]:
        fleet = self._fleet
        return map(self.of_unit, (fleet.ramp_up, fleet.ramp_down, fleet.start_room, fleet.stop_room))

    def _sums(self, counts: Ints, columns: Ints, weights: Floats | None = None) -> Expression:
        """Expressions that each sum the next `counts` of `columns`."""
        entries = (
            np.ones(len(columns)) if weights is None else weights,
            columns,
            np.append(0, counts.cumsum()),
        )
        return sparse.csr_array(entries, shape=(len(counts), len(self.owner)))

    def _window(self, first: Ints, way: int, lengths: Ints, weights: Floats | None = None) -> Expression:
        """Sums of one binary over `lengths` periods, from the column `first` on (`way` is 1) or back (-1)."""
        return self._sums(lengths, np.repeat(first, lengths) + way * places_in_runs(lengths), weights)

    def _before(self, expression: Expression) -> Expression:
        return _times(1.0 * ~self._is_first, expression[np.roll(self._pairs, 1)])

    def _after(self, expression: Expression) -> Expression:
        return _times(1.0 * ~self._is_last, expression[np.roll(self._pairs, -1)])


def _times(factors: Floats, expression: Expression) -> Expression:
    data = expression.data * np.repeat(factors, np.diff(expression.indptr))
    return sparse.csr_array((data, expression.indices, expression.indptr), shape=expression.shape)


def _warm_starts(fleet: Fleet, members: Ints) -> _WarmStarts:
    """One warm start for each pair, and each span of times offline that has one cost below the coldest."""
    cost, periods = fleet.restart_cost[members], len(fleet.hours)
    excess = np.arange(periods) - fleet.min_down[members, None]
    unit, soonest = np.nonzero((excess == 0) | ((excess > 0) & (cost != np.roll(cost, 1, axis=1))))
    latest = np.where(np.append(unit[1:], -1)[: len(unit)] == unit, np.roll(soonest, -1), periods) - 1
    span = np.repeat(np.arange(len(unit)), periods - soonest)
    period = soonest[span] + places_in_runs(periods - soonest)
    start = members[unit[span]], period
    saving = fleet.first_start_cost[start] - np.maximum(
        cost[unit, soonest][span], fleet.least_start_cost[start]
    )
    pair = unit[span] * periods + period
    kept = np.flatnonzero(saving > 0)
    kept = kept[np.argsort(pair[kept], kind="stable")]
    return _WarmStarts(pair[kept], soonest[span[kept]], np.minimum(latest[span], period)[kept], saving[kept])
