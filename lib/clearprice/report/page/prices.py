"""The first rule's prices, and how each other rule's differ from them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from clearprice.report.display.periods import with_labels
from clearprice.report.display.tables import as_text
from clearprice.report.page import charts
from clearprice.report.page.charts import Strip, Trace
from clearprice.report.page.parts import GREY, INK, Figure, Key, bars, table
from clearprice.report.page.subject import Subject
from clearprice.report.wording import listed

# Up to so many nodes each have a figure and a column. A day of 25 hours has 100 periods of 15 minutes.
FEW_NODES, PERIODS, PERIODS_OF_MANY = 12, 100, 24
_DEARER = ("#FFF7DC", "#F4A259", "#B5313F", "#3B1040")
_LOWER_TO_HIGHER = ("#2166AC", "#F7F7F7", "#B2182B")


class _Prices(NamedTuple):
    """One rule's prices for sellers, and for buyers if theirs differ. A row is a step of a chart."""

    rule: str
    selling: pd.DataFrame
    buying: pd.DataFrame | None

    @property
    def tables(self) -> list[pd.DataFrame]:
        return [self.selling] if self.buying is None else [self.selling, self.buying]

    def each(self, change: Any) -> "_Prices":
        return _Prices(self.rule, change(self.selling), None if self.buying is None else change(self.buying))


def section(run: Subject) -> dict[str, Any]:
    rules = [
        _Prices(
            own.rule,
            own.prices,
            own.buyer_prices if _minus(own.buyer_prices, own.prices).any(axis=None) else None,
        )
        for own in run.results
    ]
    figures = list(_in_one_period(run, rules) if run.market.periods == 1 else _by_period(run, rules))
    tables = list(_tables(run, rules))
    if len(run.results[0].reserve_prices):
        reserve = pd.DataFrame({own.rule: own.reserve_prices for own in run.results})
        unit = f"{run.currency or ''} per MW and hour".strip()
        tables.append(("Reserve prices", _by_period_table(run, reserve, f"Price of reserve, {unit}")))
        if run.market.periods > 1:
            for_reserve = [_Prices(rule, reserve[[rule]], None) for rule in run.colours]
            figures.append(_figure(run, for_reserve, "For reserve", unit))
    return {
        "figures": figures,
        "tables": tables,
        "has_differences": len(rules) > 1 and (run.market.periods > 1 or len(run.market.nodes) > 1),
        "step": charts.step_length(run.market.periods),
    }


