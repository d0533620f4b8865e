"""Plots of labelled tables. Each draws on the axes that it is given, or on new ones, and returns them."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any, Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from clearprice.report.display.colours import OTHER_COLOURS, colours_of
from clearprice.report.display.periods import ticks

LONGEST_LABEL = 32
MOST_BANDS = 3
MOST_LINES = len(OTHER_COLOURS) - 1
# Matplotlib would read a name such as $x$ as mathematics.
_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


class Names(Protocol):
    """What a market calls its periods and its money."""

    @property
    def period_labels(self) -> Sequence[str] | None: ...

    @property
    def currency(self) -> str | None: ...


def prices_by_rule(prices: Mapping[str, pd.DataFrame], ax: Axes | None, names: Names) -> Axes:
    """A line for each rule's mean over nodes. For a few rules, a band holds nine in ten of the nodes."""
    ax, lines = _axes(ax), []
    for table, colour in zip(prices.values(), colours_of(prices), strict=True):
        lines.append(_stairs(ax, table.mean(axis=1), color=colour))
        if table.shape[1] > 1 and len(prices) <= MOST_BANDS:
            low, high = table.quantile([0.05, 0.95], axis=1).to_numpy()
            ax.stairs(high, _edges(table), baseline=low, fill=True, color=colour, alpha=0.15, linewidth=0)
    ax.use_sticky_edges = False
    _legend(ax, lines, prices)
    # A spike under one rule would flatten all the others.
    sizes = np.abs(np.concatenate([table.mean(axis=1) for table in prices.values()]))
    if (sizes > 0).any() and sizes.max() > 20 * (usual := float(np.median(sizes[sizes > 0]))):
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)), linscale=2)
    return _by_period(ax, _price_unit(names), names)


def prices_by_node(prices: pd.DataFrame, ax: Axes | None, names: Names) -> Axes:
    """A line for each node, or for many nodes a map with the dearest at the top."""
    ax = _axes(ax)
    if prices.shape[1] <= MOST_LINES:
        pairs = zip(prices.items(), OTHER_COLOURS, strict=False)
        _legend(ax, [_stairs(ax, column, color=colour) for (_, column), colour in pairs], prices.columns)
        return _by_period(ax, _price_unit(names), names)
    ranked = prices[prices.mean().sort_values(ascending=False, kind="stable").index]
    low, high = np.quantile(ranked, [0.01, 0.99])
    extent = 0.5, len(ranked) + 0.5, ranked.shape[1] + 0.5, 0.5
    image = ax.imshow(ranked.T, aspect="auto", extent=extent, vmin=low, vmax=high, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, extend="both").set_label(_price_unit(names), **_VERBATIM)
    ax.grid(False)
    if ranked.shape[1] <= 24:
        ax.set_yticks(range(1, ranked.shape[1] + 1), short(ranked.columns), **_VERBATIM)
    ax.set_ylabel("nodes, dearest first")
    return with_periods(ax, names)


def bars(amounts: pd.Series, colours: Sequence[str] | str, label: str, ax: Axes | None) -> Axes:
    """A bar for each amount, from the top down. Each is labelled, so that a tiny one can still be read."""
    ax = _axes(ax)
    drawn = ax.barh(range(len(amounts)), amounts, color=colours)
    ax.set_yticks(range(len(amounts)), short(amounts.index), **_VERBATIM)
    ax.bar_label(drawn, [_number(round(amount, 2)) for amount in amounts], padding=3, fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _number(value)))
    ax.margins(x=0.45)
    ax.set(xlabel=label, ylim=(max(len(amounts), 1) - 0.4, -0.6))
    if not (amounts.abs() >= 0.01).any():
        ax.set_xlim(0, 1)
    ax.grid(False, axis="y")
    return ax


