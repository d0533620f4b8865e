"""Networks at the edge of what a market can hold. Each has PyPSA's own optimum."""

import numpy as np
import pytest

import clearprice as cp

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::RuntimeWarning"
)
LINE_TYPE = "Al/St 240/40 4-bundle 380.0"
# Each is a rounding error away from 0.3, 1 or 0.
ABOVE, OVER_1, UNDER_0 = 0.1 + 0.2, 1 + 2e-16, 0.3 - (0.1 + 0.2)


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def triangle(buses="abc", carriers="AC"):
    """The first bus is cheap and the last has the load. The lines' r and x are not in proportion."""
    a, b, c = buses
    n = pypsa.Network(snapshots=range(3))
    n.add("Bus", [a, b, c], v_nom=380, carrier=carriers)
    n.add("Generator", ["cheap", "dear"], bus=[a, c], p_nom=300, marginal_cost=[10, 50])
    n.add("Load", "town", bus=c, p_set=[150, 190, 170])
    n.add("Line", ["ab", "bc", "ac"], bus0=[a, b, a], bus1=[b, c, c], x=10, r=[1, 2, 9], s_nom=[60, 75, 65])
    return n


def same_optimum(n):
    """Our outcome, once its cost is seen to be PyPSA's."""
    outcome = cp.price(cp.clear(cp.read(n), gap=0), "ip")
    options = {"mip_rel_gap": 0, "output_flag": False}
    assert n.optimize(solver_options=options, include_objective_constant=False)[0] == "ok"
    assert outcome.welfare == pytest.approx(-n.objective, abs=1e-3)
    return outcome


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("Line", {"type": LINE_TYPE, "length": 100, "num_parallel": 0}),
        ("Line", {"x": np.inf}),
        ("Transformer", {"x": 0.1}),
    ],
)
def test_a_branch_with_no_circuits_is_left_out(kind, attributes):
    n = triangle()
    n.remove("Line", "ac")
    n.add(kind, "planned", bus0="a", bus1="c", s_nom=0, **attributes)
    outcome = same_optimum(n)
    assert outcome.market.lines["line"].tolist() == ["ab", "bc"]
    assert outcome.welfare == pytest.approx(-3 * 60 * 10 - 330 * 50)


def test_a_line_with_a_capacity_and_no_circuits_is_a_controllable_link():
    n = triangle()
    n.remove("Line", "ac")
    n.add("Line", "odd", bus0="a", bus1="c", type=LINE_TYPE, length=100, num_parallel=0, s_nom=30)
    with pytest.warns(cp.ClearpriceWarning, match=r"no finite impedance.*set active to False: 'odd'"):
        assert same_optimum(n).welfare == pytest.approx(-3 * 90 * 10 - 240 * 50)


@pytest.mark.parametrize("carriers", [["AC", "DC", "DC"], ["DC", "AC", "AC"], ["AC", "DC", "AC"]])
@pytest.mark.slow
def test_the_first_bus_of_an_area_decides_between_x_and_r(carriers):
    n = triangle(carriers=carriers)
    n.add("Bus", ["d", "e"], v_nom=380, carrier=["DC" if carriers[0] == "AC" else "AC", carriers[0]])
    n.add("Line", ["de", "ed"], bus0=["d", "e"], bus1=["e", "d"], x=[10, 20], r=[3, 1], s_nom=20)
    n.add("Line", "out", bus0="a", bus1="d", x=1, r=1, s_nom=99, active=False)
    n.add("Link", ["ad", "ec"], bus0=["a", "e"], bus1=["d", "c"], p_nom=99)
    prices = same_optimum(n).prices
    assert prices.to_numpy() == pytest.approx(n.buses_t.marginal_price[prices.columns].to_numpy())


PLANT = {"p_nom": 90, "marginal_cost": 20}
UNIT = PLANT | {"committable": True, "up_time_before": 0}
BATTERY = {"p_nom": 30, "max_hours": 0.3}


