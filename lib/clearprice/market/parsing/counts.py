"""A time axis from periods that are counted: 0 to 23, H1, HE01, H1Q1, or 2A and 2B."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import multimode

import numpy as np
import pandas as pd

from clearprice.market.parsing.labels import Label, names_ends
from clearprice.market.parsing.timed import Axis, Timed


def _counts(table: Timed) -> list[int]:
    """The counts, with an hour that is named by its beginning counted by its end."""
    return [(label.count or 0) + (label.prefix == "hb") for label in table.labels]


def steps_from_start(tables: Sequence[Timed]) -> list[list[int]]:
    """For each label, how many periods its count puts before it. All tables count from 0, or all from 1."""
    from_zero = [table for table in tables if 0 in _counts(table)]
    if from_zero:
        _check_all_count_from_zero(tables, from_zero[0])
    return [
        [
            (count - (not from_zero)) * (4 if label.quarter else 1) + (label.quarter or 1) - 1
            for label, count in zip(table.labels, _counts(table), strict=True)
        ]
        for table in tables
    ]


def _check_all_count_from_zero(tables: Sequence[Timed], example: Timed) -> None:
    """A participant whose rows start at 1 and go past the last of those that start at 0 counts from 1."""
    spans = [pd.Series(t.by_row(_counts(t))).groupby(t.series).agg(["min", "max"]) for t in tables]
    last = max(span["max"][span["min"] == 0].max() for span in spans if (span["min"] == 0).any())
    remedy = f"{example.source} counts periods from 0: count from the same number everywhere"
    for table, span in zip(tables, spans, strict=True):
        by_header = names_ends(table.header) and 0 not in _counts(table)
        table.refuse(
            table.codes >= 0 if by_header else lambda label: label.prefix in ("he", "hb"),
            f"{{}} names an hour by its end or start, but {remedy}",
        )
        first = min(_counts(table))
        shifted = span.index[(span["max"] == last + 1) & ((span["min"] == 1) | (first > 0))]
        beyond = np.isin(table.series, shifted) & (table.by_row(_counts(table)) > last)
        table.refuse(beyond, f"{{}} looks counted from 1, but {remedy}")
        from_one = ((span["min"] == 1) & (span["max"] == last)).sum()
        if first == 1 or (last > 1 and from_one > (span["min"] == 0).sum()):
            message = f"rows that start at 1 are read as the second period, since {remedy}"
            table.draft.faults.warn(table.draft.table, message)


def count_axis(tables: Sequence[Timed], whole_day: bool) -> Axis:
    """Number the rows' periods. With `whole_day`, the axis starts at H1 even if no row names that."""
    length = one_length(tables)
    # A repeated hour, as in 2A and 2B, is as many further periods as an hour has.
    per_hour = 4 if tables[0].labels[0].quarter else 1
    steps = steps_from_start(tables)
    pairs = [list(zip(own, table.labels, strict=True)) for own, table in zip(steps, tables, strict=True)]
    repeated = sorted({step // per_hour for own in pairs for step, label in own if label.again})
    places = []
    for table, own in zip(tables, pairs, strict=True):
        if not any(label.again is not None for label in table.labels):
            twofold = table.by_row([step // per_hour in repeated for step, _ in own]) == 1
            cause = "{} comes twice in other tables: mark it in the same way here, as in 2A and 2B"
            table.refuse(twofold, cause)
        before = [np.searchsorted(repeated, step // per_hour) + bool(label.again) for step, label in own]
        places.append(np.array([step for step, _ in own]) + per_hour * np.array(before))
    numbered = any(label.is_number for table in tables for label in table.labels)
    first = 0 if whole_day or numbered else min(own.min() for own in places)
    labels: dict[int, str] = {}
    for table, own in sorted(zip(tables, places, strict=True), key=lambda pair: pair[0].labels[0].is_number):
        table.set_periods(table.by_row(own - first + 1))
        labels = dict(zip((own - first).tolist(), table.texts, strict=True)) | labels
    return Axis(with_gaps_filled(labels, max(labels) + 1), length)


def one_length(tables: Sequence[Timed]) -> int | None:
    """The length that the labels state, if any do."""
    if not (lengths := [label.length for table in tables for label in table.labels if label.length]):
        return None
    usual = min(multimode(lengths))
    example = next(table for table in tables if any(label.length == usual for label in table.labels))
    text = example.texts[[label.length for label in example.labels].index(usual)]
    for table in tables:
        cause = f"{{}} is not as long as {text!r} in {example.source}: give each period a row of its own"
        table.refuse(lambda label: label.length not in (None, usual), cause)
    return usual


def with_gaps_filled(labels: dict[int, str], periods: int) -> list[str]:
    """A label for each period. One that no row names gets a label in the style of its nearest neighbour."""
    named = np.array(sorted(labels))
    return [
        labels.get(place) or _moved(labels[near := int(named[np.abs(named - place).argmin()])], place - near)
        for place in range(periods)
    ]


def _moved(text: str, steps: int) -> str:
    found = re.fullmatch(r"(.*?)(\d+)[abx*]?(?:(\W?q)(\d))?(h?)", text, re.IGNORECASE)
    if not found:
        return f"{text} {steps:+}"
    count, quarter = int(found[2]) + steps, ""
    if found[3]:
        count, place = divmod(4 * int(found[2]) + int(found[4]) - 1 + steps, 4)
        quarter = f"{found[3]}{place + 1}"
    return f"{found[1]}{count:0{len(found[2]) if found[2].startswith('0') else 1}}{quarter}{found[5]}"


def match_by_place(table: Timed, axis: Axis, example: Timed) -> None:
    """Number a table that counts in another style than the axis. Only a complete list leaves no doubt."""
    first, counts = min(_counts(table)), _counts(table)
    plain = all(replace(label, count=None, prefix="", length=None) == Label() for label in table.labels)
    same_length = {label.length for label in table.labels} <= {None, axis.length}
    starts_alike = axis.starts_at_midnight or (first == 1 and table.labels[0].is_number)
    complete = first <= 1 and set(counts) == set(range(first, first + len(axis.labels)))
    if not (plain and same_length and starts_alike and complete):
        table.refuse_all(
            f"has periods such as {table.texts[0]!r}, but {example.source} has such as {example.texts[0]!r}, "
            "and they cannot be matched beyond doubt: write them in the same way"
        )
    table.draft.periods = table.by_row(np.array(counts) - first + 1)
