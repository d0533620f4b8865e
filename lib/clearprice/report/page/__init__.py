"""report.html: one file with no scripts and no links out, whose size does not grow with the market.

Each section has a module that computes its sentences, tables and figures. page.html lays them out.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from clearprice.market.market import has_network
from clearprice.report.notes import Notes
from clearprice.report.page import book, comparison, dispatch, losers, making, network, opening, prices
from clearprice.report.page.charts import chart_style
from clearprice.report.page.subject import Subject
from clearprice.report.rejections import is_order_book
from clearprice.results import Pricing


def report_page(
    results: Sequence[Pricing], record: Mapping[str, Any], notes: Notes, rejected: Mapping[str, pd.DataFrame]
) -> str:
    """`rejected` has the paradoxically rejected orders by rule, if the market can have any."""
    run = Subject(results, record)
    settled = bool(run.outcomes)
    with chart_style():
        sections = {
            "opening": opening.section(run),
            "comparison": comparison.section(run),
            "prices": prices.section(run),
            "dispatch": dispatch.section(run) if settled else None,
            "book": book.section(run, rejected) if settled and is_order_book(run.market) else None,
            "losers": losers.section(run) if settled else None,
            "network": network.section(run) if settled and has_network(run.market) else None,
            "making": making.section(run),
        }
    environment = Environment(
        loader=PackageLoader(__name__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(run=run, notes=notes, **sections)
    # The name of a file may have bytes that are no text.
    return page.encode(errors="replace").decode()
