import numpy as np
import pytest

import clearprice as cp
from clearprice.cases.resizing import in_shorter_periods, replicated, sample_of_units
from clearprice.cases.rts_network import rts_day_on_network
from clearprice.market import hours_by_period
from markets import demand, random_grid, random_market, with_storage, with_weights


def bound(case):
    return cp.prices(case, "chp").welfare_bound


@pytest.mark.parametrize("draw", [random_market, random_grid])
@pytest.mark.parametrize("seed", range(3))
def test_copies_scale_the_convexified_market_exactly(draw, seed):
    assert bound(replicated(draw(seed), 3)) == pytest.approx(3 * bound(draw(seed)))


def test_a_sample_keeps_the_ratio_of_demand_to_capacity(ferc_day):
    def ratio(case):
        return case.bids["quantity"].sum() / case.offers["quantity"].sum()

    sample = sample_of_units(ferc_day, 50, seed=1)
    assert (len(sample.units), ratio(sample)) == pytest.approx((50, ratio(ferc_day)))
    assert sample == sample_of_units(ferc_day, 50, seed=1) != sample_of_units(ferc_day, 50, seed=2)
    with pytest.raises(cp.InputError, match="cannot draw"):
        sample_of_units(sample, 51, seed=0)


def test_shorter_periods_interpolate_firm_demand_and_repeat_the_rest():
    case = random_market(0, periods=2, hours=1.0)
    case = case.replace(bids=cp.Market(bids=demand(10, 50)).bids)
    halves = in_shorter_periods(case, 2)
    assert (halves.periods, halves.period_hours) == (4, 0.5)
    assert halves.bids["quantity"].tolist() == [10, 20, 40, 50]
    assert halves.blocks["quantity"].sum() == pytest.approx(2 * case.blocks["quantity"].sum())


def test_the_rts_day_keeps_its_demand_and_puts_each_generator_at_its_bus():
    case, source = rts_day_on_network("2020-01-27"), cp.read("pglib:rts_gmlc/2020-01-27", periods=24)
    totals = [each.bids.groupby(["side", "period"])["quantity"].sum() for each in (case, source)]
    assert np.allclose(*totals)
    assert (len(case.nodes), len(case.lines)) == (73, 120)
    assert case.units.set_index("unit").loc["121_NUCLEAR_1", "node"] == "121"
    assert bound(case) < bound(case.replace(lines=case.lines.assign(capacity=np.nan))) - 1000


@pytest.mark.parametrize("seed", range(3))
def test_storage_is_copied_too(seed):
    case = with_storage(random_market(seed), seed)
    assert bound(replicated(case, 3)) == pytest.approx(3 * bound(case))


@pytest.mark.parametrize("column", ["hours", "storage_hours"])
def test_shorter_periods_share_the_weight_of_their_period(column):
    case = with_weights(random_market(0), 0)
    halves = hours_by_period(in_shorter_periods(case, 2), column)
    assert halves == pytest.approx(hours_by_period(case, column).repeat(2) / 2)
