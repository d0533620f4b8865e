"""The cases of Ahunbay, Bichler and Knörr (2022), against values from an independent prototype."""

import pytest

import clearprice as cp

# Welfare; prices, GLOC, MWP and LLOC under chp and under ip; the least MWP; the join's objective.
EXAMPLES = {
    2: (-7010, [1000.67, 1.67, 5000.33, 1004.33, 5000.33], [1000, 1000, 14985, 10, 0], 0, 5.33),
    3: (-107, [13.5, 13.5, 12.5, 12.5, 12.5], [1, 1, 100, 100, 0], 0, 12.5),
    4: (-960, [30, 10.67, 996.67, 918.67, 996.67], [10, 50, 1590, 1000, 0], 253.33, 880),
}


def join_objective(outcome):
    return outcome.settlement[["lloc", "mwp"]].max(axis=1).sum()


@pytest.mark.parametrize("number", EXAMPLES)
def test_the_examples(number, solver):
    case = cp.read(f"example:ahunbay2022-{number}")
    chp, ip, least, join = cp.compare(case, "chp,ip,min_mwp,join", solver=solver).outcomes.values()
    rows = [[*outcome.prices.loc[1], outcome.gloc, outcome.mwp, outcome.lloc] for outcome in (chp, ip)]
    found = [chp.welfare, *rows, least.mwp, join_objective(join)]
    assert found == [pytest.approx(value, abs=0.005) for value in EXAMPLES[number]]


def test_example_2_has_a_false_signal_under_chp_alone():
    summary = cp.compare(cp.read("example:ahunbay2022-2"), "chp,ip,join").summary
    assert summary["false_signals"].tolist() == [1, 0, 0]
    assert summary.loc["chp", ["congestion_rent", "mwp_network", "gloc_network"]].tolist() == pytest.approx(
        [-999, 999, 4995]
    )


@pytest.mark.filterwarnings("ignore:case.raw")
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ("physical", [13697.73, 7637.37, 9491058.26, 100.32, 1677.33, 158.57, 0.55]),
        ("blocks", [34622.04, 21098.41, 10019709.20, 1128.76, 4073.55, 4057.39, 1045.17]),
    ],
)
def test_the_617_bus_case(limits, expected, external):
    case = cp.read(external("go-617"), limits=limits)
    assert (len(case.nodes), len(case.lines), (case.lines["phase_shift"] != 0).sum()) == (617, 853, 1)
    chp, ip, join = cp.compare(case, "chp,ip,join", gap=0).outcomes.values()
    volumes = [case.offers["quantity"].sum(), case.bids["quantity"].sum()]
    found = [*volumes, chp.welfare, chp.gloc, ip.gloc, ip.mwp, join_objective(join)]
    assert found == pytest.approx(expected, abs=0.006)


@pytest.mark.filterwarnings("ignore:case.raw", "ignore:these prices reward flow")
def test_a_sum_in_which_the_networks_injections_cancel_minimises_its_objective(external):
    allocation = cp.clear(cp.read(external("go-617"), limits="blocks"), gap=1e-8)
    outcomes = [cp.price(allocation, rule) for rule in ("0.01*chp+ip+min_mwp", "ip", "chp", "join")]
    objectives = [0.01 * outcome.gloc + outcome.lloc + outcome.mwp for outcome in outcomes]
    assert objectives[0] <= min(objectives) + 1e-4


@pytest.mark.slow
def test_the_ieee_rts_day(external):
    chp = cp.compare(cp.read(external("ieee-rts-24")), "chp").outcomes["chp"]
    assert (chp.welfare, chp.gloc) == pytest.approx((51600.65, 869.80), abs=0.06)
