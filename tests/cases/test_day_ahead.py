import numpy as np
import pytest

import clearprice as cp
from clearprice.cases.day_ahead import GIVEN_HOUR, hourly_shapes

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
    values = day.bids.query("period == 1")["price"].to_numpy().reshape(-1, 4)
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
