"""Networks as planners build them, with expansion, stores, conversion and global constraints.

PyPSA itself is the oracle. Prices at optimal capacities are rarely unique, so PyPSA's are held to be among
the optimal ones: at them, nobody would rather leave our dispatch.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

import clearprice as cp

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::clearprice.ClearpriceWarning"
)
NOMINAL = dict.fromkeys(["Generator", "StorageUnit", "Link"], "p_nom")
NOMINAL |= {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
SNAPSHOTS = 6


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def optimised(n, **options):
    solver = {"mip_rel_gap": 0, "output_flag": False}
    assert n.optimize(solver_options=solver, include_objective_constant=False, **options)[0] == "ok"
    return n


def planned(seed):
    """A random mesh with a hydrogen bus. Dumping keeps prices above 0, so that wasting energy never pays."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=SNAPSHOTS, freq="3h"))
    n.snapshot_weightings *= [
        3,
        np.array([3, 2, 5]),
        rng.choice([1, 2, 4], (SNAPSHOTS, 1)),
        rng.choice([1, 2, 4], (SNAPSHOTS, 3)),
    ][seed % 4]

    def series(low, high):
        return rng.uniform(low, high, SNAPSHOTS)

    def either(*choices):
        return choices[rng.integers(len(choices))]

    def add(kind, name, size, cost, **attributes):
        nominal = NOMINAL[kind]
        attributes |= {nominal: size, f"{nominal}_extendable": rng.random() < 0.6, "capital_cost": cost}
        n.add(kind, name, **attributes, **{f"{nominal}_min": size / 2, f"{nominal}_max": 3 * size})

    n.add("Carrier", ["coal", "gas", "oil", "water"], co2_emissions=[0.34, 0.2, 0.27, 0])
    for bus in "abch":
        n.add("Bus", bus, carrier="hydrogen" if bus == "h" else "AC")
        n.add("Load", bus, bus=bus, p_set=series(5, 15) if bus == "h" else series(30, 90))
        n.add("Generator", f"shed {bus}", bus=bus, p_nom=np.inf, marginal_cost=series(300, 400))
        n.add("Generator", f"dump {bus}", bus=bus, p_nom=900, p_min_pu=-1, p_max_pu=0, marginal_cost=1)
    add("Line", "ab", 30, 20, bus0="a", bus1="b", x=0.002, s_max_pu=series(0.6, 1))
    add("Line", "bc", 30, 20, bus0="b", bus1="c", x=0.001)
    add("Transformer", "ca", 25, 10, bus0="c", bus1="a", x=0.05)
    add("Link", "cable", 10, 30, bus0="a", bus1="c", p_min_pu=-1, marginal_cost=either(0, 2))
    add("Link", "lysis", 25, 40, bus0="a", bus1="h", efficiency=either(0.7, series(0.6, 0.8)))
    n.add(
        "Link",
        "cell",
        bus0="h",
        bus1="c",
        p_nom=either(15, np.inf),
        efficiency=0.5,
        marginal_cost=series(1, 4),
    )
    n.add("Link", "pipe", bus0="b", bus1="h", p_nom=9, efficiency=0.9, p_set=[3, *[np.nan] * 4, 0])
    add("Generator", "wind", 90, 250, bus="a", carrier="wind", p_max_pu=series(0, 1), marginal_cost=2)
    burns = {
        "efficiency": series(0.3, 0.45),
        "marginal_cost": series(20, 24),
        "ramp_limit_up": either(np.nan, 0.3),
    }
    add("Generator", "coal", 90, 60, bus="b", carrier="coal", **burns)
    add("Generator", "gas", 70, 40, bus="c", carrier="gas", efficiency=0.55, marginal_cost=series(45, 50))
    n.add("Generator", "straw", bus="c", carrier="straw", p_nom=60, marginal_cost=series(150, 160))

    costs = {"marginal_cost": either(0, 1.5), "marginal_cost_storage": either(0, 0.05)}
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.85, "standing_loss": either(0, 0.01)}
    limits = {"p_max_pu": either(1, series(0.5, 1)), "p_min_pu": either(-1, 0, series(-1, -0.5))}
    dam = {"inflow": series(0, 25), "spill_cost": either(0, 3), "state_of_charge_initial": 45, "max_hours": 4}
    add("StorageUnit", "dam", 10, 500, bus="b", carrier="water", **dam, **costs, **losses, **limits)
    fixed = either(np.nan, [np.nan, 7, *[np.nan] * 3, 4])
    cyclic = {"cyclic_state_of_charge": either(True, False), "state_of_charge_set": fixed}
    add("StorageUnit", "battery", 10, 50, bus="c", max_hours=2, **losses, **cyclic)
    levels = {
        "e_min_pu": either(0, series(0, 0.2)),
        "e_max_pu": either(1, series(0.7, 1)),
        "e_cyclic": seed % 2 == 1,
    }
    add("Store", "cavern", 80, 3, bus="h", standing_loss=either(0, 0.02), **levels, **costs)
    tank = {"e_initial": 150, "marginal_cost": 40, "standing_loss": either(0, 0, 0.01)}
    n.add("Store", "tank", bus="a", carrier="oil", e_nom=either(200, np.inf), **tank)
    n.add("Store", "delay", bus="b", e_nom=15, e_min_pu=-1, e_set=[*[np.nan] * 5, either(0, -5)])

    hours = n.snapshot_weightings["generators"].sum()
    n.add("GlobalConstraint", "co2", sense=either("<=", "=="), constant=45 * hours)
    operational = {"type": "operational_limit"}
    n.add(
        "GlobalConstraint", "quota", **operational, carrier_attribute="straw", sense=">=", constant=40 * hours
    )
    n.add("GlobalConstraint", "level", **operational, carrier_attribute="water", sense="<=", constant=30)
    wind = {"type": "tech_capacity_expansion_limit", "carrier_attribute": "wind"}
    n.add("GlobalConstraint", "land", **wind, sense="<=", constant=120)
    return n


