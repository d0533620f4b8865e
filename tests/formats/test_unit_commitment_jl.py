import gzip
import json
import math
import warnings

import pytest

import clearprice as cp
from clearprice.formats.case_limits import MAX_BYTES

MW, COST = "Production cost curve (MW)", "Production cost curve ($)"
PENALTY, SHORTFALL = "Power balance penalty ($/MW)", "Shortfall penalty ($/MW)"
OFF = {"Initial status (h)": -9, "Initial power (MW)": 0}


def thermal(outputs=(0, 100), costs=(0, 1000), bus="a"):
    return {"Bus": bus, "Type": "Thermal", MW: list(outputs), COST: list(costs)} | OFF


def profiled(cost, most=100, bus="a"):
    return {"Bus": bus, "Type": "Profiled", "Cost ($/MW)": cost, "Maximum power (MW)": most}


def line(start, end, susceptance=10):
    return {"Source bus": start, "Target bus": end, "Susceptance (S)": susceptance}


def spinning(amount, penalty=None):
    return {"Type": "Spinning", "Amount (MW)": amount, SHORTFALL: penalty}


def loads(**by_bus):
    return {"Buses": {bus: {"Load (MW)": load} for bus, load in by_bus.items()}}


STORE = {
    "Bus": "a",
    "Maximum level (MWh)": 100,
    "Charge cost ($/MW)": 1,
    "Discharge cost ($/MW)": 2,
    "Maximum charge rate (MW)": 40,
    "Maximum discharge rate (MW)": 40,
    "Allow simultaneous charging and discharging": False,
}
HALF_HOURS = {"Time horizon (h)": 1, "Time step (min)": 30}


def case(sections=(), parameters=(), **generators):
    """Two hours with loads of 50 and 80 MW at the bus a, and by default one unit that costs 10."""
    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2, **dict(parameters)},
        **loads(a=[50, 80]),
        "Generators": generators or {"g": thermal()},
        **dict(sections),
    }


@pytest.fixture
def read(tmp_path):
    def read(data, warning=None):
        (tmp_path / "case.json").write_text(json.dumps(data))
        with pytest.warns(cp.ClearpriceWarning, match=warning) if warning else warnings.catch_warnings():
            return cp.read(tmp_path / "case.json")

    return read


def cost(market):
    return pytest.approx(-cp.clear(market).welfare)


def prices(market):
    return pytest.approx(cp.price(cp.clear(market), "ip").prices.to_numpy().ravel().tolist())


def test_a_thermal_unit_is_read_with_all_its_limits(read):
    unit = thermal([20, 60, 100], [500, 900, 1700]) | {
        "Startup delays (h)": [3, 5],
        "Startup costs ($)": [100, 250],
        "Shutdown cost ($)": 7,
        "Minimum uptime (h)": 2,
        "Minimum downtime (h)": 3,
        "Ramp up limit (MW)": 30,
        "Ramp down limit (MW)": 1e20,
        "Startup limit (MW)": 25,
        "Shutdown limit (MW)": 35,
    }
    market = read(case(g=unit, dear=profiled(90)))
    expected = [20, 300, 100, 2, 3, 30, math.inf, 25, 35, False, -9, 0, 7]
    assert market.units.iloc[0, 2:15].tolist() == expected
    assert cost(market) == 250 + 550 + 850 + 2 * 25 * 90


def test_load_is_curtailed_at_the_penalty_unless_that_is_negative(read):
    short = {"g": thermal([0, 60], [0, 600])}
    assert prices(read(case(**short))) == [10, 1000]
    assert cost(read(case((), {PENALTY: 70}, **short))) == 1100 + 20 * 70
    with pytest.raises(cp.InfeasibleError):
        cp.clear(read(case((), {PENALTY: -1}, **short)))


def test_a_surplus_costs_the_same_penalty(read):
    stiff = {"g": thermal([60, 100], [600, 1000]) | {"Must run?": True}}
    market = read(case(**stiff))
    assert (cost(market), prices(market)) == (1400 + 10 * 1000, [-1000, 10])
    with pytest.raises(cp.InfeasibleError):
        cp.clear(read(case((), {PENALTY: -1}, **stiff)))


