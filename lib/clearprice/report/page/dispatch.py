"""Who runs when: the dispatch stacked against demand, and which units are on."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearprice.market.schema import SHORTAGE
from clearprice.report.display.colours import AREA_COLOURS, OTHER_COLOURS
from clearprice.report.page import charts
from clearprice.report.page.parts import INK, Figure, Key, bars
from clearprice.report.page.subject import NO_POWER, Dispatch, Subject
from clearprice.report.wording import counted, listed, quantity, share

UNSERVED, REST = "demand that is not served", "all the rest"
_UNSERVED_COLOUR, _OFF = "#AA0000", "#EEEEEE"
# What these take is not demand, since they pass it on.
_PASSING = ("storage", "converter")
_KINDS = {
    "bidder": "simple bidders",
    "unit": "generating units",
    "storage": "storage",
    "converter": "converters",
    "complex_order": "complex orders",
    "custom": "custom participants",
} | dict.fromkeys(["block", "family", "group"], "block orders")


class _Balance(NamedTuple):
    """MW by period. The tables have a column for each group. `given` plus `taken` meets `demand`."""

    given: pd.DataFrame
    taken: pd.DataFrame
    demand: pd.Series


def section(run: Subject) -> dict[str, Any]:
    """The first dispatch is shown in full, and each other one by how it differs."""
    first, *others = run.dispatches
    groups = _groups(run, first)
    balance = _balance(run, first, groups)
    parts = [(first.rules, [_stacked(run, balance), *_commitment(run, first)], "")]
    for other in others:
        moved = (other.rows["quantity"] - first.rows["quantity"]).abs()
        movers = other.rows["participant"][moved > NO_POWER].nunique()
        who = counted(movers, "participant") if movers else "no participant"
        text = f"This dispatch is not that under {first.rules}. The energy traded differs for {who}."
        figures = list(_change(run, _balance(run, other, groups), balance, first))
        if not _on(other).equals(_on(first)):
            figures += _commitment(run, other)
        elif len(run.market.units):
            text += " The same units are on."
        parts.append((other.rules, figures, text))
    return {"parts": parts}


def _groups(run: Subject, dispatch: Dispatch) -> pd.Series:
    """Each participant's part of the stack: its carrier, or else its name, or among very many its kind."""
    rows, market = dispatch.rows, run.market
    who = rows.drop_duplicates("participant").set_index("participant")
    groups, kinds = who.index.to_series(), who["kind"].map(_KINDS)
    sales = rows["quantity"].clip(lower=0).groupby(rows["participant"]).sum()
    if len(market.carriers):
        carriers = market.carriers.set_index("participant")["carrier"]
        by_account = who.get("part_of", groups).map(carriers)
        groups = groups.map(carriers).astype(object).fillna(by_account).fillna(kinds + " with no carrier")
    elif sales.nlargest(len(AREA_COLOURS) - 1).sum() < sales.sum() / 2:
        groups = kinds.copy()
        if market.periods > 1 and (on := _on(dispatch)).size:
            groups[on.columns] = np.where(on.all(), "units that are always on", "units that start or stop")
        large = sales.index[sales > sales.sum() / 20]
        groups[large] = large
    if market.shortage_price is not None and SHORTAGE in groups.index:
        groups[SHORTAGE] = UNSERVED
    return groups


def _balance(run: Subject, dispatch: Dispatch, groups: pd.Series) -> _Balance:
    rows = dispatch.rows
    passing = rows["kind"].isin(_PASSING)
    # What a converter takes at one node and gives at another counts only by the difference.
    netted = rows[passing].groupby(["participant", "period"])["quantity"].sum().reset_index()
    others, periods = rows.loc[~passing, list(netted.columns)], range(1, run.market.periods + 1)

    def by_group(own: pd.DataFrame) -> pd.DataFrame:
        sums = own.groupby(["period", own["participant"].map(groups)])["quantity"].sum()
        return sums.unstack(fill_value=0).reindex(periods, fill_value=0.0).astype(float)

    given = by_group(
        pd.concat([others, netted], ignore_index=True).loc[lambda own: own["quantity"] > NO_POWER]
    )
    given, taken = given.align(by_group(netted[netted["quantity"] < -NO_POWER]), fill_value=0.0)
    demand = -others["quantity"].clip(upper=0).groupby(others["period"]).sum()
    return _Balance(given, taken, demand.reindex(periods, fill_value=0.0))


def _lumped(run: Subject, balance: _Balance) -> tuple[_Balance, list[str]]:
    """The largest groups, steadiest first, then the rest as one, then any shortage; and their colours."""
    sizes = (balance.given - balance.taken).mul(run.hours, axis=0).sum().drop(UNSERVED, errors="ignore")
    sizes = sizes[sizes > 0].sort_values(ascending=False, kind="stable")
    kept = sizes.index[: len(AREA_COLOURS) - (len(sizes) > len(AREA_COLOURS))]
    colours = dict(zip(kept, AREA_COLOURS, strict=False))
    swings = (balance.given[kept].std(ddof=0) / balance.given[kept].mean()).round(6)
    order = list(swings.sort_values(kind="stable").index)
    rest = sizes.index.difference(kept)
    tables = []
    for own in (balance.given, balance.taken):
        parts = [own[order], *[own[rest].sum(axis=1).rename(REST)] * bool(len(rest)), own.filter([UNSERVED])]
        tables.append(pd.concat(parts, axis=1))
    shades = [colours[name] for name in order] + [AREA_COLOURS[-1]] * bool(len(rest))
    return _Balance(tables[0], tables[1], balance.demand), shades + [_UNSERVED_COLOUR] * (
        UNSERVED in tables[0]
    )