def stacked_output(output: pd.DataFrame, ax: Axes | None, names: Names) -> Axes:
    """Sales above zero and purchases below. Columns of one name are one part, and so are all small ones."""
    ax, sizes = _axes(ax), output.abs().sum().groupby(level=0, sort=False).sum()
    order = sizes.sort_values(ascending=False, kind="stable").index
    parts = [(str(name), output[[name]]) for name in order[:MOST_LINES]]
    if len(rest := order[MOST_LINES:]):
        parts.append((f"{len(rest):,} others" if len(rest) > 1 else str(rest[0]), output[rest]))
    patches, top, bottom = [], np.zeros(len(output)), np.zeros(len(output))
    for (_, part), colour in zip(parts, OTHER_COLOURS, strict=False):
        for base, amount in ((top, part.clip(lower=0)), (bottom, part.clip(upper=0))):
            edge = base + amount.sum(axis=1).to_numpy()
            patch = ax.stairs(edge, _edges(edge), baseline=base.copy(), fill=True, color=colour, linewidth=0)
            base[:] = edge
        patches.append(patch)
    _legend(ax, patches, [name for name, _ in parts])
    return _by_period(ax, "MW sold (+) and bought (-)", names)


def response_beside_dispatch(table: pd.DataFrame, title: str, ax: Axes | None, names: Names | None) -> Axes:
    """`dispatch` and `best_response` by period, with `price` on a second scale."""
    ax = _axes(ax)
    dispatch = ax.stairs(table["dispatch"], _edges(table), fill=True, color="#BBBBBB")
    best = _stairs(ax, table["best_response"], color=OTHER_COLOURS[0])
    second = ax.twinx()
    price = _stairs(second, table["price"], color=OTHER_COLOURS[1], linestyle=":")
    second.set_ylabel(_price_unit(names), **_VERBATIM)
    second.grid(False)
    _by_period(ax, "MW", names).set_title(title, **_VERBATIM)
    # The legend goes below the ticks, which take more lines where periods have labels.
    more_lines = max(tick.get_text().count("\n") for tick in ax.get_xticklabels())
    labels, below = ["dispatch", "best response", "price"], (0.5, -0.2 - 0.1 * more_lines)
    second.legend(
        [dispatch, best, price], labels, ncols=3, loc="upper center", bbox_to_anchor=below, frameon=False
    )
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(8, 3.6), layout="constrained")[1]


def _edges(by_period: Sized) -> Any:
    return np.arange(len(by_period) + 1) + 0.5


def _stairs(ax: Any, values: pd.Series, **style: Any) -> Any:
    return ax.stairs(values, _edges(values), baseline=None, linewidth=1.8, **style)


def _price_unit(names: Names | None) -> str:
    return f"price in {names.currency} per MWh" if names and names.currency else "price per MWh"


def _by_period(ax: Axes, unit: str, names: Names | None) -> Axes:
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _number(value)))
    ax.margins(x=0)
    ax.set_ylabel(unit, **_VERBATIM)
    return with_periods(ax, names)


def with_periods(ax: Axes, names: Names | None, count: int | None = None) -> Axes:
    """Mark the periods, and their labels if they have any, on the horizontal axis."""
    if not (names and names.period_labels):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set_xlabel("period")
        return ax
    # A digit is about 0.65 of the font's size wide, and a legend may yet take some of the axes' width.
    points = 0.9 * 72 * ax.bbox.width / ax.figure.dpi
    characters = points / (0.65 * float(ax.xaxis.get_major_ticks(1)[0].label1.get_fontsize()))
    periods, texts, title = ticks(names.period_labels[: count or int(ax.dataLim.x1)], characters)
    ax.set_xticks(periods, texts, **_VERBATIM)
    ax.set_xlabel(title)
    return ax


def _legend(ax: Axes, handles: Sequence[Any], names: Iterable[object]) -> None:
    """The names are set afterwards, since a legend may leave out one that starts with an underscore."""
    legend = ax.legend(handles, ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, name in zip(legend.get_texts(), short(names), strict=True):
        text.set(text=name, **_VERBATIM)


def short(names: Iterable[object], longest: int = LONGEST_LABEL) -> list[str]:
    """The end of a long name is kept, since that is where similar ones differ."""
    half = longest // 2
    return [n if len(n) <= longest else f"{n[:half]}…{n[1 - half :]}" for n in map(str, names)]


def _number(value: float) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:,.4g} M" if abs(value) < 1e10 else f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