def test_a_negative_load_supplies_and_is_curtailed_at_the_penalty(read):
    buyer = {"p": {"Bus": "a", "Revenue ($/MW)": 5, "Demand (MW)": [30, 4]}}
    market = read(case(loads(a=-10) | {"Price-sensitive loads": buyer}))
    assert cost(market) == -5 * 14 + 6 * 1000
    assert prices(market) == [5, -1000]


def test_costs_and_ramps_are_per_time_step_and_times_are_in_hours(read):
    unit = thermal([10, 100], [300, 1200]) | {"Initial status (h)": 1, "Initial power (MW)": 50}
    market = read(case((), HALF_HOURS, g=unit | {"Ramp up limit (MW)": 20}), "they are 2 times its prices")
    assert (market.periods, market.period_hours, market.units["min_up"][0]) == (2, 0.5, 1)
    assert cost(market) == 700 + 900 + 10 * 1000
    assert cp.price(cp.clear(market), "ip").prices.loc[2, "a"] == pytest.approx(2 * 1000)


def test_a_cost_curve_may_change_with_time(read):
    unit = thermal([[10, 70], [40, 90]], [[100, 2000], [700, 2100]])
    assert cost(read(case(g=unit, dear=profiled(90)))) == 700 + 10 * 90 + 2050


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (thermal() | {"Commitment status": [False, None]}, 50 * 20 + 80 * 10),
        (thermal([5, 100], [50, 1000]) | {"Commitment status": [True, False]}, 50 * 10 + 80 * 20),
        (thermal([30], [900]) | {"Commitment status": [None, True]}, 100 * 20 + 900),
        (thermal([30], [900]) | {"Must run?": [True, False]}, 100 * 20 + 900),
        (thermal([30], [900]) | {"Must run?": True}, 70 * 20 + 1800),
        (profiled([30, 5], 60) | {"Minimum power (MW)": [10, 20]}, 300 + 300 + 60 * 20),
        (profiled(0, [60, 30]) | {"Minimum power (MW)": 30}, 50 * 20),
        (profiled(25, 0) | {"Minimum power (MW)": -10}, 150 * 20 - 20 * 25),
    ],
)
def test_what_a_generator_is_forced_to_do(unit, expected, read):
    assert cost(read(case(g=unit, other=profiled(20)))) == expected


@pytest.mark.parametrize(
    ("changes", "warning", "expected"),
    [
        ({MW: [0, 50, 100], COST: [0, 500, 600]}, "not convex has its later slopes raised: g", 1300),
        ({"Startup delays (h)": [1, 1], "Startup costs ($)": [9, 4]}, "costs that fall are raised", 1309),
        ({MW: [50, 100], COST: [500, 1000], "Startup limit (MW)": 1}, "is raised to it", 1300),
        (dict.fromkeys(OFF) | {"Startup costs ($)": [99]}, "no initial status", 1300),
        ({"Ramp up limit (MW)": 40}, "first time step keeps to the ramp", 1200 + 10 * 1000),
        (
            {MW: [[1, 2], 100], COST: [[10, 20], 1000], "Ramp up limit (MW)": 40},
            "no start or stop",
            1300,
        ),
        ({"Ramp limit": 1, "Maximum daily starts": None}, "unknown fields 'Generators: Ramp limit'$", 1300),
    ],
)
def test_what_is_repaired_or_differs_is_named(changes, warning, expected, read):
    assert cost(read(case(g=thermal() | changes), warning)) == expected


def test_a_unit_whose_shutdown_limit_is_below_its_minimum_never_stops(read):
    unit = thermal([40, 50], [400, 500]) | {"Shutdown limit (MW)": 30}
    assert cost(read(case(g=unit, other=profiled([90, 1])), "never stop: g")) == 500 + 400 + 40


def test_only_eligible_units_hold_reserve(read):
    standby = thermal([0, 100], [70, 5070]) | {"Reserve eligibility": ["r", "s"]}
    products = {"r": spinning([10, 0], 30), "s": spinning([5, 1], 30), "free": spinning(9, 0)}
    market = read(case({"Reserves": products}, g=thermal(), standby=standby))
    assert market.reserves["quantity"].tolist() == [15, 1]
    assert cost(market) == 1300 + 70 + 30


