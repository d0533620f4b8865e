"""Which column of the schema a header names, and in what unit."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import Cells, half_width, joined, text_of
from clearprice.market.parsing.decimals import NOTATION, Notation
from clearprice.market.parsing.draft import Draft, Given, possible_columns
from clearprice.market.parsing.measures import factor, measure_of
from clearprice.market.parsing.stated_units import take_columns_of_units, take_row_of_units
from clearprice.market.schema import PERIOD_PARTS, SYNONYMS, TABLE_SYNONYMS, TABLES

# How surely a header names a column. Of several headers for one column, the surest is read.
OWN_NAME, OWN_NAME_WITH_UNIT, SYNONYM, VAGUE = range(4)
_VAGUE = {"name", "type", "company", "member", "unit", "country", "region", "location", "start", "t"}
_VAGUE |= {"interval", "cost", "capacity", "energy", "power"}
_LONGEST_HEADER = 100
_BRACKETS = re.compile(r"(.*?)\s*[(\[{<](.*)[)\]}>][\s:*]*", re.DOTALL)
_FACTOR_OF_NODE = re.compile(r"ptdf[\s_:.(\[-]+(.+?)[)\]]?|(.+?)[\s_:.(\[-]+ptdf[)\]]?", re.IGNORECASE)
_BEFORE_UNIT = re.compile(r"[\s_,;:/|-]*(?:in[\s_]+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Match:
    column: str
    rank: int
    unit: str = ""


def header_key(header: object) -> str:
    """A header without its letter case and spacing: 'Min Output' and 'minOutput' are both 'minoutput'."""
    return re.sub(r"[\s_\-]+", "", str(header)).lower()


def _key(header: str) -> str:
    return re.sub(r"[.:*]", "", header_key(header))


@cache
def _names(table: str) -> dict[str, Match]:
    columns = [column.name for column in possible_columns(table)]
    synonyms = {
        name: SYNONYMS.get(name, ()) + TABLE_SYNONYMS.get(table, {}).get(name, ()) for name in columns
    }
    synonyms |= PERIOD_PARTS if "period" in columns else {}
    found = {
        _key(word): Match(name, VAGUE if word in _VAGUE else SYNONYM)
        for name, words in synonyms.items()
        for word in words
    }
    return found | {_key(name): Match(name, OWN_NAME) for name in synonyms}


@lru_cache(maxsize=4096)
def match_of(table: str, header: str) -> Match | None:
    """The column that `header` names. What follows the name must be in brackets, or be a unit."""
    # In the flow tables, HR heads the factors of Croatia and not the hours.
    if len(header) > _LONGEST_HEADER or (table.startswith("flow_") and re.match(r"HR\b", header)):
        return None
    names, header = _names(table), half_width(header)
    if _key(header) in names:
        exact = names[_key(header)]
        return exact if _key(header) == header_key(header) else _with_unit(exact, "")
    if table == "flow_factors" and node_of_factor(header):
        return None
    if (parts := _BRACKETS.fullmatch(header)) and _key(parts[1]) in names:
        return _with_unit(names[_key(parts[1])], re.sub(r"^in ", "", parts[2].strip()))
    numbers = {column.name: column for column in possible_columns(table) if column.kind == "number"}
    for name, unit in splits(header):
        if (match := names.get(_key(name))) is None:
            continue
        if match.column == "period" and unit.lower() in ("utc", "gmt", "cet", "cet/cest", "local"):
            return _with_unit(match, unit)
        if match.column in numbers and (measure := measure_of(unit)):
            fits = factor(measure, numbers[match.column].unit, 1, True) and len(unit) > 1
            if fits or not header[len(name)].isalnum():
                return _with_unit(match, unit)
    # A header such as 'MW' or 'EUR/MWh' is a unit alone.
    if (measure := measure_of(header)) and measure.dimension[1]:
        column = "price" if measure.dimension[0] else "quantity"
        return Match(column, VAGUE, header) if column in numbers else None
    return None


def node_of_factor(header: str) -> str | None:
    """The node in a header such as 'ptdf_DE' or 'DE PTDF'. In 'PTDF (%)' and 'Zonal PTDF' there is none."""
    parts = _FACTOR_OF_NODE.fullmatch(header[:_LONGEST_HEADER])
    node = parts[1] or parts[2] if parts else ""
    is_unit = (measure := measure_of(node)) and "share" in measure.only
    return None if is_unit or node.lower() in ("", "-", "zonal", "nodal", "value") else node


def _with_unit(match: Match, unit: str) -> Match:
    return Match(match.column, max(match.rank, OWN_NAME_WITH_UNIT), unit)


def splits(header: str) -> list[tuple[str, str]]:
    """Each way to cut a header into a name and what may be a unit, with the longest name first."""
    cuts = (cut for cut in range(min(len(header), _LONGEST_HEADER) - 1, 0, -1) if header[cut - 1].isalnum())
    return [(header[:cut], _BEFORE_UNIT.sub("", header[cut:], count=1)) for cut in cuts]


def draft_of(table: str, raw: pd.DataFrame, faults: Faults) -> Draft:
    """The table with its headers matched to the schema, and without its row of units."""
    draft = Draft(table, faults, raw.index, raw.attrs.get(NOTATION, Notation()))
    if raw.columns.nlevels > 1:
        faults.stop(table, "has several levels of headers: give each column one name")
    givens = [Given(text_of(header), Cells.of(cells)) for header, cells in raw.items()]
    matches = [match_of(table, given.header) for given in givens]
    for level in map(raw.index.get_level_values, range(raw.index.nlevels)):
        if from_index := _index_column(table, level, {match.column for match in matches if match}):
            givens.append(from_index)
            matches.append(match_of(table, from_index.header))
            draft.index = pd.RangeIndex(len(raw))
    rivals = defaultdict(list)
    for place, match in enumerate(matches):
        if match:
            rivals[match.column].append((match.rank, place))
    _tell_date_from_time(rivals, givens)
    chosen = {_surest(draft, name, found, givens): name for name, found in rivals.items()}
    for place, (given, match) in enumerate(zip(givens, matches, strict=True)):
        if match and place in chosen:
            draft.known[chosen[place]] = replace(given, unit=match.unit)
        else:
            draft.others.append(given)
    take_row_of_units(draft)
    take_columns_of_units(draft)
    if (ramp := draft.known.get("ramp_up")) and not re.search("up|increase", ramp.header, re.IGNORECASE):
        draft.known.setdefault("ramp_down", ramp)
    return draft


def _index_column(table: str, index: pd.Index, found: set[str]) -> Given | None:
    """A DataFrame's index, if it holds a column that the table lacks, such as the timestamps."""
    holds_times = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    name = "time" if index.name is None and holds_times else index.name
    match = match_of(table, name) if isinstance(name, str) else None
    lacking = {"date", *(column.name for column in TABLES[table])} - found
    return Given(str(name), Cells.of(index)) if match and match.column in lacking else None