@pytest.mark.filterwarnings("ignore:.*(Storage never charges|As in PyPSA)")
def test_values_that_miss_a_limit_by_a_rounding_error_meet_it():
    n = triangle()
    n.loads_t.p_set *= 2
    n.generators.loc["dear", "p_nom"] = 900
    ramps = {"ramp_limit_start_up": 0.3, "ramp_limit_shut_down": 0.3}
    generators = [
        UNIT | ramps | {"p_min_pu": ABOVE},
        UNIT | ramps | {"p_min_pu": [ABOVE, 0.1, 0.1]},
        UNIT | {"p_min_pu": ABOVE, "p_max_pu": 0.3},
        UNIT | {"p_min_pu": UNDER_0, "p_max_pu": [UNDER_0, 0.1, 0.1]},
        UNIT | {"up_time_before": 1, "p_min_pu": 0.1, "p_init": -1e-13, "ramp_limit_up": 0.2},
        PLANT | {"p_min_pu": ABOVE, "p_max_pu": 0.3},
        PLANT | {"p_max_pu": 0.3, "p_set": 27 + 1e-8},
        PLANT | {"p_max_pu": [UNDER_0, 0.1, 0.1]},
    ]
    stores = [
        BATTERY | {"state_of_charge_initial": 9 + 1e-8, "state_of_charge_set": [np.nan, np.nan, UNDER_0]},
        BATTERY | {"state_of_charge_initial": UNDER_0, "state_of_charge_set": [np.nan, np.nan, 9 + 1e-8]},
        BATTERY | {"efficiency_store": OVER_1, "efficiency_dispatch": OVER_1, "standing_loss": UNDER_0},
        BATTERY | {"p_min_pu": -UNDER_0, "p_max_pu": UNDER_0},
        BATTERY | {"p_max_pu": [0.3, ABOVE, 0.3], "inflow": [0, -UNDER_0, 0]},
    ]
    for kind, all_attributes in {"Generator": generators, "StorageUnit": stores}.items():
        for number, attributes in enumerate(all_attributes):
            n.add(kind, f"{kind} {number}", bus="c", **attributes)
    n.add("Link", "fixed", bus0="a", bus1="c", p_nom=90, p_min_pu=ABOVE, p_max_pu=0.3, efficiency=OVER_1)
    n.add("Bus", "d")
    n.add("Line", "shut", bus0="c", bus1="d", x=1, s_nom=90, s_max_pu=UNDER_0)
    assert same_optimum(n).market.units["unit"].str.startswith("Generator").all()


@pytest.mark.parametrize("p_min_pu", [ABOVE, float(np.float32(0.3))])
def test_a_rounding_error_is_judged_against_the_size_of_the_generator(p_min_pu):
    n = triangle()
    n.add("Generator", "huge", bus="c", **UNIT | {"p_nom": 1e11}, p_min_pu=p_min_pu, ramp_limit_start_up=0.3)
    unit = cp.read(n).units.iloc[0]
    assert unit["startup_limit"] == unit["min_output"] == pytest.approx(3e10)
    n.generators.loc["huge", "p_min_pu"] = 0.30001
    with pytest.raises(cp.InputError, match="ramp_limit_start_up is below p_min_pu"):
        cp.read(n)


@pytest.mark.parametrize(
    "attributes",
    [
        {"p_max_pu": 0},
        {"p_max_pu": [0.1, 0.2, 0], "ramp_limit_start_up": 0.1, "stand_by_cost": -5},
        {"p_max_pu": 0, "up_time_before": 2, "shut_down_cost": 70},
        {
            "p_max_pu": 0,
            "up_time_before": 2,
            "p_init": 40,
            "ramp_limit_down": 0.6,
            "ramp_limit_shut_down": 0.5,
        },
    ],
)
@pytest.mark.slow
def test_a_committable_generator_may_be_out_for_the_whole_horizon(attributes):
    n = triangle()
    n.add("Generator", "out", bus="c", p_min_pu=0.4, **UNIT | attributes)
    dispatch = same_optimum(n).allocation.dispatch.query("participant == 'out'")
    assert dispatch[["quantity", "on"]].to_numpy().tolist() == [[0, False]] * 3
    assert cp.compare(cp.read(n), "chp,elmp,aic").outcomes["chp"].settlement.at["out", "gloc"] == 0


@pytest.mark.parametrize(
    ("buses", "nodes"),
    [
        (["a ", "a (2)", "a"], ["a (3)", "a (2)", "a"]),
        (["\u00e9", "e\u0301", "\u00e9\u200b"], ["\u00e9", "\u00e9 (2)", "\u00e9 (3)"]),
        (["a b", "a\tb", " "], ["a b", "a b (2)", "unnamed"]),
    ],
)
def test_buses_whose_names_look_alike_stay_apart(buses, nodes):
    n = triangle(buses)
    with pytest.warns(cp.ClearpriceWarning, match="could not hold or tell apart"):
        prices = same_optimum(n).prices
    assert prices[nodes].to_numpy() == pytest.approx(n.buses_t.marginal_price[buses].to_numpy())


def test_other_components_whose_names_look_alike_stay_apart():
    n = triangle()
    n.add("Load", ["town ", "dear", "network "], bus="b", p_set=5)
    n.add("Generator", ["Load dear", "cheap "], bus="c", p_nom=5, marginal_cost=30)
    n.add("Link", "ab ", bus0="a", bus1="b", p_nom=5)
    with pytest.warns(cp.ClearpriceWarning, match=r"'town ' is 'town \(2\)'"):
        outcome = same_optimum(n)
    assert len(outcome.settlement) == len(n.loads) + len(n.generators) + 1
    assert outcome.market.lines["line"].tolist() == ["ab", "bc", "ac", "ab (2)"]


def test_a_name_that_is_only_trimmed_gives_no_warning():
    assert cp.read(triangle([" a", "b ", "c"])).nodes == ("a", "b", "c")
