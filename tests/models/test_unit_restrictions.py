"""Units that may hold no reserve, and units that must run in single periods."""

import pyomo.environ as pyo
import pytest

import clearprice as cp
from clearprice.market.market import format_version
from markets import demand, market, solved


def two_units(**tables):
    return market(
        bids=demand(60, 60),
        units="unit,node,min_output,no_load_cost\ncheap,n,0,0\ndear,n,10,100",
        offers="unit,period,quantity,price\ncheap,,100,10\ndear,,50,30",
        **tables,
    )


def check_all_models(case, cost, hull_cost):
    comparison = cp.compare(case, "ip,chp,elmp")
    assert comparison.allocation.welfare == pytest.approx(-cost)
    assert comparison.outcomes["chp"].gloc == pytest.approx(cost - hull_cost, abs=1e-6)
    for model, expected in (
        (cp.build(case), cost),
        (cp.build_pricing(comparison.allocation, "chp"), hull_cost),
    ):
        solved(model)
        assert pyo.value(model.welfare) == pytest.approx(-expected)
    assert format_version(case) == 2


def test_a_unit_with_no_reserve_leaves_it_to_the_others():
    """Being on costs the dear unit 300 more than its energy is worth. Half of it would hold 20 MW."""
    case = two_units(reserves="period,quantity\n1,20")
    assert (cp.clear(case).welfare, format_version(case)) == (pytest.approx(-1200), 1)
    check_all_models(case.replace(units=case.units.assign(no_reserve=[True, False])), 1500, 1350)


def test_a_unit_may_have_to_run_in_one_period():
    case = two_units(minimums="unit,period,quantity,must_run\ndear,1,20,false\ndear,2,0,true")
    check_all_models(case, 1500, 1500)