def test_version_2_has_one_reserve_that_units_provide_by_default(read):
    unit = {field: value for field, value in thermal().items() if field != "Type"}
    old = case({"Reserves": {"Spinning (MW)": 30}}, g=unit, h=unit | {"Provides spinning reserves?": False})
    market = read(old | {"Parameters": {"Time (h)": 2}, "SOURCE": "a paper"})
    assert market.units["no_reserve"].tolist() == [False, True]
    assert (market.reserves["quantity"].tolist(), market.reserve_shortage_price) == ([30, 30], None)


def test_storage_loses_a_share_in_each_time_step_and_ends_within_its_last_levels(read):
    store = STORE | {"Loss factor": 0.5, "Initial level (MWh)": 20, "Last period minimum level (MWh)": 5}
    market = read(case({"Storage units": {"s": store}}, HALF_HOURS, g=profiled([10, 90])), "30 minutes")
    # It charges 40 MW to hold 30 MWh. Half of that is left, and 10 MWh of it give 20 MW.
    assert cost(market) == 90 * 10 + 40 * 1 + 60 * 90 + 20 * 2


def test_flows_divide_by_susceptance_within_limits_that_change(read):
    lines = {"weak": line("a", "b", 10) | {"Normal flow limit (MW)": [10, 20]}, "strong": line("b", "a", 30)}
    data = case(loads(a=0, b=60) | {"Transmission lines": lines}, g=thermal(), h=profiled(50, bus="b"))
    market = read(data | {"Contingencies": {"c": {}}}, r"limits are hard.*: weak\..*contingencies \(1\)")
    assert prices(market) == [10, 50, 10, 10]
    assert cost(market) == 100 * 10 + 20 * 50


def test_version_5_has_branches_shunts_and_virtual_transactions(read):
    ends, most = {"Source bus": "a", "Target bus": "b"}, {"Maximum quantity (MW)": 5}
    hard = {"Normal flow limit (MVA)": 10, "Flow limit penalty ($/MW)": -1}
    sections = loads(a=0, b=60) | {
        "Branches": {
            "lossy": ends | {"Reactance (p.u.)": 0.1, "Resistance (p.u.)": 0.1} | hard,
            "plain": ends | {"Reactance (p.u.)": 0.1, "Tap ratio (p.u.)": 1.1},
        },
        "Shunt devices": {"s": {"Bus": "a", "Conductance (p.u.)": 0.02, "Status": [True, False]}},
        "Virtual transactions": {
            "inc": {"Type": "INC", "Bus": "b", "Offer price ($/MW)": 45} | most,
            "dec": {"Type": "DEC", "Bus": "a", "Bid price ($/MW)": 12} | most,
            "utc": {"Type": "UTC", "Source bus": "a", "Sink bus": "b", "Bid price ($/MW)": [43, 39]} | most,
        },
    }
    market = read(case(sections, {"Version": "0.5"}, g=thermal(), h=profiled(50, bus="b")), "grid is DC")
    assert cost(market) == 2 * (30 * 10 + 30 * 50 - 5 * 5 - 5 * 2) + 2 * 10 - 5 * 3


def test_buses_with_no_lines_at_all_share_one_balance(read):
    assert prices(read(case(loads(a=0, b=60)), "It has no lines")) == [10] * 4


