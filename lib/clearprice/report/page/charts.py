"""The report's charts, as SVG images in data addresses.

Each is as wide as a telephone's screen, so that it stays legible there, and two fit side by side on paper.
The browser draws the text, since it has the fonts for any name.
"""

import base64
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from clearprice.arrays import Floats
from clearprice.report.display.plots import Names, short, with_periods
from clearprice.report.page.parts import INK, Shape

# In inches.
WIDTH, LEFT, RIGHT, TEXT_LINE = 4.9, 0.8, 0.3, 0.15
# The most steps that a chart has from left to right, and the most rows that a map has, and names.
MOST_STEPS, MOST_ROWS, MOST_NAMES = 200, 300, 24
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "clearprice",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 3,
    "grid.color": "#e4e4e4",
}


class Trace(NamedTuple):
    """A value for each step. A pale band reaches from `low` to `high`, if they are given."""

    values: Any
    colour: str
    shape: Shape = "line"
    low: Any = None
    high: Any = None


class Strip(NamedTuple):
    """One of a chart's panels, which lie one above another. Its height is in inches."""

    heading: str
    traces: Sequence[Trace]
    height: float = 1.9
    from_zero: bool = False


@contextmanager
def chart_style() -> Iterator[None]:
    """Charts are drawn within this, so that the user's own settings of Matplotlib do not reach them."""
    defaults = {name: value for name, value in mpl.rcParamsDefault.items() if name != "backend"}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def step_length(count: int, most: int = MOST_STEPS) -> int:
    """How many periods each step of a chart stands for. It divides a day of hours, or is whole days."""
    least = -(-count // most)
    return next((length for length in (1, 2, 3, 4, 6, 8, 12) if length >= least), 24 * -(-least // 24))


def strips(panels: Sequence[Strip], across: Names | str, ticks: Sequence[str] = ()) -> str:
    """Steps by period, or by whatever the text `across` names. `ticks` name those steps."""
    figure = Figure(figsize=(WIDTH, 3))
    ratios = [panel.height for panel in panels]
    axes = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=ratios)[:, 0]
    for ax, panel in zip(axes, panels, strict=True):
        for trace in panel.traces:
            _draw(ax, trace)
        if panel.from_zero:
            ax.axhline(0, color="#888888", linewidth=0.6, zorder=1)
        _scale(ax, panel.heading, 5 if panel.height > 1 else 3)
        if panel.height < 2 * TEXT_LINE:
            ax.set_yticks([0])
    for ax in axes[:-1]:
        ax.xaxis.set_visible(False)  # Ticks take most of a chart's time.
    count = len(panels[0].traces[0].values)
    return _image(figure, axes[-1], sum(ratios), across, count, ticks)


def stack(above: pd.DataFrame, below: pd.DataFrame, colours: Sequence[str], line: Any, names: Names) -> str:
    """MW by period: the columns of `above` piled up from zero, those of `below` down, and a line."""
    figure = Figure(figsize=(WIDTH, 3))
    ax, edges = figure.subplots(), _edges(len(above))
    for parts in (above, below):
        base = np.zeros(len(edges) - 1)
        for amounts, colour in zip(_by_step(parts).mean().to_numpy().T, colours, strict=True):
            if amounts.any():
                ax.stairs(base + amounts, edges, baseline=base, fill=True, color=colour, linewidth=0)
                base = base + amounts
    ax.stairs(_by_step(line).mean()[0], edges, baseline=None, color=INK, linewidth=1.5)
    ax.axhline(0, color="#888888", linewidth=0.6)
    _scale(ax, "MW", 6)
    return _image(figure, ax, 2.3, names, len(above))


def colour_map(
    table: pd.DataFrame, heading: str, colours: Sequence[str], names: Names, span: Any = None
) -> str:
    """A row for each column of a table by period. `span` has the ends of the scale, which is then shown."""
    figure, rows = Figure(figsize=(WIDTH, 3)), table.shape[1]
    ax, named = figure.subplots(), rows <= MOST_NAMES
    cells = _by_step(_by_step(table).mean().T, MOST_ROWS).mean()
    low, high = span or (0, 1)
    # The last step may stand for fewer periods or rows than the others. The axes cut off the excess.
    right, bottom = cells.shape[1] * step_length(len(table)), len(cells) * step_length(rows, MOST_ROWS)
    image = ax.imshow(
        cells,
        LinearSegmentedColormap.from_list("", list(colours)),
        aspect="auto",
        interpolation="none",
        vmin=low,
        vmax=high,
        extent=(0.5, right + 0.5, bottom + 0.5, 0.5),
    )
    ax.set(ylim=(rows + 0.5, 0.5), title=heading)
    ax.grid(False)
    left = LEFT
    if named:
        labels = short(table.columns, 20)
        ax.set_yticks(range(1, rows + 1), labels, fontsize=8)
        ax.hlines(np.arange(1, rows) + 0.5, 0.5, len(table) + 0.5, color="white", linewidth=1.5)
        # A letter of an Asian script is twice as wide as a Latin one.
        widest = max(sum(1 + (letter >= "\u2e80") for letter in label) for label in labels)
        left = min(max(LEFT, 0.2 + 0.075 * widest), WIDTH / 2)
    if span:
        scale = figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.03, 1)), format=FuncFormatter(_tick))
        scale.ax.grid(False)
    height = max(0.8, min(0.3 * rows, 2.3), 0.135 * rows) if named else 2.3
    return _image(figure, ax, height, names, len(table), margins=(left, 0.85 if span else RIGHT))