def _minus(prices: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The difference, without a solver's noise."""
    change = prices - others.to_numpy()
    return change.where(change.abs() > 1e-6 * np.abs(others.to_numpy()).mean() + 1e-9, 0.0)


def _by_period(run: Subject, rules: Sequence[_Prices]) -> Iterator[Figure]:
    nodes = run.market.nodes
    if len(nodes) > FEW_NODES:
        yield _figure(run, rules, f"On average over the {len(nodes):,} nodes", run.price_unit)
        yield from _maps(run, rules)
        return
    # Nodes that have the same prices under every rule share a figure.
    stacked = pd.concat([own for rule in rules for own in rule.tables])
    alike: dict[str, list[str]] = {}
    for node in nodes:
        twins = (first for first in alike if not _minus(stacked[[node]], stacked[[first]]).any(axis=None))
        alike.setdefault(next(twins, node), []).append(node)
    for node, names in alike.items():
        where = f"At node{'s' * (len(names) > 1)} {listed(names)}"
        own = [rule.each(lambda prices, node=node: prices[[node]]) for rule in rules]
        yield _figure(run, own, where * (len(nodes) > 1), run.price_unit)


def _figure(run: Subject, rules: Sequence[_Prices], where: str, unit: str) -> Figure:
    """The mean over the tables' columns, by period."""
    panels = _strips(run, rules, unit)
    note = "Each band holds nine in ten of the nodes." * (rules[0].selling.shape[1] > 1)
    return Figure(_title(run, rules, where, unit), charts.strips(panels, run), _keys(rules), note)


def _strips(run: Subject, rules: Sequence[_Prices], unit: str) -> list[Strip]:
    first, panels = rules[0], []
    for rule in rules:
        shown = rule if rule is first else rule.each(lambda prices: _minus(prices, first.selling))
        band: Any = np.quantile(shown.selling, [0.05, 0.95], axis=1) if shown.selling.shape[1] > 1 else []
        traces = [Trace(shown.selling.mean(axis=1), run.colours[rule.rule], "line", *band)]
        if shown.buying is not None:
            traces.append(Trace(shown.buying.mean(axis=1), INK, "dashed"))
        if rule is first:
            panels.append(Strip(f"Price under {rule.rule}, {unit}", traces, 1.3 if len(rules) > 1 else 1.9))
        elif any(own.any(axis=None) for own in shown.tables):
            panels.append(Strip(f"{rule.rule} minus {first.rule}", traces, 0.6, from_zero=True))
        else:
            panels.append(Strip(f"{rule.rule}: the same as {first.rule}", traces, 0.15, from_zero=True))
    return panels


def _keys(rules: Sequence[_Prices]) -> list[Key]:
    two_prices = [rule.rule for rule in rules if rule.buying is not None]
    if not two_prices:
        return []
    return [
        Key("sellers' price", GREY, "line"),
        Key(f"buyers' price under {listed(two_prices)}", INK, "dashed"),
    ]


def _title(run: Subject, rules: Sequence[_Prices], where: str, unit: str, by_node: bool = False) -> str:
    """The greatest difference from the first rule, or else the range of the first rule's prices."""
    first = rules[0]

    def at(step: Any) -> str:
        return f" at node {step}" if by_node else run.when(step)

    changes = {}
    for rule in rules[1:]:
        whose = ["the price"] if rule.buying is None else ["the sellers' price", "the buyers' price"]
        for side, prices in zip(whose, rule.tables, strict=True):
            changes[f"{side} under {rule.rule}"] = _minus(prices, first.selling).mean(axis=1)
    if changes := {name: change for name, change in changes.items() if change.any()}:
        name = max(changes, key=lambda name: changes[name].abs().max())
        change = changes[name].iloc[place := int(changes[name].abs().argmax())]
        text = (
            f"{name} is up to {as_text(abs(change))} {unit} {'above' if change > 0 else 'below'} "
            f"that under {first.rule},{at(changes[name].index[place])}"
        )
    else:
        means = first.selling.mean(axis=1)
        low, high = as_text(means.min()), as_text(means.max())
        text = f"is {low} {unit} throughout" if low == high else f"runs from {low} to {high} {unit}"
        text = f"the price under {first.rule if len(rules) == 1 else 'every rule'} {text}"
        text += f", and is highest{at(means.idxmax())}" * (low != high)
    return f"{where}, {text}" if where else text[0].upper() + text[1:]


def _maps(run: Subject, rules: Sequence[_Prices]) -> Iterator[Figure]:
    """Where prices are high, and where each other rule moves them. All maps have one order of rows."""
    first = rules[0]
    order = first.selling.mean().sort_values(ascending=False, kind="stable").index
    prices, note = first.selling[order], f"The nodes are in order of their mean price under {first.rule}."
    spread = _minus(prices.max(axis=1).to_frame(), prices.min(axis=1).to_frame()).iloc[:, 0]
    if spread.any():
        title = (
            f"Under {first.rule}, nodes differ by up to {run.price(spread.max())},{run.when(spread.idxmax())}"
        )
        low, high = np.quantile(prices, [0.01, 0.99])
        span = (low, high) if high > low else (prices.min(axis=None), prices.max(axis=None))
        image = charts.colour_map(prices, f"Price by node, {run.price_unit}", _DEARER, run, span)
        yield Figure(title, image, note=f"{note} The scale ends short of the most extreme prices.")
    for rule in rules[1:]:
        if len(
            moved := (change := _minus(rule.selling[order], prices)).abs().to_numpy().ravel().nonzero()[0]
        ):
            end = np.quantile(np.abs(change.to_numpy().ravel()[moved]), 0.99)
            title = (
                f"Prices under {rule.rule} differ from those under {first.rule} by "
                f"{run.price(change.abs().to_numpy().mean())} on average, up or down"
            )
            heading = f"{rule.rule} minus {first.rule} by node, {run.price_unit}"
            yield Figure(
                title, charts.colour_map(change, heading, _LOWER_TO_HIGHER, run, (-end, end)), note=note
            )


def _in_one_period(run: Subject, rules: Sequence[_Prices]) -> Iterator[Figure]:
    """With nothing to show by period, the chart goes by node, or has a bar for each rule."""
    order = rules[0].selling.iloc[0].sort_values(ascending=False, kind="stable").index
    if len(order) > 1:
        by_node = [rule.each(lambda prices: prices[order].T) for rule in rules]
        across = f"nodes, from the dearest to the cheapest under {rules[0].rule}"
        ticks = list(order) if len(order) <= FEW_NODES // 2 else []
        image = charts.strips(_strips(run, by_node, run.price_unit), across, ticks)
        yield Figure(_title(run, by_node, "", run.price_unit, by_node=True), image, _keys(rules))
    elif len(named := _named(rules)) > 1:
        amounts = {name: float(prices.to_numpy()[0, 0]) for name, prices in named.items()}
        colours = [run.colours[rule.rule] for rule in rules for _ in rule.tables]
        low, high = as_text(min(amounts.values())), as_text(max(amounts.values()))
        title = f"The price is {low if low == high else f'from {low} to {high}'} {run.price_unit}"
        title += (" under every rule" if low == high else ", depending on the rule") * (len(rules) > 1)
        yield Figure(title, bars=bars(amounts, [as_text(price) for price in amounts.values()], colours))


def _named(rules: Sequence[_Prices]) -> dict[str, pd.DataFrame]:
    named: dict[str, pd.DataFrame] = {}
    for rule in rules:
        sides = [""] if rule.buying is None else [", for sellers", ", for buyers"]
        named |= {rule.rule + side: prices for side, prices in zip(sides, rule.tables, strict=True)}
    return named


def _tables(run: Subject, rules: Sequence[_Prices]) -> Iterator[tuple[str, Markup]]:
    """With one node or one period, all rules fit in one table. Otherwise each has its own."""
    nodes, named, caption = rules[0].selling.columns, _named(rules), f"Price, {run.price_unit}"
    if len(nodes) > FEW_NODES:
        ranked = rules[0].selling.mean().sort_values(ascending=False, kind="stable").index
        nodes = ranked[:5].append(ranked[-5:])
        caption += f", at the 5 dearest and 5 cheapest of {len(ranked):,} nodes under {rules[0].rule}"
    if len(nodes) == 1:
        by_rule = pd.DataFrame({name: prices[nodes[0]] for name, prices in named.items()})
        yield "The prices as a table", _by_period_table(run, by_rule, caption)
    elif run.market.periods == 1:
        by_rule = pd.DataFrame({name: prices[nodes].iloc[0] for name, prices in named.items()})
        yield "The prices as a table", table(by_rule, caption)
    else:
        for name, prices in named.items():
            yield f"The prices under {name}", _by_period_table(run, prices[nodes], caption)


def _by_period_table(run: Subject, prices: pd.DataFrame, caption: str) -> Markup:
    most = PERIODS if len(prices) <= PERIODS else PERIODS_OF_MANY
    return table(with_labels(prices, run.period_labels), caption, most)
