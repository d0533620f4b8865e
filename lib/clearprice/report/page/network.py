"""Flows against the limits of the lines, and what each rule's prices say about congestion."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market.plain_grid import line_limits_of, region_of
from clearprice.report.display.colours import AREA_COLOURS
from clearprice.report.display.tables import as_text
from clearprice.report.page import charts
from clearprice.report.page.charts import Strip, Trace
from clearprice.report.page.parts import INK, Figure, Key, bars, table
from clearprice.report.page.subject import NO_POWER, Dispatch, Subject
from clearprice.report.wording import counted, quantity, share
from clearprice.results import Outcome

# The most lines that have a figure of their own, and a row in a table.
DRAWN, LISTED = 6, 10
_FLOW = AREA_COLOURS[0]


class _Flows:
    """One dispatch's flows and limits, by line and period. A flow-based constraint counts as a line."""

    def __init__(self, run: Subject, dispatch: Dispatch) -> None:
        market, rows = run.market, dispatch.outcomes[0].congestion
        region, (least, most) = region_of(market), line_limits_of(market)
        self.lines = [*market.lines["line"], *region.constraints]
        self.flow, full = (
            rows[name].to_numpy(float).reshape(-1, market.periods) for name in ("flow", "binding")
        )
        self.least = np.vstack([least, np.full(region.margins.shape, -np.inf)])
        self.most = np.vstack([most, region.margins])
        self.periods_full = full.sum(axis=1).astype(int)
        limit = np.where(self.flow >= 0, self.most, self.least)
        loading = np.divide(self.flow, limit, out=np.zeros(limit.shape), where=limit != 0)
        self.peak: Floats = np.where(full > 0, 1, loading).max(axis=1, initial=0) + 0.0
        # A closed line is at its limit, but there is nothing to see on it.
        in_use = np.abs(self.flow).max(axis=1, initial=0) > NO_POWER
        self.fullest = np.lexsort((-self.peak, -self.periods_full, ~in_use))


def section(run: Subject) -> dict[str, Any]:
    first = run.dispatches[0]
    return {
        "whose": first.rules if len(run.dispatches) > 1 else None,
        "figures": list(_figures(run, _Flows(run, first))),
        "has_region": bool(len(run.market.flow_factors)),
        "rules": [_under(run, rules, outcome) for rules, outcome in run.distinct],
    }


def _figures(run: Subject, flows: _Flows) -> Iterator[Figure]:
    count, full = len(flows.lines), np.count_nonzero(flows.periods_full)
    title = (
        f"Of {counted(count, 'line')}, {f'{full:,}' if full else 'none'} {'are' if full > 1 else 'is'} full"
    )
    if count > DRAWN:
        panel = Strip(
            "Highest flow, as a percentage of the limit",
            [
                Trace(100 * np.sort(flows.peak)[::-1], _FLOW, "area"),
                Trace(np.full(count, 100), INK, "dashed"),
            ],
        )
        image = charts.strips([panel], "lines, from the fullest to the emptiest")
        note = "A line with no limit counts as empty." * bool(np.isinf(flows.most).all(axis=1).any())
        yield Figure(title + " in some period" * (run.market.periods > 1), image, note=note)
    if run.market.periods > 1:
        yield from (_line(run, flows, line) for line in flows.fullest[: DRAWN - (count > DRAWN)])
    elif count:
        shown = flows.fullest[:LISTED]
        texts = [f"{quantity(abs(flows.flow[line, 0]))} MW, {share(flows.peak[line])}" for line in shown]
        drawn = bars({flows.lines[line]: flows.peak[line] for line in shown}, texts, [_FLOW] * len(shown))
        title = title if count <= DRAWN else f"The fullest line is at {share(flows.peak.max())} of its limit"
        yield Figure(title, bars=drawn, note="Each bar is the flow as a share of the limit, if there is one.")


def _line(run: Subject, flows: _Flows, line: int) -> Figure:
    name, flow, lines = flows.lines[line], flows.flow[line], run.market.lines
    peak = np.abs(flow).max()
    if full := flows.periods_full[line]:
        title = f"The line {name} is full in {full:,} of {len(flow):,} periods"
    elif flows.peak[line] > 0:
        title = f"The line {name} is never full, and reaches {share(flows.peak[line])} of its limit"
    else:
        title = f"The line {name} is never full, and carries at most {quantity(peak)} MW"
    # A line is drawn in the direction in which it mostly flows.
    way, notes = 1, []
    if line < len(lines):
        way = 1 if flow.sum() >= 0 else -1
        start, end = lines[["from", "to"]].to_numpy()[line, ::way]
        notes.append(f"A flow above zero goes from {start} to {end}.")
    traces = [Trace(way * flow, _FLOW, "area")]
    for limit in (flows.least[line], flows.most[line]):
        if (np.sign(limit) * flow <= NO_POWER).all() and limit.all():  # The flow never goes that way.
            continue
        # A limit that is far away would flatten the flow.
        near = np.abs(limit) <= 4 * max(peak, NO_POWER)
        traces.append(Trace(np.where(near, way * limit, np.nan), INK, "dashed"))
        if (np.isfinite(limit) & ~near).any():
            notes.append("A limit of more than four times the highest flow is not drawn.")
    note = " ".join(dict.fromkeys(notes))
    image = charts.strips([Strip("MW", traces, 1.4, from_zero=True)], run)
    return Figure(title, image, [Key("flow", _FLOW), Key("limit", INK, "dashed")], note)


def _under(run: Subject, rules: str, outcome: Outcome) -> dict[str, Any]:
    rows = outcome.congestion
    rows = rows[rows["line"].isin(rows["line"][rows["binding"] | rows["false_signal"]])]
    by_line = rows.assign(shadow_price=rows["shadow_price"].abs()).groupby("line", sort=False)
    lines = by_line.agg({"binding": "sum", "false_signal": "sum", "shadow_price": "max", "rent": "sum"})
    lines = lines.sort_values("shadow_price", ascending=False, kind="stable")
    ends = run.market.lines.set_index("line")[["from", "to"]]
    titles = ["From", "To", "Periods full", "False signals", f"Highest shadow price, {run.price_unit}"]
    shown: pd.DataFrame = ends.reindex(lines.index, fill_value="").join(lines).rename_axis("Line")
    shown = shown.set_axis([*titles, run.in_money("Rent")], axis=1)
    if ends.empty:
        shown = shown.drop(columns=["From", "To"])
    full, misled = (int((lines[name] > 0).sum()) for name in ("binding", "false_signal"))
    text = (
        f"The network earns {as_text(outcome.congestion_rent)} {run.currency or ''}".strip()
        + f". Lines that are full in some period: {full:,}. Lines with a false signal: {misled:,}."
    )
    caption = "The lines that are full or have a false signal, by shadow price"
    return {"name": rules, "text": text, "table": table(shown, caption, LISTED) if len(shown) else None}
