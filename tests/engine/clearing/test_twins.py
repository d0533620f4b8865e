import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.compendium.resizing import replicated
from clearprice.engine.clearing.twins import Merged, twins_of
from clearprice.engine.participants import Auction
from clearprice.engine.solver import Limits
from markets import random_market


def with_copies(seed):
    """Three of each unit and block. Most units lose their ramps, so that they can merge."""
    case = random_market(seed, units=3, periods=6, blocks=2)
    units = case.units
    units.loc[1:, ["ramp_up", "ramp_down"]] = np.nan
    tables = {"units": units, "offers": case.offers, "blocks": case.blocks}
    tables["startup_costs"] = case.startup_costs.query("unit != 'G2'")
    copies = {
        name: pd.concat([table.assign(**{table.columns[0]: table.iloc[:, 0] + mark}) for mark in "abc"])
        for name, table in tables.items()
    }
    return case.replace(bids=case.bids.assign(quantity=case.bids["quantity"] * 3), **copies)


@pytest.mark.parametrize("seed", range(30))
def test_merging_twins_keeps_the_optimum(seed, highs):
    case = with_copies(seed)
    auction = Auction(case)
    forms = [group.form() for group in auction.groups]
    merged = [
        Merged(group, form, twins_of(group)).form for group, form in zip(auction.groups, forms, strict=True)
    ]
    assert sum(len(form.owner) for form in merged) < sum(len(form.owner) for form in forms)
    optimum = highs(auction.assemble(forms).without_grid()).search(Limits()).bound
    assert highs(auction.assemble(merged).without_grid()).search(Limits()).bound == pytest.approx(
        optimum, abs=1e-4
    )
    assert cp.clear(case, gap=0).welfare == pytest.approx(-optimum, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_twins_whose_sum_does_more_than_they_can_are_parted(seed, highs):
    case = replicated(random_market(seed, units=4, periods=8), 3)
    auction = Auction(case)
    optimum = highs(auction.assemble([group.form() for group in auction.groups]).without_grid()).search(
        Limits()
    )
    allocation = cp.clear(case, gap=0)
    assert (allocation.welfare, allocation.welfare_bound) == pytest.approx((-optimum.bound,) * 2, abs=1e-3)
