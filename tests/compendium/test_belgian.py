import json

import pytest

import clearprice as cp
from clearprice.compendium import read_belgian_day


def unit(minimum, maximum, ramp, marginal_cost, no_load_consumption=0, startup_cost=0):
    return {
        "power_output_minimum": minimum,
        "power_output_maximum": maximum,
        "ramp_up_limit": ramp,
        "ramp_down_limit": ramp,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "no_load_consumption": no_load_consumption,
        "startup": [{"cost": startup_cost}],
        "piecewise_production": [{"cost": marginal_cost}],
    }


def day(demand=(100, 100, 150), **changes_to_gas):
    units = {"coal": unit(50, 100, 50, 10, startup_cost=9000), "gas": unit(20, 80, 40, 30, 5, 70)}
    units["gas"] |= changes_to_gas
    return {"time_periods": len(demand), "demand": list(demand), "thermal_generators": units}


@pytest.fixture
def read(tmp_path):
    def written_and_read(case):
        (tmp_path / "day.json").write_text(case if isinstance(case, str) else json.dumps(case))
        return read_belgian_day(tmp_path / "day.json")

    return written_and_read


def outputs(allocation, name):
    return allocation.dispatch.query("participant == @name")["quantity"].tolist()


def test_each_field_goes_to_its_column(read):
    market = read(day(ramp_down_limit=35, time_up_minimum=2, time_down_minimum=3))
    expected = {"min_output": 20, "ramp_up": 40, "ramp_down": 35, "min_up": 2, "min_down": 3}
    expected |= {"no_load_cost": 5, "startup_cost": 70, "startup_limit": 20, "shutdown_limit": 20}
    assert market.units.set_index("unit").loc["gas", list(expected)].to_dict() == expected
    assert market.offers.set_index("unit").loc["gas", ["quantity", "price"]].tolist() == [80, 30]
    assert (market.periods, market.period_hours) == (3, 1)


def test_a_unit_starts_at_its_minimum_and_pays_no_start_in_the_first_period(read):
    allocation = cp.clear(read(day()))
    assert outputs(allocation, "gas") == pytest.approx([0, 20, 50])
    assert -allocation.welfare == pytest.approx(280 * 10 + 70 * 30 + 2 * 5 + 70)


def test_a_unit_stops_from_its_minimum(read):
    assert outputs(cp.clear(read(day([150, 100, 100]))), "gas") == pytest.approx([50, 20, 0])


def test_demand_that_cannot_be_met_sets_the_price_at_its_value(read):
    assert cp.prices(read(day([200])), "ip").mean_price == pytest.approx(3000)


def test_an_unknown_field_is_named_in_a_warning(read):
    with pytest.warns(cp.ClearpriceWarning, match="ignored the unknown fields 'must_run'"):
        read(day(must_run=1))


@pytest.mark.parametrize(
    ("case", "complaint"),
    [
        (json.dumps(day())[:200], "not JSON"),
        ("", "not JSON"),
        ([day()], "not one of the Belgian days"),
        (day() | {"thermal_generators": {}}, "not one of the Belgian days"),
        (day() | {"time_periods": 4}, "a list of 4 numbers"),
        (day() | {"time_periods": 2.5}, "not a whole number"),
        (day([100, -1]), "negative in period 2"),
        (day([100, None]), "demand holds None"),
        (day() | {"thermal_generators": {"gas": {}}}, "'gas': the field 'power_output_minimum' is missing"),
        (day() | {"thermal_generators": {"gas": 3}}, "'gas': it is not laid out"),
        (day(ramp_up_limit="fast"), "'gas': ramp_up_limit holds 'fast'"),
        (day(ramp_up_limit=-1), "'gas'.*ramp_up"),
        (day(power_output_minimum=90), "'gas'.*min_output"),
        (day(startup=[]), "'gas': startup must be a list of one entry"),
        (day(startup=[{"cost": "70"}]), "'gas': the cost of startup holds '70'"),
        (day(piecewise_production=[{"mw": 20, "cost": 600}]), "'gas': piecewise_production must be"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name_and_the_fault(read, case, complaint):
    with pytest.raises(cp.InputError, match=f"day.json.*{complaint}"):
        read(case)


@pytest.mark.parametrize("name", ["absent.json", "."])
def test_what_is_not_a_file_is_refused(tmp_path, name):
    with pytest.raises(cp.InputError, match="cannot be read"):
        read_belgian_day(tmp_path / name)


def test_the_eight_days_have_68_units_and_96_periods(external):
    markets = [read_belgian_day(path) for path in external("belgian").glob("*.json")]
    assert [(len(market.units), market.periods) for market in markets] == [(68, 96)] * 8


@pytest.mark.parametrize(
    ("name", "best_known"),
    [("autumnwd", 22_992_287.64), ("springwe", 13_896_358.41), ("winterwd", 25_025_613.25)],
)
@pytest.mark.slow
def test_the_dual_value_is_just_above_the_best_that_the_package_stores(external, name, best_known):
    """The package's iterative methods stop short of the greatest dual value, so theirs are lower bounds."""
    market = read_belgian_day(external("belgian") / f"belgian-{name}.json")
    assert best_known <= -cp.prices(market, "chp").welfare_bound <= best_known * (1 + 1e-6)
