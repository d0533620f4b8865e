import numpy as np
import pytest

import clearprice as cp
from clearprice.cases.day_ahead import GIVEN_HOUR, day_ahead, hourly_shapes
from markets import market, table

pytestmark = pytest.mark.filterwarnings("ignore:pglib_opf")
CASE = "pglib:opf/case500_goc"


@pytest.fixture(scope="module")
def snapshot():
    return cp.read(CASE)


@pytest.fixture(scope="module")
def day():
    return cp.read(CASE, day_ahead=True)


def test_the_seed_decides_the_day(day):
    assert day == cp.read(CASE, day_ahead=True, seed=0) != cp.read(CASE, day_ahead=True, seed=1)


def test_load_follows_its_shape_from_the_given_hour_in_steps_like_the_go_cases(snapshot, day):
    load = day.bids.groupby("period")["quantity"].sum().to_numpy()
    assert load == pytest.approx(snapshot.bids["quantity"].sum() * hourly_shapes()["load"])
    assert load[GIVEN_HOUR - 1] == pytest.approx(snapshot.bids["quantity"].sum())
    values = day.bids.loc[day.bids["period"] == 1, "price"].to_numpy().reshape(-1, 4)
    assert np.median(values, axis=0) == pytest.approx([1600, 91, 40, 5], rel=0.2)


def test_units_without_a_no_load_cost_follow_wind_or_sun_and_the_others_get_minimum_times(snapshot, day):
    units = day.units.set_index("unit")
    hourly = day.offers.dropna(subset="period").groupby(["unit", "period"])["quantity"].sum().unstack()
    given = snapshot.offers.groupby("unit")["quantity"].sum()
    assert set(hourly.index) == set(units.index[units["no_load_cost"] == 0])
    shapes = hourly.div(given[hourly.index], axis=0).to_numpy()
    wind, solar = (np.isclose(shapes, hourly_shapes()[name]).all(axis=1) for name in ("wind", "solar"))
    assert (wind ^ solar).all()
    assert 0.3 < wind.mean() < 0.7
    assert set(units.loc[hourly.index, "min_up"]) == {0}
    assert set(units.drop(hourly.index)["min_up"]) == {0, 4, 6}


def test_a_case_of_many_periods_is_refused():
    with pytest.raises(cp.InputError, match="extends a case of one period"):
        cp.read("example:stevens-3", day_ahead=True)


def test_short_forms_make_the_same_day_as_their_rows_and_limits_by_period_are_refused():
    short = market(demand="period,n\n1,40", units="unit,node,capacity,marginal_cost\nG,n,50,10")
    rows = market(
        bids="participant,side,node,period,quantity,price\ndemand n,buy,n,1,40,",
        units="unit,node\nG,n",
        offers="unit,period,quantity,price\nG,,50,10",
    )
    assert day_ahead(short.replace(period_labels=["noon"])) == day_ahead(rows)
    with pytest.raises(cp.InputError, match=r"with no .*maximums"):
        day_ahead(short.replace(maximums=table("unit,period,quantity\nG,1,5")))


def test_a_generator_that_is_kept_on_never_falls_below_its_minimum():
    day = cp.read("pglib:opf/case179_goc", day_ahead=True, keep_on=True)
    units = day.units.set_index("unit")
    offered = day.offers.groupby(["unit", "period"], dropna=False)["quantity"].sum().groupby("unit").min()
    assert units["must_run"].all()
    assert (offered.reindex(units.index) >= units["min_output"]).all()
