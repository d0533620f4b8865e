import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cases.non_convex import PERCENTILES, SCENARIOS, classified, non_convex, quantiles
from clearprice.cli import app
from markets import market, table

pytestmark = pytest.mark.filterwarnings("ignore:pglib_opf", "ignore:case.raw", "ignore:.*is a stand-in")
CASE = "pglib:opf/case179_goc"
FIGURES = ["min_output", "no_load_cost"]


def per_mw(case):
    drawn = classified(case)
    return drawn.join(case.units[FIGURES].div(drawn["capacity"], axis=0))


def summary(scenarios):
    """The table of non_convex.csv, from the scenarios as markets."""
    rows = {
        (figure, name, size, price): np.percentile(
            units[figure], PERCENTILES, weights=units["capacity"], method="inverted_cdf"
        )
        for name, case in scenarios.items()
        for (size, price), units in per_mw(case).groupby(["size", "price"])
        for figure in FIGURES
    }
    return pd.DataFrame(rows, PERCENTILES).T.sort_index()


def fleet(capacities, prices, **columns):
    names = [f"G{count}" for count in range(len(capacities))]
    units = {"unit": names, "node": "n", "capacity": capacities, "marginal_cost": prices} | columns
    return cp.Market(units=pd.DataFrame(units), demand=table("period,n\n1,40"))


@pytest.mark.skipif(np.__version__.startswith("1."), reason="weighted percentiles came with NumPy 2")
def test_the_table_is_that_of_the_scenarios_and_keeps_their_totals(external):
    scenarios = {name: cp.read(external(name)) for name in SCENARIOS}
    expected, stored = summary(scenarios), quantiles()
    assert list(stored.index) == list(expected.index)
    assert stored.to_numpy() == pytest.approx(expected.to_numpy(), rel=5e-3)
    for name, case in scenarios.items():
        units = per_mw(case)
        for figure in FIGURES:
            means = stored.loc[figure, name].mean(axis=1)[
                list(zip(units["size"], units["price"], strict=True))
            ]
            assert means.to_numpy() @ units["capacity"] == pytest.approx(
                units[figure] @ units["capacity"], rel=0.1
            )


def test_a_unit_takes_both_figures_from_one_scenario_and_its_own_class():
    drawn = per_mw(non_convex(fleet([49, 50, 200] * 1200, [10, 20] * 1800)))
    assert drawn.groupby(["size", "price"]).size().tolist() == [600] * 6
    assert drawn["size"][:3].tolist() == ["small", "medium", "large"]
    assert drawn["price"][:2].tolist() == ["cheap", "dear"]
    stored = quantiles()
    for (size, price), units in drawn.groupby(["size", "price"]):
        rows = [[stored.loc[figure, name, size, price] for figure in FIGURES] for name in SCENARIOS]
        pairs = [(least, cost) for minimums, costs in rows for least in minimums for cost in costs]
        assert set(map(tuple, units[FIGURES].round(6).to_numpy().tolist())) <= set(pairs)
        error = np.abs(units[FIGURES].mean().to_numpy() - np.mean(pairs, axis=0))
        assert (error < 4 * np.std(pairs, axis=0) / np.sqrt(len(units))).all()


def test_the_seed_decides_two_columns_and_nothing_else_changes():
    given, drawn = cp.read(CASE), cp.read(CASE, non_convex=True)
    assert drawn == cp.read(CASE, non_convex=True, seed=0) != cp.read(CASE, non_convex=True, seed=1)
    assert drawn.replace(units=drawn.units.assign(**given.units[FIGURES])) == given != drawn
    assert (drawn.units["no_load_cost"] >= 0).all()


def test_units_that_must_run_or_cost_nothing_or_have_no_output_stay_as_they_are():
    own = {"must_run": [True, False, False, False, False], "no_load_cost": -3, "min_output": [7, 7, 7, 0, 7]}
    given = fleet([90, 90, 90, 0, 90], [10, 0, -5, 10, 10], **own)
    with pytest.warns(cp.ClearpriceWarning, match="stand-in: .* of 1 of its 5 units .* seed 4"):
        drawn = non_convex(given, 4)
    assert (drawn.units[FIGURES] != given.units[FIGURES]).sum(axis=1).tolist() == [0, 0, 0, 0, 2]


def test_the_day_is_that_of_the_converted_case_and_has_the_same_demand_as_without(tmp_path):
    assert (
        CliRunner().invoke(app, ["convert", CASE, str(tmp_path), "--non-convex", "--seed", "2"]).exit_code
        == 0
    )
    day = cp.read(CASE, non_convex=True, day_ahead=True, seed=2)
    assert day == cp.read(tmp_path, day_ahead=True, seed=2)
    assert day.bids.equals(cp.read(CASE, day_ahead=True, seed=2).bids)


def test_a_run_records_the_option_and_that_the_market_is_a_stand_in(tmp_path):
    arguments = ["compare", "pglib:opf/case5_pjm", "--non-convex", "--rules", "ip", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    run = json.loads((tmp_path / "run.json").read_bytes())
    assert (run["options"]["non_convex"], run["options"]["seed"]) == (True, 0)
    assert "This market is a stand-in" in run["warnings"][-1]


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("example:stevens-3", {"periods": 1}, "applies to a case of one period"),
        ("pglib:opf/case5_pjm", {"keep_on": True}, "has none. .* --keep-on"),
        ("pglib:opf/case5_pjm", {"seed": -1}, "the seed is -1"),
    ],
)
def test_a_case_to_which_it_does_not_apply_is_refused(case, options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.read(case, non_convex=True, **options)


def test_a_market_without_units_or_with_limits_that_a_new_minimum_might_break_is_refused():
    with pytest.raises(cp.InputError, match="this case has none"):
        non_convex(market(bids="participant,side,node,period,quantity,price\nS,sell,n,1,40,3"))
    with pytest.raises(cp.InputError, match=r"startup_limit.* of G1: empty"):
        non_convex(fleet([90, 90], 10, startup_limit=[np.nan, 5]))
    with pytest.raises(cp.InputError, match="no minimums, maximums"):
        non_convex(fleet([90], 10).replace(maximums=table("unit,period,quantity\nG0,1,50")))