def operating_cost(n):
    """PyPSA's objective without investment, and with each global constraint paid for at its shadow price."""
    cost = n.objective
    for kind, nominal in NOMINAL.items():
        table = n.components[kind].static
        cost -= (
            table[f"{nominal}_extendable"] * table["capital_cost"] * table[f"{nominal}_opt"].fillna(0)
        ).sum()
    limits = n.global_constraints.query("type in ['primary_energy', 'operational_limit']")
    return cost - (limits["mu"] * limits["constant"]).sum()


def constants(n, market):
    """What the market's cost has beyond that: the value of inflow, less that of a depletion that is fixed."""
    mu, final = n.global_constraints["mu"], market.storage.set_index("storage")["final_charge"]
    inflow = n.storage_units_t.inflow["dam"] @ n.snapshot_weightings["stores"]
    dam = inflow if np.isnan(final["dam"]) else final["dam"] - 45
    return -mu["level"] * dam - mu["co2"] * 0.27 * np.nan_to_num(final["tank"] - 150)


def check_planned(seed):
    n = optimised(planned(seed))
    market = cp.read(n)
    allocation = cp.clear(market, gap=0)
    assert -allocation.welfare == pytest.approx(operating_cost(n) + constants(n, market), abs=1e-3)
    prices = n.buses_t.marginal_price.set_axis(range(1, SNAPSHOTS + 1))
    assert cp.settle(allocation, prices)["gloc"].sum() == pytest.approx(0, abs=1e-3)
    return n, market


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_an_optimised_network_has_pypsas_cost_and_prices(seed):
    n, _ = check_planned(seed)
    assert n.global_constraints["mu"].any()


@pytest.mark.slow
def test_an_optimised_file_keeps_its_labels_and_carriers_and_says_what_it_assumes(tmp_path):
    n = optimised(planned(4))
    n.model.solver_model = None
    before, market = n.copy(), cp.read(n)
    assert n.equals(before)
    assert market.period_labels[:2] == ("2030-01-01 00:00", "2030-01-01 03:00")
    carriers = market.carriers.set_index("participant")["carrier"]
    assert carriers[["coal", "dam", "cavern"]].tolist() == ["coal", "water", "hydrogen"]
    for note in ("optimal capacities", "shadow price", "'co2' at ", "infinite capacity"):
        assert note in market.warnings[0]
    assert "land" not in market.warnings[0]
    n.export_to_netcdf(tmp_path / "solved.nc")
    cp.write(market, tmp_path / "tables")
    assert cp.read(tmp_path / "solved.nc") == market == cp.read(tmp_path / "tables")
    assert cp.clear(cp.read(n, periods=3)).market.period_labels == market.period_labels[:3]


