"""The layouts in which flow-based constraints are published: a column of factors for each node."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from clearprice.market.faults import Faults
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.headers import draft_of, match_of, node_of_factor
from clearprice.market.parsing.numbers import plain_numbers
from clearprice.market.parsing.omissions import is_remark

_PERCENT = re.compile(r"\s*[(\[]?%[)\]]?$")


def split_flow_table(
    drafts: dict[str, Draft], raw: Mapping[str, Any], nodes: Collection[str], faults: Faults
) -> None:
    """Read a table that has both the margins and a column for each node as the two tables that it holds."""
    pair = {"flow_limits", "flow_factors"}
    if len(given := pair & drafts.keys()) != 1 or faults.concern(*given):
        return
    (name,), (other,) = given, pair - given
    both = {name: drafts[name], other: draft_of(other, raw[name], faults)}
    limits, factors = both["flow_limits"], both["flow_factors"]
    if "margin" in limits.known and is_wide(factors) and factor_columns(factors, nodes):
        # The columns that neither table reads are reported once, with the factors.
        limits.others = []
        factors.take_out([own for own in factors.others if own.header == limits.known["margin"].header])
        drafts |= both
        faults.sources[other] = faults.source(name)
    else:
        faults.withdraw(other)


def is_wide(factors: Draft) -> bool:
    return "constraint" in factors.known and not {"node", "factor"} & factors.known.keys()


def factor_columns(draft: Draft, nodes: Collection[str]) -> list[tuple[Given, str, str]]:
    """Each column that holds a node's factors, with that node and the column's unit.

    `nodes` are those that other tables name. Published tables also have columns such as Fmax, so any other
    header must say that it is a factor. Where none does, it is enough that its numbers could be factors.
    """
    by_case = {node.casefold(): node for node in sorted(nodes)}
    any_marked = any(node_of_factor(given.header) for given in draft.others)
    found = []
    for given in draft.others:
        header = given.header if given.header in nodes else _PERCENT.sub("", given.header)
        marked = None if header in nodes else node_of_factor(header)
        name = marked or header
        name = name if name in nodes else by_case.get(name.casefold(), name)
        if marked or name in nodes or (not any_marked and _could_be_factors(given)):
            found.append((given, name, str(given.unit) if header == given.header else "%"))
    return found


def _could_be_factors(given: Given) -> bool:
    if is_remark(given.header) or match_of("flow_limits", given.header):
        return False
    sizes = np.abs(plain_numbers(given.cells))
    return not np.isnan(sizes).all() and not (sizes > 1).any()
