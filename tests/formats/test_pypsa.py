"""PyPSA itself is the oracle."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:.*(Storage never charges|As in PyPSA)"
)


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def network(seed, committable=False, weights=None, snapshots=6):
    """A mesh over two voltages, and a link to an island. Shedding and dumping keep it feasible."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq="h"))
    if weights == "equal":
        n.snapshot_weightings.loc[:, :] = 3.0
    if weights == "unequal":
        n.snapshot_weightings *= rng.choice([0.5, 1, 2, 4], n.snapshot_weightings.shape)

    def series(low, high):
        return rng.uniform(low, high, snapshots)

    for bus, volts in zip("abcde", (380, 380, 380, 220, 110), strict=True):
        n.add("Bus", bus, v_nom=volts)
        n.add("Load", bus, bus=bus, p_set=series(20, 70))
        n.add("Generator", f"shed {bus}", bus=bus, p_nom=300, marginal_cost=series(200, 300))
        n.add(
            "Generator",
            f"dump {bus}",
            bus=bus,
            p_nom=400,
            p_min_pu=-1,
            p_max_pu=0,
            marginal_cost=series(1, 2),
        )
    n.add("Line", "ab", bus0="a", bus1="b", x=rng.uniform(10, 40), s_nom=60, s_max_pu=0.7)
    n.add("Line", "bc", bus0="b", bus1="c", x=rng.uniform(10, 40), s_nom=50)
    n.add("Line", "ca", bus0="c", bus1="a", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=45)
    n.add("Line", "out", bus0="c", bus1="a", x=1, s_nom=500, active=False)
    n.add(
        "Transformer",
        "ad",
        bus0="a",
        bus1="d",
        x=0.02,
        s_nom=70,
        tap_ratio=1.05,
        phase_shift=rng.choice([0, 0.4]),
    )
    n.add("Transformer", "cd", bus0="c", bus1="d", x=0.03, s_nom=40)
    n.add("Link", "de", bus0="d", bus1="e", p_nom=40, p_min_pu=rng.choice([-1, -0.3, 0]))
    n.add("Generator", "wind", bus="a", p_nom=120, p_max_pu=series(0, 1), marginal_cost=3)
    n.add(
        "Generator", "river", bus="b", p_nom=30, p_min_pu=series(0.2, 0.5), marginal_cost=rng.choice([0, 45])
    )
    n.add("Generator", "fixed", bus="e", p_nom=30, p_set=series(0, 20), marginal_cost=rng.choice([0, 7]))
    n.add(
        "StorageUnit",
        "battery",
        bus="c",
        p_nom=25,
        max_hours=2,
        efficiency_store=0.9,
        efficiency_dispatch=0.85,
        standing_loss=0.01,
        marginal_cost=0.5,
        state_of_charge_initial=12,
        cyclic_state_of_charge=seed % 2 == 1,
    )
    for number, bus in enumerate("abcde"):
        own = {"p_nom": rng.uniform(60, 140), "marginal_cost": series(10, 12) + 14 * number}
        own |= {f"ramp_limit_{way}": rng.choice([np.nan, rng.uniform(0.2, 0.6)]) for way in ("up", "down")}
        if committable:
            on = rng.random() < 0.5
            own |= {
                "committable": True,
                "p_min_pu": rng.choice([0, 0.3]) if rng.random() < 0.7 else series(0.1, 0.4),
                "p_max_pu": 1 if rng.random() < 0.7 else series(0.8, 1),
                "up_time_before": on * rng.integers(1, 4),
                "down_time_before": (not on) * rng.integers(0, 4),
                "min_up_time": rng.integers(0, 5),
                "min_down_time": rng.integers(0, 4),
            }
            own |= {f"{kind}_cost": rng.uniform(0, 500) for kind in ("start_up", "shut_down", "stand_by")}
            own |= {f"ramp_limit_{end}": rng.choice([np.nan, 0.45, 0.9]) for end in ("start_up", "shut_down")}
        if rng.random() < 0.4 and own.get("up_time_before", 1):
            own["p_init"] = 0.6 * own["p_nom"]
        n.add("Generator", f"plant {number}", bus=bus, **own)
    return n


def optimised(n):
    options = {"mip_rel_gap": 0, "output_flag": False}
    assert (
        n.optimize(solver_name="highs", solver_options=options, include_objective_constant=False)[0] == "ok"
    )
    return n


@pytest.mark.parametrize(("seed", "weights"), [(0, None), (1, "equal"), (2, "unequal"), (3, "unequal")])
@pytest.mark.slow
def test_a_convex_network_has_pypsas_nodal_prices(seed, weights):
    n = network(seed, weights=weights)
    comparison = cp.compare(cp.read(n), "ip,chp", gap=0)
    theirs = optimised(n).buses_t.marginal_price
    assert theirs.std(axis=1).max() > 1
    assert comparison.allocation.welfare == pytest.approx(-n.objective, abs=1e-4)
    for outcome in comparison.outcomes.values():
        assert outcome.prices[theirs.columns].to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-5)