def town(**coal):
    n = pypsa.Network(snapshots=range(4))
    n.add("Bus", "town")
    n.add("Carrier", "coal", co2_emissions=1)
    n.add("Load", "demand", bus="town", p_set=[20, 90, 15, 70])
    n.add("Generator", "coal", bus="town", carrier="coal", **{"p_nom": 80, "marginal_cost": 20} | coal)
    n.add("Generator", "clean", bus="town", p_nom=100, marginal_cost=60)
    return n


def test_commitment_costs_may_vary_by_snapshot():
    costs = {
        "start_up_cost": [900, 50, 0, 300],
        "shut_down_cost": [0, 5, 70, 9],
        "stand_by_cost": [1, 200, 3, 40],
    }
    n = town(committable=True, p_min_pu=0.5, up_time_before=0, **costs)
    cost = 60 * 45 + 20 * 150 + 350 + 70 + 240
    assert -cp.clear(cp.read(n), gap=0).welfare == pytest.approx(optimised(n).objective) == cost


@pytest.mark.parametrize(
    "attributes", [{}, {"p_min_pu": 0.1}, {"p_min_pu": -0.5, "marginal_cost": 70, "sign": 0.5}]
)
def test_quadratic_costs_are_within_the_error_that_is_stated(attributes):
    n = town(marginal_cost_quadratic=[0.3, 0.4, 0.2, 0.1], **attributes)
    market = cp.read(n)
    error = float(market.warnings[-1].partition("off by at most ")[2].split()[0])
    outcome = cp.price(cp.clear(market), "ip")
    assert 0 < error < 0.6
    theirs = optimised(n).buses_t.marginal_price["town"].to_numpy()
    assert outcome.prices["town"].to_numpy() == pytest.approx(theirs, abs=1.01 * error)
    assert -outcome.welfare == pytest.approx(n.objective, abs=1)


def test_a_shadow_price_is_used_only_if_it_is_known():
    n = town(committable=True)
    n.add("GlobalConstraint", "co2", sense="<=", constant=100)
    with pytest.raises(cp.InputError, match=r"'co2': the network has not been optimised.*n\.optimize\(\)"):
        cp.read(n)
    with pytest.raises(cp.InputError, match="'co2': its shadow price is unknown"):
        cp.read(optimised(n))
    assert cp.read(optimised(n, linearized_unit_commitment=True)).offers["price"].tolist() == [60]
    n.global_constraints["mu"] *= -1  # as older releases have it
    assert cp.read(n).offers["price"].tolist() == [60]
    n.add("GlobalConstraint", "later", sense="<=", constant=50)
    with pytest.raises(cp.InputError, match="'later': the solved dispatch does not meet it"):
        cp.read(n)


def test_a_solution_that_is_out_of_date_or_had_losses_is_pointed_out():
    n = town(p_nom_extendable=True, capital_cost=1)
    n.add("Bus", "hill")
    n.add("Line", "up", bus0="town", bus1="hill", x=0.1, r=0.001, s_nom=100)
    n.add("Load", "farm", bus="hill", p_set=8)
    optimised(n, transmission_losses=True).generators.loc["coal", "p_nom_max"] = 50
    doubt, warning = cp.read(n).warnings
    assert "rely on the results: 'coal' (98" in doubt
    assert "transmission_losses: 'up'" in warning


def test_data_that_pypsa_would_drop_from_a_csv_folder_are_not_dropped_silently(tmp_path):
    one_bus([50, 70], coal={"p_nom": 100, "marginal_cost": 20}).export_to_csv_folder(tmp_path)
    assert cp.read(tmp_path).warnings == ()
    series, generators = tmp_path / "loads-p_set.csv", tmp_path / "generators.csv"
    text = series.read_text()
    for mark, marks in ((";", "semicolons"), ("\t", "tabs")):
        series.write_text(text.replace(",", mark))
        with pytest.raises(cp.InputError, match=rf"loads-p_set\.csv: has {marks}"):
            cp.read(tmp_path)
    series.write_text(text.replace(",", ",my ", 1))
    generators.write_text(generators.read_text().replace("marginal_cost", "Marginal cost"))
    stray, misspelt = cp.read(tmp_path).warnings
    assert "name no component" in stray
    assert "p_set of Load 'my " in stray
    assert "'Marginal cost' of Generator, for marginal_cost" in misspelt