def _tell_date_from_time(rivals: dict[str, list[tuple[int, int]]], givens: list[Given]) -> None:
    """Of columns such as 'Timestamp' and 'Hour', the one with dates is read, or gives the other its day."""
    if len(found := rivals.get("period", [])) < 2 or min(found)[0] < SYNONYM:
        return
    texts = {rival: givens[rival[1]].cells.texts for rival in found}
    dated = [rival for rival in found if texts[rival] and re.search(r"\d[-/.]\d+[-/.]\d", texts[rival][-1])]
    if len(dated) == 1:
        if all(":" not in text.removesuffix(" 00:00") for text in texts[dated[0]]):
            rivals["period"].remove(dated[0])
            rivals["date"].append(dated[0])
        else:
            rivals["period"] = dated


def _surest(draft: Draft, name: str, rivals: list[tuple[int, int]], givens: list[Given]) -> int:
    """The place of the column to read. A tie is a fault unless the columns agree."""
    rank, first = min(rivals)
    for other in (givens[place] for level, place in rivals if level == rank and place != first):
        if rank == OWN_NAME and name in {column.name for column in TABLES[draft.table]}:
            draft.faults.add(draft.table, "the column appears twice", column=name)
        elif rank != OWN_NAME and not _agree(givens[first].cells, other.cells):
            cause = f"both {givens[first].header!r} and {other.header!r} may be this column"
            draft.faults.add(draft.table, f"{cause}: call the right one {name}", column=name)
    return first


def _agree(one: Cells, other: Cells) -> bool:
    return all(a == b for a, _, b in (pair.partition("\n") for pair in joined(one, other, "\n").texts))