@pytest.mark.slow
def test_limits_that_vary_by_snapshot_give_pypsas_nodal_prices():
    n, rng = network(4), np.random.default_rng(4)
    assert cp.read(n).line_limits.empty
    n.lines_t.s_max_pu["ab"] = rng.uniform(0.1, 0.6, 6)
    n.transformers_t.s_max_pu["cd"] = [1, 0.2, 1, 0.1, 1, 1]
    n.links_t.p_max_pu["de"] = [0.1, 1, 0, -0.1, 0.5, 1]
    n.links_t.p_min_pu["de"] = [-1, 0.4, 0, -0.3, 0, -0.1]
    outcome = cp.price(cp.clear(cp.read(n), gap=0), "ip")
    assert outcome.market.line_limits["line"].value_counts().to_dict() == {"ab": 5, "cd": 2, "de": 6}
    theirs = optimised(n).buses_t.marginal_price
    assert outcome.welfare == pytest.approx(-n.objective, abs=1e-4)
    assert outcome.prices[theirs.columns].to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("seed", range(9))
def test_a_network_with_commitment_has_pypsas_objective(seed):
    n = network(seed, committable=True, weights=[None, "equal", "unequal"][seed % 3])
    assert cp.clear(cp.read(n), gap=0).welfare == pytest.approx(-optimised(n).objective, abs=1e-3)


def test_files_and_tables_give_the_objects_market_and_leave_it_alone(tmp_path):
    n = network(2, committable=True, weights="unequal")
    before, market = n.copy(), cp.read(n)
    assert n.equals(before)
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(tmp_path / "grid")
    assert cp.read(tmp_path / "grid.nc") == market
    cp.write(market, tmp_path / "tables")
    assert cp.read(tmp_path / "tables") == market
    run = CliRunner().invoke(
        app, ["compare", str(tmp_path / "grid"), "--rules", "chp", "--gap", "0", "--json"]
    )
    assert json.loads(run.stdout)[0]["welfare"] == pytest.approx(cp.clear(market, gap=0).welfare)


@pytest.mark.slow
def test_a_solved_network_reads_as_it_did_before():
    n = network(1, committable=True)
    assert cp.read(n) == cp.read(optimised(n))


@pytest.mark.parametrize(
    ("component", "attributes", "named"),
    [
        ("Store", {"bus": "a", "e_nom": 5, "p_set": 1}, "Store 'odd': p_set"),
        ("GlobalConstraint", {"carrier_attribute": "sulphur"}, "'odd': the carriers have no"),
        ("Generator", {"bus": "a", "p_nom_extendable": True}, "'odd': p_nom_extendable"),
        ("Generator", {"bus": "a", "marginal_cost_quadratic": -0.1}, "'odd': marginal_cost_quadratic"),
        ("Generator", {"bus": "a", "e_sum_max": 10}, "'odd': e_sum_max"),
        ("Generator", {"bus": "nowhere"}, "'odd'.*no bus 'nowhere'"),
        ("Link", {"bus0": "a", "bus1": "e", "committable": True}, "'odd': committable"),
        ("Link", {"bus0": "a", "bus1": "e", "marginal_cost_quadratic": 1}, "'odd': marginal_cost_quadratic"),
        ("Link", {"bus0": "a", "bus1": "e", "bus2": "b"}, "'odd': bus2"),
        ("StorageUnit", {"bus": "a", "p_nom": np.inf}, "'odd': p_nom and max_hours"),
        ("StorageUnit", {"bus": "a", "state_of_charge_set": 5}, "'odd': the charge that is set"),
        (
            "Generator",
            {"bus": "a", "p_nom": 9, "committable": True, "p_min_pu": 0.5, "ramp_limit_start_up": 0.1},
            "'odd': ramp_limit_start_up",
        ),
        ("StorageUnit", {"bus": "a", "inflow": [0, -1, 0, 0, 0, 0]}, "'odd': inflow"),
        ("StorageUnit", {"bus": "a", "marginal_cost": [1, 1, 1, 2, 1, 1]}, "marginal_cost that varies"),
        ("Link", {"bus0": "a", "bus1": "b", "p_max_pu": [1, 1, np.nan, 1, 1, 1]}, "p_max_pu .* snapshot 3"),
    ],
)
def test_what_would_change_the_optimum_is_refused_by_name(component, attributes, named):
    n = pypsa.Network(snapshots=range(6))
    n.add("Bus", list("abe"))
    n.add(component, "odd", **attributes)
    with pytest.raises(cp.InputError, match=named):
        cp.read(n)


def test_investment_periods_are_refused():
    n = pypsa.Network()
    n.investment_periods = [2030, 2040]
    with pytest.raises(cp.InputError, match="investment periods"):
        cp.read(n)


def test_a_file_that_is_no_network_is_named(tmp_path):
    (tmp_path / "grid.nc").write_text("not netCDF")
    with pytest.raises(cp.InputError, match=r"grid\.nc: not a network"):
        cp.read(tmp_path / "grid.nc")