def test_a_ramp_limit_that_cannot_bind_makes_no_unit():
    assert cp.read(town(ramp_limit_start_up=1, sign=1e-3)) == cp.read(town(sign=1e-3))
    assert cp.read(town(ramp_limit_down=0.9)).units["ramp_down"].tolist() == [72]


def test_all_that_is_refused_is_named_at_once():
    n = town(p_nom_extendable=True, e_sum_max=50)
    n.add("Bus", ["heat", "air"])
    n.add("Link", "chp", bus0="town", bus1="heat", bus2="air", p_nom=5)
    n.add("Store", "tank", bus="heat", e_nom=5, e_min_pu=-1, standing_loss=0.1)
    n.add("StorageUnit", "planned", bus="town", p_nom_extendable=True, state_of_charge_set=5)
    n.add("GlobalConstraint", "own", type="custom")
    with (
        warnings.catch_warnings(action="error", category=cp.ClearpriceWarning),
        pytest.raises(cp.InputError) as refused,
    ):
        cp.read(n)
    causes = [
        "'coal': e_sum_max",
        "'chp': bus2",
        "'planned': p_nom_extendable",
        "'own': its type",
        "'tank': with",
    ]
    lines = str(refused.value).splitlines()
    assert [cause in line for cause, line in zip(causes, lines, strict=True)] == [True] * 5
    assert "Run n.optimize() first" in lines[2]


@pytest.mark.parametrize(
    ("snapshots", "labels"),
    [(["now"], None), ([1, 2], None), ([0, 1], ("0", "1")), (["dry", "wet"], ("dry", "wet"))],
)
def test_snapshots_become_period_labels(snapshots, labels):
    n = pypsa.Network(snapshots=snapshots)
    n.add("Bus", "town")
    n.add("Load", "demand", bus="town", p_set=5)
    assert cp.read(n).period_labels == labels


def one_bus(load, **generators):
    n = pypsa.Network(snapshots=range(len(load)))
    n.add("Bus", "town")
    n.add("Load", "demand", bus="town", p_set=pd.Series(load, n.snapshots, float))
    for name, attributes in generators.items():
        n.add("Generator", name, bus="town", **attributes)
    return n


def test_a_shadow_price_whose_limit_has_changed_is_said_to_be_stale():
    coal, clean = {"carrier": "coal", "p_nom": 100, "marginal_cost": 20}, {"p_nom": 40, "marginal_cost": 50}
    n = one_bus([50, 50], coal=coal, clean=clean)
    n.add("Carrier", "coal", co2_emissions=1)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=50)
    assert "not at the limit" not in cp.read(optimised(n)).warnings[0]
    n.global_constraints.loc["co2", "constant"] = 1000
    assert "not at the limit" in cp.read(n).warnings[0]


def test_an_infinite_store_may_take_a_whole_days_demand_at_once():
    n = one_bus([8] * 24, grid={"p_nom": np.inf, "marginal_cost": pd.Series([1.0] + [100] * 23)})
    n.add("Store", "tank", bus="town", e_nom=np.inf)
    assert cp.clear(cp.read(n)).welfare == pytest.approx(-8 * 24)


def test_programs_that_change_a_market_work_as_before_it_had_labels():
    gas = {"p_nom": 100, "marginal_cost": 20}
    n = one_bus([80, 90], ramped=gas | {"ramp_limit_up": 1}, switched=gas | {"committable": True})
    n.generators["start_up_cost"] = np.nan
    market = cp.read(n)
    assert market.units.set_index("unit")["startup_cost"].to_dict() == {"ramped": 0, "switched": 0}
    assert market.replace(periods=1, bids=market.bids.iloc[:1]).periods == 1