class Curve(NamedTuple):
    """A line through points of volume and price."""

    volumes: Floats
    prices: Floats
    colour: str
    shape: Shape = "line"


def curves(lines: Sequence[Curve], heading: str, volumes: Sequence[float], prices: Sequence[float]) -> str:
    """Price against volume, between the given ends of each."""
    figure = Figure(figsize=(WIDTH, 3))
    ax = figure.subplots()
    for line in lines:
        # A firm bid has an infinite price, and so runs off the chart.
        shown = np.clip(line.prices, 2 * prices[0] - prices[1], 2 * prices[1] - prices[0])
        width = 1.8 if line.shape == "line" else 1.1
        ax.plot(line.volumes, shown, color=line.colour, linestyle=_dashes(line.shape), linewidth=width)
    _scale(ax, heading, 6)
    ax.set(xlim=volumes, ylim=prices, xlabel="MW")
    ax.xaxis.set(major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]), major_formatter=FuncFormatter(_tick))
    _lay_out(figure, 2.3, 1, (LEFT, RIGHT))
    return _address(figure)


def _draw(ax: Axes, trace: Trace) -> None:
    """Where a step stands for several periods, it is their mean, in a band from their least to their most."""
    edges, steps = _edges(len(trace.values)), _by_step(trace.values)
    is_coarse = len(edges) <= len(trace.values)
    if trace.low is not None or (is_coarse and trace.shape != "dashed"):
        low = (steps if trace.low is None else _by_step(trace.low)).min()[0].to_numpy()
        high = (steps if trace.high is None else _by_step(trace.high)).max()[0].to_numpy()
        ax.stairs(high, edges, baseline=low, fill=True, color=trace.colour, alpha=0.2, linewidth=0)
    values = steps.mean()[0].to_numpy()
    if trace.shape == "area":
        ax.stairs(values, edges, fill=True, color=trace.colour, linewidth=0)
    else:
        style = {
            "color": trace.colour,
            "linestyle": _dashes(trace.shape),
            "linewidth": 1.1 if is_coarse else 1.6,
        }
        ax.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), **style)


def _dashes(shape: Shape) -> Any:
    return (0, (2.5, 1.5)) if shape == "dashed" else "solid"


def _by_step(values: Any, most: int = MOST_STEPS) -> Any:
    rows = pd.DataFrame(np.asarray(values, float))
    return rows.groupby(np.arange(len(rows)) // step_length(len(rows), most))


def _edges(count: int) -> Floats:
    return np.array([edge + 0.5 for edge in (*range(0, count, step_length(count)), count)])


def _tick(value: float, _: object = None) -> str:
    return f"{value / 1e6:,.6g} M" if abs(value) >= 1e6 else f"{round(value, 9) + 0.0:,.7g}"


def _scale(ax: Axes, heading: str, ticks: int) -> None:
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    low, high = ax.get_ylim()
    if high - low < 1e-4 * abs(high):  # A solver's noise must not fill the chart.
        ax.set_ylim(low - 0.05 * abs(high), high + 0.05 * abs(high))
    ax.yaxis.set(major_locator=MaxNLocator(ticks, steps=[1, 2, 5, 10]), major_formatter=FuncFormatter(_tick))
    ax.set_title(short([heading], 56)[0])
    ax.yaxis.set_label_coords(
        0, 0
    )  # There is no label, so Matplotlib need not measure the ticks to place it.


def _image(
    figure: Figure,
    ax: Axes,
    height: float,
    across: Names | str,
    count: int,
    ticks: Sequence[str] = (),
    margins: tuple[float, float] = (LEFT, RIGHT),
) -> str:
    """Mark the `count` steps on the lowest axes, and finish the chart."""
    figure.subplots_adjust(left=margins[0] / WIDTH, right=1 - margins[1] / WIDTH)
    ax.set_xlim(0.5, count + 0.5)
    if not isinstance(across, str):
        with_periods(ax, across, count)
    else:
        ax.set_xlabel(across)
        ax.xaxis.set(major_locator=MaxNLocator(6, integer=True), major_formatter=FuncFormatter(_tick))
        if ticks:
            ax.set_xticks(range(1, count + 1), short(ticks, 48 // count))
    _lay_out(figure, height, 1 + max(tick.get_text().count("\n") for tick in ax.get_xticklabels()), margins)
    return _address(figure)


def _lay_out(figure: Figure, height: float, tick_lines: int, margins: tuple[float, float]) -> None:
    """Fixed margins line the charts up, and take half the time of those that Matplotlib would find."""
    panels, heading, bottom = len(figure.axes), 0.27, 0.32 + TEXT_LINE * tick_lines
    whole = height + heading * panels + bottom
    figure.set_size_inches(WIDTH, whole)
    figure.subplots_adjust(
        left=margins[0] / WIDTH,
        right=1 - margins[1] / WIDTH,
        top=1 - heading / whole,
        bottom=bottom / whole,
        hspace=heading * panels / height,
    )


def _address(figure: Figure) -> str:
    svg = io.StringIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    # A control character in a name is not allowed in XML. Two decimals of a point are as much as can be seen.
    text = re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", " ", svg.getvalue())
    text = re.sub(r' d="[^"<>]*"(?=[^<]*/>)', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), text)
    return f"data:image/svg+xml;base64,{base64.b64encode(text.encode()).decode()}"