@pytest.mark.parametrize(
    ("sections", "parameters", "warning"),
    [
        ({"Reserves": {"f": {"Type": "flexiramp", "Amount (MW)": 5}}}, {}, r"flexiramp reserves \(1\)"),
        ({"Interfaces": {"i": {}}}, {}, r"interfaces \(1\)"),
        ({"Storage units": {"s": STORE | {"Minimum charge rate (MW)": 1}}}, {}, "rates are left out: s"),
        ({"Storage units": {"g": STORE}}, {}, r"'g' is 'g \(2\)'"),
        (loads(a=1, b=1, c=1) | {"Branches": {"l": line("a", "b")}}, {}, "clear apart from it: c"),
        ({"Zones": {}}, {"Colour": 1}, "unknown fields 'Parameters: Colour', 'Zones'"),
        ({}, {"Version": "0.10.1"}, "newer than any that is known"),
        ({}, {"Scenario weight": 0.5}, "one scenario of several"),
    ],
)
def test_what_is_left_out_is_named(sections, parameters, warning, read):
    read(case(sections, parameters), warning)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"Is on": {}}, "a solution of UnitCommitment.jl"),
        ({"s1": {"Is on": {}}, "s2": {"Is on": {}}}, "a solution of UnitCommitment.jl"),
        ([], "nor a UnitCommitment.jl case"),
        (case({"Parameters": None}), r"Parameters: the field 'Time horizon \(h\)' is missing"),
        (case({"Buses": None}), "needs the sections 'Buses' and 'Generators'"),
        (case({"Storage units": [STORE]}), "'Storage units' must be an object"),
        (case((), {"Time horizon (min)": 120}), "it has both"),
        (case((), {"Time step (min)": 45}), "45, which is not a divisor of 60"),
        (case((), {"Time horizon (h)": 1.5}), "makes 1.5 time steps"),
        (case(loads(a=[1, 2, 3])), r"Buses, 'a': 'Load \(MW\)' has a list of 3, but .* make 2 steps"),
        (case((), {PENALTY: 0}), "no load would be worth serving"),
        (case(loads(a=1e300)), "the limit for a number is"),
        (case(loads(a="50")), "holds '50', not a number"),
        (case(loads(a=True)), "holds true, not a number"),
        (case(g=thermal(bus="z")), "Generators, 'g': 'Bus' is 'z', which is not a name in 'Buses'"),
        (case(g=thermal() | {"Type": "Hydro"}), "'Hydro', not thermal or profiled"),
        (case(g=thermal([0, 9], [0])), "the same number of points"),
        (case(g=thermal([5, [9, 4]])), "falls in time step 2"),
        (case(g=thermal([0, 0, 9], [0, 5, 9])), "two costs for one output"),
        (case(g=thermal() | {"Initial power (MW)": 5}), "says that it is off"),
        (case(g=thermal() | {"Initial status (h)": None}), r"'Initial status \(h\)' is missing"),
        (case(g=thermal() | {"Must run?": "no"}), "'no', not true or false"),
        (case(g=thermal() | {"Must run?": True, "Commitment status": [None, False]}), "time step 2"),
        (case(g=thermal() | {"Investment cost ($)": 5}), "a market builds nothing"),
        (case({"Reserves": {"r": spinning(1)}}, g=thermal() | {"Reserve eligibility": ["x"]}), "has 'x'"),
        (case({"Reserves": {"r": spinning(1, 5), "s": spinning(1)}}), "'r', 's' differ in"),
        (case({"Reserves": {"r": spinning(1) | {"Parent": "s"}, "s": spinning(2)}}), "its 'Parent'"),
        (case({"Storage units": {"s": STORE | {"Loss factor": [0, 0.1]}}}), "'Loss factor' changes with"),
    ],
)
def test_a_bad_case_is_refused_with_its_place(data, message, read):
    with pytest.raises(cp.InputError, match=rf"case\.json.*{message}"):
        read(data)


def test_slips_that_julia_lets_pass_are_read(tmp_path):
    (tmp_path / "day.json").write_text(json.dumps(case(g=thermal() | {"Startup costs ($)": 9})) + "\n}\n")
    with pytest.warns(cp.ClearpriceWarning, match="line 2, column 1: ignored a closing brace"):
        assert cost(cp.read(tmp_path / "day.json")) == 1309


PGLIB = {"time_periods": 1, "demand": [0], "thermal_generators": {}}


@pytest.mark.parametrize("data", [case(), PGLIB])
@pytest.mark.parametrize("name", ["day.json.gz", "DAY.JSON.GZ", "day.json"])
def test_a_gzipped_case_reads_as_the_plain_one(data, name, read, tmp_path):
    (tmp_path / name).write_bytes(gzip.compress(json.dumps(data).encode("utf-8-sig")))
    assert cp.read(tmp_path / name).bids.equals(read(data).bids)


def test_a_gzip_file_that_is_cut_short_or_too_large_is_refused(tmp_path):
    path = tmp_path / "day.json.gz"
    path.write_bytes(gzip.compress(json.dumps(case()).encode())[:-20])
    with pytest.raises(cp.InputError, match="damaged or cut short"):
        cp.read(path)
    path.write_bytes(gzip.compress(b" " * 1_000_000) * (MAX_BYTES // 1_000_000 + 1))
    with pytest.raises(cp.InputError, match="more than 64,000,000 bytes when unpacked"):
        cp.read(path)
