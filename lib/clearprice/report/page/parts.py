"""The figures and tables that page.html lays out. Titles and keys are HTML, so they wrap on any screen."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import pandas as pd
from markupsafe import Markup

from clearprice.report.display.tables import html_table

Shape: TypeAlias = Literal["area", "line", "dashed"]
INK, GREY = "#222222", "#BBBBBB"


class Key(NamedTuple):
    """One entry of a figure's legend."""

    name: str
    colour: str
    shape: Shape = "area"


class Bar(NamedTuple):
    """`left` and `width` are percentages of the room for bars."""

    name: str
    text: str
    colour: str
    left: float
    width: float


class Figure(NamedTuple):
    """A title that states the point, and either an image or bars."""

    title: str
    image: str = ""
    keys: Sequence[Key] = ()
    note: str = ""
    bars: Sequence[Bar] = ()


def bars(amounts: Mapping[str, float], texts: Sequence[str], colours: Sequence[str]) -> list[Bar]:
    """Bars from zero, on a linear scale."""
    low, high = min([0, *amounts.values()]), max([0, *amounts.values()])
    scale = 100 / (high - low or 1)
    return [
        Bar(name, text, colour, (min(amount, 0) - low) * scale, abs(amount) * scale)
        for (name, amount), text, colour in zip(amounts.items(), texts, colours, strict=True)
    ]


def table(rows: pd.DataFrame, caption: str = "", most: int = 200) -> Markup:
    """The caption says if there are more than the `most` rows that are shown."""
    return Markup('<div class="scroll">%s</div>') % Markup(html_table(rows, caption, most, columns=30))
