import pandas as pd
import pytest

import clearprice as cp
from markets import demand, market


def two_units(required):
    """The cheap unit could serve the load alone, but not hold the reserve as well."""
    return market(
        bids=demand(90),
        units="unit,node,min_output,no_load_cost\ncheap,n,0,0\ndear,n,10,100",
        offers="unit,period,quantity,price\ncheap,,100,10\ndear,,50,30",
        reserves=f"period,quantity\n1,{required}",
    )


def test_reserve_commits_a_unit_whose_cost_only_the_convex_hull_prices(solver):
    comparison = cp.compare(two_units(30), "ip,chp,join,mmwp_elmp,aic", solver=solver)
    assert comparison.allocation.welfare == pytest.approx(-(80 * 10 + 10 * 30 + 100))
    assert comparison.allocation.dispatch.set_index("participant")["reserve"].to_dict() == pytest.approx(
        {"load": 0, "cheap": 10, "dear": 20}
    )
    ip, chp = comparison.outcomes["ip"], comparison.outcomes["chp"]
    assert (ip.mean_price, ip.reserve_prices[1], ip.mwp) == pytest.approx((10, 0, 300))
    # Being on costs 300 more than the energy is worth, and adds 50 MW of room: 6 a MW.
    assert (chp.mean_price, chp.reserve_prices[1]) == pytest.approx((16, 6))
    assert chp.settlement["reserve_revenue"].to_dict() == pytest.approx(
        {"load": 0, "reserves": -180, "cheap": 60, "dear": 120}
    )
    assert chp.buyer_payments == pytest.approx(90 * 16 + 30 * 6)
    assert comparison.outcomes["aic"].mwp == pytest.approx(0, abs=1e-6)


def test_reserve_that_crowds_out_a_buyer_is_priced_at_what_the_buyer_gives_up():
    case = two_units(30).replace(bids=demand(200).assign(price=70.0))
    outcome = cp.prices(case, "ip")
    assert (outcome.mean_price, outcome.reserve_prices[1]) == pytest.approx((70, 70 - 30))


def test_a_requirement_that_cannot_be_met_is_named():
    with pytest.raises(cp.InfeasibleError, match=r"(?s)period 1.*reserve|reserve.*period 1"):
        cp.clear(two_units(200))


def test_settling_needs_the_reserve_prices():
    outcome = cp.prices(two_units(30), "join")
    again = cp.settle(outcome.allocation, outcome.prices, reserve_prices=outcome.reserve_prices)
    pd.testing.assert_frame_equal(again, outcome.settlement)
    with pytest.raises(cp.InputError, match="reserve"):
        cp.settle(outcome.allocation, outcome.prices)


def test_a_pglib_day_runs_as_published():
    case = cp.read("pglib:rts_gmlc/2020-06-09", periods=6)
    comparison = cp.compare(case, "ip,chp")
    held = comparison.allocation.dispatch.query("reserve > 0").groupby("period")["reserve"].sum()
    assert held.to_list() == pytest.approx(case.reserves["quantity"].to_list())
    chp = comparison.outcomes["chp"]
    assert chp.gloc == pytest.approx(chp.welfare_bound - chp.welfare, abs=1e-4)
    assert chp.welfare_bound < cp.prices(case.replace(reserves=None), "chp").welfare_bound


@pytest.mark.parametrize("rule", ["ip", "chp"])
def test_a_shortage_of_reserve_is_not_blamed_on_demand(rule):
    with pytest.raises(cp.InfeasibleError, match="reserve") as raised:
        cp.prices(two_units(100), rule)
    assert "demand" not in str(raised.value)


def test_an_own_rule_must_price_reserve():
    flat = cp.Rule("flat", prices=lambda _: pd.DataFrame({"n": [40.0]}, [1]))
    with pytest.raises(cp.InputError, match="rule 'flat' must give their prices too"):
        cp.prices(two_units(30), flat)
