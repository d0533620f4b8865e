"""The labels of periods, beside their numbers in tables and on the axes of plots."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

LABEL = "period_label"
# Steps between ticks that fall on round times, for periods of five minutes to an hour.
_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 48, 96, 168, 336, 672, 1344, 2688, 5376)
_TIMESTAMP = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d(?::\d\d)?) ?(Z|[+-]\d\d:?\d\d)?")
_LONGEST_TICK = 20


def with_labels(table: pd.DataFrame, labels: Sequence[str] | None) -> pd.DataFrame:
    """The table with `period_label` after its `period`, which may be a column or a level of the index."""
    if not labels:
        return table
    if "period" in table.index.names:
        levels = with_labels(table.index.to_frame(index=False), labels)
        return table.set_axis(pd.MultiIndex.from_frame(levels))
    if "period" not in table:
        return table
    table, texts = table.copy(), np.array(["", *labels], object)
    place = list(table.columns).index("period") + 1
    table.insert(place, LABEL, texts[table["period"].fillna(0).to_numpy(int)], allow_duplicates=True)
    return table


def ticks(labels: Sequence[str], characters: float) -> tuple[list[int], list[str], str]:
    """The periods to mark on an axis that is so many `characters` wide, their texts, and the axis's title.

    What all timestamps share, such as the date, goes into the title.
    """
    parts, shared = [[label] for label in labels], []
    stamps = [stamp.groups("") for label in labels if (stamp := _TIMESTAMP.fullmatch(label))]
    if len(stamps) == len(labels) > 1:
        dates, times, offsets = zip(*stamps, strict=True)
        if all(time[5:] in ("", ":00") for time in times):
            times = tuple(time[:5] for time in times)
        offsets = tuple(offset and f"UTC{offset.strip('Z')}" for offset in offsets)
        shared = [own[0] for own in (dates, offsets) if len(set(own)) == 1 and own[0]]
        varying = [times, *(own for own in (dates, offsets) if len(set(own)) > 1)]
        parts = [list(own) for own in zip(*varying, strict=True)]
    parts = [[str(period), *map(_shortened, own)] for period, own in enumerate(parts, 1)]
    room = characters / (max(len(line) for own in parts for line in own) + 3)
    step = next((step for step in _STEPS if len(labels) / step <= room), len(labels))
    periods = list(range(1, len(labels) + 1, step))
    title = f"period ({', '.join(shared)})" if shared else "period, with its label below"
    return periods, ["\n".join(parts[period - 1]) for period in periods], title


def in_brief(labels: Sequence[str]) -> list[str]:
    """The labels for a sentence. Timestamps lose their date, and their time zone, if all have the same."""
    stamps = [stamp.groups("") for label in labels if (stamp := _TIMESTAMP.fullmatch(label))]
    if not len(stamps) == len(labels) > 1:
        return list(labels)
    varying = [own for own in zip(*stamps, strict=True) if len(set(own)) > 1]
    texts = [" ".join(parts) for parts in zip(*varying, strict=True)]
    return [re.sub(r"(\d\d:\d\d):00", r"\1", text) for text in texts] or list(labels)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TICK else f"{text[: _LONGEST_TICK - 1]}…"
