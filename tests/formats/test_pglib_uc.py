import json

import numpy as np
import pytest

import clearprice as cp
from clearprice.formats.catalogue import locate


def generator(**changes):
    return {
        "must_run": 0,
        "power_output_minimum": 20,
        "power_output_maximum": 100,
        "ramp_up_limit": 30,
        "ramp_down_limit": 40,
        "ramp_startup_limit": 25,
        "ramp_shutdown_limit": 35,
        "time_up_minimum": 2,
        "time_down_minimum": 3,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_down_t0": 5,
        "time_up_t0": 0,
        "startup": [{"lag": 3, "cost": 100}, {"lag": 5, "cost": 250}],
        "piecewise_production": [{"mw": 20, "cost": 500}, {"mw": 60, "cost": 900}, {"mw": 100, "cost": 1700}],
    } | changes


def read(folder, unit, **changes):
    wind = {"power_output_minimum": [4, 0], "power_output_maximum": [10, 5]}
    case = {
        "time_periods": 2,
        "demand": [30, 55],
        "reserves": [0, 0],
        "thermal_generators": {"G": unit},
        "renewable_generators": {"wind": wind},
    }
    (folder / "case.json").write_text(json.dumps(case | changes))
    return cp.read(folder / "case.json")


def test_a_small_case_by_hand(tmp_path):
    """G starts cold, at 20 MW, and ramps to 50; the wind gives the rest."""
    market = read(tmp_path, generator())
    assert market.units.iloc[0, 2:14].tolist() == [20, 300, 100, 2, 3, 30, 40, 25, 35, False, -5, 0]
    assert market.bids.query("participant == 'wind'")["quantity"].tolist() == [4, 6, 5]
    assert cp.clear(market).welfare == pytest.approx(-(250 + 500 + 800))


def test_a_unit_that_has_only_just_started_owes_its_whole_minimum_time(tmp_path):
    market = read(tmp_path, generator(unit_on_t0=1, power_output_t0=20), demand=[30, 5])
    with pytest.raises(cp.InfeasibleError, match="period 2"):
        cp.clear(market)


def test_an_absent_limit_is_no_limit(tmp_path):
    unit = generator(ramp_down_limit=None)
    del unit["ramp_up_limit"]
    assert np.isinf(read(tmp_path, unit).units[["ramp_up", "ramp_down"]].to_numpy()).all()


@pytest.mark.parametrize("case", ["ferc/2015-08-01_hw", "ca/2014-09-01_reserves_0", "rts_gmlc/2020-01-27"])
def test_the_offers_pass_through_every_published_cost_point(case):
    market = cp.read(f"pglib:{case}")
    no_load, offers = market.units.set_index("unit")["no_load_cost"], market.offers.groupby("unit")
    for name, unit in json.loads(locate(f"pglib:{case}").read_text())["thermal_generators"].items():
        steps = offers.get_group(name).sort_values("price")
        output, cost = np.cumsum([0, *steps["quantity"]]), np.cumsum([0, *steps["quantity"] * steps["price"]])
        for point in unit["piecewise_production"]:
            assert no_load[name] + np.interp(point["mw"], output, cost) == pytest.approx(
                point["cost"], abs=1e-6
            )


@pytest.mark.parametrize(
    ("unit", "changes", "message"),
    [
        (generator(ramp_startup_limit=10), {}, "thermal generator 'G'.*unit 'G' could never start"),
        (
            generator(time_up_minimum="2"),
            {},
            "thermal generator 'G': time_up_minimum holds '2', not a number",
        ),
        (generator(power_output_maximum=90), {}, "piecewise_production must run from its minimum"),
        (generator(startup=3), {}, "not laid out as in pglib-uc"),
        ({"must_run": 0}, {}, "the field 'power_output_minimum' is missing"),
        (generator(), {"demand": [1]}, "demand must be a list of 2 numbers"),
        (
            generator(
                piecewise_production=[
                    {"mw": 20, "cost": 0},
                    {"mw": 60, "cost": 900},
                    {"mw": 100, "cost": 950},
                ]
            ),
            {},
            "not convex",
        ),
    ],
)
def test_a_bad_case_is_named(unit, changes, message, tmp_path):
    with pytest.raises(cp.InputError, match=rf"case\.json.*{message}"):
        read(tmp_path, unit, **changes)


def test_an_unknown_field_is_reported(tmp_path):
    with pytest.warns(cp.ClearpriceWarning, match="ignored the unknown fields 'ramp_limit', 'storage'"):
        read(tmp_path, generator(ramp_limit=1), storage={})


def test_generators_whose_names_look_alike_stay_apart(tmp_path):
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [3, 3]}
    with pytest.warns(cp.ClearpriceWarning, match=r"'wind ' is 'wind \(2\)', 'demand' is 'demand \(2\)'"):
        market = read(
            tmp_path, generator(), renewable_generators=dict.fromkeys(["wind ", "wind", "demand"], wind)
        )
    assert market.bids["participant"].unique().tolist() == ["demand", "wind (2)", "wind", "demand (2)"]