def _stacked(run: Subject, balance: _Balance) -> Figure:
    energy = balance.given.drop(columns=UNSERVED, errors="ignore").mul(run.hours, axis=0).sum()
    title = "Nothing is produced"
    if energy.any():
        title = (
            f"Of the {quantity(energy.sum())} MWh supplied, {share(energy.max() / energy.sum())} "
            f"comes from {energy.idxmax()}"
        )
    balance, colours = _lumped(run, balance)
    demand = balance.demand
    note = (
        f"Demand is all that buyers take. It peaks at {quantity(demand.max())} MW{run.when(demand.idxmax())}."
    )
    if run.market.periods == 1:
        note = f"Buyers take {quantity(demand.max())} MW."
    if balance.taken.any(axis=None):
        takers = {"storage takes in": run.market.storage, "converters use up": run.market.converters}
        note += f" Below zero is what {' or '.join(text for text, own in takers.items() if len(own))}."
    return _stack_figure(run, title, balance, colours, "demand", note)


def _change(run: Subject, balance: _Balance, base: _Balance, first: Dispatch) -> Iterator[Figure]:
    change = (balance.given + balance.taken).sub(base.given + base.taken, fill_value=0.0)
    change = change.where(change.abs() > NO_POWER, 0.0).loc[:, lambda own: own.any()]
    if change.empty:
        return
    energy = change.abs().mul(run.hours, axis=0).sum()
    title = f"Output changes most for {energy.idxmax()}, by {quantity(energy.max())} MWh up or down"
    both, colours = _lumped(
        run, _Balance(change.clip(lower=0), change.clip(upper=0), balance.demand - base.demand)
    )
    # A group keeps the colour that it has in the first figure, and the others take those that are left.
    shown, earlier = _lumped(run, base)
    known = {name: own for name, own in zip(shown.given, earlier, strict=True) if name in both.given}
    known |= {REST: AREA_COLOURS[-1]} if REST in both.given else {}
    free = (own for own in (*OTHER_COLOURS, *colours) if own not in known.values())
    colours = [
        known.get(name) or (_UNSERVED_COLOUR if name == UNSERVED else next(free)) for name in both.given
    ]
    note = f"Above zero is more output than under {first.rules}, and below zero is less."
    yield _stack_figure(run, title, both, colours, "change in demand", note)


def _stack_figure(
    run: Subject, title: str, own: _Balance, colours: list[str], line: str, note: str
) -> Figure:
    if run.market.periods == 1:
        amounts = (own.given + own.taken).iloc[0]
        texts = [f"{quantity(amount)} MW" for amount in amounts]
        return Figure(title, bars=bars(dict(amounts), texts, colours), note=note)
    keys = [Key(line, INK, "line"), *map(Key, own.given.columns[::-1], colours[::-1])]
    return Figure(title, charts.stack(own.given, own.taken, colours, own.demand, run), keys, note)


def _on(dispatch: Dispatch) -> pd.DataFrame:
    """Whether each unit is on, with periods as rows."""
    units = dispatch.rows[dispatch.rows["kind"] == "unit"]
    return units.pivot(index="period", columns="participant", values="on").fillna(False).astype(bool)


def _commitment(run: Subject, dispatch: Dispatch) -> Iterator[Figure]:
    """Of a large fleet, only the units that start or stop have a row."""
    if (on := _on(dispatch)).empty:
        return
    count, always, never = on.shape[1], int(on.all().sum()), int((~on.any()).sum())
    fleet, switching = counted(count, "generating unit"), count - always - never
    if run.market.periods == 1:
        drawn = bars(
            {"on": always, "off": never}, [f"{always:,}", f"{never:,}"], [OTHER_COLOURS[0], "#BBBBBB"]
        )
        states = {"On": on.columns[on.any()], "Off": on.columns[~on.any()]}
        named = [
            f"{state}: {listed(list(own))}."
            for state, own in states.items()
            if 0 < len(own) <= charts.MOST_NAMES
        ]
        yield Figure(
            f"Of {fleet}, {always:,} {'is' if always == 1 else 'are'} on", bars=drawn, note=" ".join(named)
        )
        return
    title = f"Of {fleet}, {switching or 'none'} {'start or stop' if switching > 1 else 'starts or stops'}"
    title += " after the first period"
    note = f"Always on: {always:,}. Never on: {never:,}."
    if count > charts.MOST_NAMES and switching:
        on, note = on.loc[:, on.any() & ~on.all()], f"{note} Those are not shown."
    if charts.step_length(len(on)) > 1 or on.shape[1] > charts.MOST_ROWS:
        note += " A paler cell is on for part of the time."
    order = np.lexsort((on.to_numpy().argmax(axis=0), -on.sum().to_numpy()))
    image = charts.colour_map(
        on.iloc[:, order], "Units, longest running first", [_OFF, OTHER_COLOURS[0]], run
    )
    yield Figure(title, image, [Key("on", OTHER_COLOURS[0]), Key("off", _OFF)], note)
