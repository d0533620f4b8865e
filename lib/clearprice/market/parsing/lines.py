"""Lines as people list them: with no names, with a row for each period, or with one for each direction."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import Cells, joined
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.schema import TABLES

_BETWEEN_ENDS = re.compile(r" ?(?:-*>|=>|→|\N{EN DASH}|[ _]to[ _]|-|_) ?")
_LIMITS = [column.name for column in TABLES["line_limits"]]


def ends_in(name: str, nodes: Collection[str]) -> tuple[str, str] | None:
    """The two nodes in a name such as 'DE>FR', 'DE-FR' or 'NTC DE>FR'."""
    name = re.sub(r"^(?:NTC|ATC)[ _:]+(?=.+[->_ ])", "", name)
    cuts = {(name[: cut.start()], name[cut.end() :]) for cut in _BETWEEN_ENDS.finditer(name)}
    found = [ends for ends in cuts if ends[0] in nodes and ends[1] in nodes]
    return found[0] if len(found) == 1 else None


def name_lines(draft: Draft, nodes: Collection[str]) -> None:
    """Give lines names from their ends, or ends from their names, whichever the table lacks."""
    known = draft.known
    if "line" not in known and {"from", "to"} <= known.keys():
        between = "-" if draft.table == "lines" else ">"
        known["line"] = Given("", joined(known["from"].cells, known["to"].cells, between))
    elif draft.table == "lines" and "line" in known and not {"from", "to"} & known.keys():
        names, codes = known["line"].cells.as_text
        if len(ends := [both for name in names if (both := ends_in(name, nodes))]) == len(names):
            for side, end in enumerate(("from", "to")):
                known[end] = Given("", Cells.coded([both[side] for both in ends], codes))
    if draft.table == "lines" and "line" in known:
        _keep_directions_apart(draft)


def _keep_directions_apart(draft: Draft) -> None:
    """Transfer capacities come as a row for each direction. Each such row is a link that goes one way."""
    known = draft.known
    if not {"from", "to", "capacity"} <= known.keys() or "reverse_capacity" in known:
        return
    named = bool(known["line"].header)
    by_direction = (
        re.match("ntc|atc|transfer", known["capacity"].header, re.IGNORECASE)
        or not known["from"].header
        or ("period" in known and not named)
    )
    there, back = (joined(known[a].cells, known[b].cells, "\n") for a, b in (("from", "to"), ("to", "from")))
    paired = back.where(set(there.texts).__contains__)
    if "reactance" in known:
        paired &= known["reactance"].cells.blank(marks=True)
    if by_direction:
        known["reverse_capacity"] = Given("", Cells(np.where(paired, 0, np.nan)))
    elif named:
        ends = {*known["from"].cells.texts, *known["to"].cells.texts}
        if (paired := paired & known["line"].cells.where(lambda name: ends_in(name, ends))).sum() > 1:
            name = known["line"].cells.text(int(paired.argmax()))
            message = (
                f"{name!r} and the row for the other direction are read as two lines, which both carry flow "
                "either way; if each is the limit in its own direction, call the column capacity NTC"
            )
            draft.faults.warn("lines", message)
    else:
        cause = (
            "there is also a row for the other direction; if each row is the limit in its own direction, "
            "call the column capacity NTC, and if they are two lines, name them in a column line"
        )
        draft.reject("to", paired, cause)


def without_periods(lines: pd.DataFrame, periods: int, faults: Faults) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `lines` and `line_limits`, from typed lines that have a row for each period.

    A line's own limits are those of its row with no period. Without such a row it needs one for every period.
    """
    always = lines["period"].isna().to_numpy()
    for column in ("from", "to", "reactance", "phase_shift"):
        varies = lines.groupby("line")[column].transform("nunique", dropna=False) > 1
        cause = "differs between the rows of line {line!r}; only its limits may change with the period"
        faults.add_where("lines", lines, varies.to_numpy(), column, cause)
    limits = lines[~always]
    widest = limits.sort_values("capacity", ascending=False, kind="stable").drop_duplicates("line")
    widest = widest[~widest["line"].isin(lines["line"][always]).to_numpy()]
    rows = widest["line"].map(limits.groupby("line")["period"].nunique()).to_numpy()
    cause = f"line {{line!r}} has limits for {{rows:,}} of the {periods:,} periods"
    remedy = "add the others, or a row with an empty period for them"
    faults.add_where("lines", widest.assign(rows=rows), rows < periods, "period", f"{cause}: {remedy}")
    order = {name: place for place, name in enumerate(lines["line"].unique())}
    own = pd.concat([lines[always], widest]).sort_values("line", key=lambda names: names.map(order))
    return own.drop(columns="period"), limits[_LIMITS]


def limits_by_line(limits: pd.DataFrame, lines: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Typed `line_limits` with each direction such as 'FR>DE' replaced by the line between those nodes."""
    declared, nodes = set(lines["line"]), {*lines["from"], *lines["to"]}
    own = lines.drop_duplicates("line").set_index("line")
    if {"from", "to"} <= set(limits):
        # Once a row has its line's ends the other way round, that line's rows each stand for one direction.
        starts_at_end = limits["from"].eq(limits["line"].map(own["to"])).to_numpy()
        turned = limits["line"].isin(limits["line"][starts_at_end])
        limits = limits.assign(line=np.where(turned, limits["from"] + ">" + limits["to"], limits["line"]))
    undeclared = [name for name in limits["line"].unique() if name not in declared]
    if not (directions := {name: ends for name in undeclared if (ends := ends_in(name, nodes))}):
        return limits[_LIMITS]
    names, backward = {}, set()
    for name, ends in directions.items():
        forth, back = ((lines["from"] == a) & (lines["to"] == b) for a, b in (ends, ends[::-1]))
        if (forth | back).sum() == 1:
            names[name] = lines["line"][(forth | back).to_numpy()].iloc[0]
            backward |= {name} if back.any() else set()
    is_back, is_direction = limits["line"].isin(backward).to_numpy(), limits["line"].isin(names).to_numpy()
    limits = limits[_LIMITS].assign(line=limits["line"].replace(names))
    both_ways = ["capacity", "reverse_capacity"]
    limits.loc[is_back, both_ways] = limits.loc[is_back, both_ways[::-1]].to_numpy()
    twice = limits.assign(back=is_back).duplicated(["line", "period", "back"]).to_numpy()
    faults.add_where("line_limits", limits, twice, "period", "line {line!r} has two rows for it")
    both = limits.assign(partial=is_direction).groupby(["line", "period"], dropna=False)
    merged = limits.assign(**both[both_ways].transform("first"))
    fill = both["partial"].transform("any").to_numpy()
    # A direction that is not given keeps the limit that the line has in `lines`.
    for column in both_ways:
        values = own[column].fillna(own["capacity"])
        merged[column] = np.where(fill & merged[column].isna(), merged["line"].map(values), merged[column])
    return merged.drop_duplicates(["line", "period"])
