"""The worked examples of Stevens, Papavasiliou and Smeers (2024), against the paper's values."""

import pytest

import clearprice as cp


def test_example_1_leaves_the_second_load_short(solver):
    comparison = cp.compare(cp.read("example:stevens-1"), ["elmp", "chp"], solver=solver)
    dispatch = comparison.allocation.dispatch.set_index("participant")["quantity"]
    assert dispatch.to_dict() == pytest.approx({"supplier": 100, "load 1": -90, "load 2": -10})
    for outcome in comparison.outcomes.values():
        assert outcome.mean_price == pytest.approx(50)
        assert outcome.settlement["mwp"].to_dict() == pytest.approx(
            {"supplier": 0, "load 1": 0, "load 2": 300}
        )


@pytest.mark.parametrize(
    ("rule", "prices", "loc"),
    [
        ("ip", [80, 80, 80, 180], 10_670),
        ("elmp", [80, 80, 82.5, 95.1], 12_105),
        ("chp", [80, 80, 82.5, 145.27], 3_674.67),
    ],
)
def test_example_3(rule, prices, loc, solver):
    allocation = cp.clear(cp.read("example:stevens-3"), solver=solver)
    outcome = cp.price(allocation, rule, formulation="plain")
    assert outcome.welfare == pytest.approx(-267_550)
    assert outcome.prices["system"].tolist() == pytest.approx(prices, abs=0.005)
    assert outcome.gloc == pytest.approx(loc, abs=0.005)
    output = allocation.dispatch.groupby("participant")["quantity"].agg(list)
    assert output["G2"] == pytest.approx([0, 300, 600, 600])
    assert output["G4"] == pytest.approx([0, 0, 95, 200])


def test_example_3_gets_a_better_elmp_from_the_tight_formulation(solver):
    allocation = cp.clear(cp.read("example:stevens-3"), solver=solver)
    assert 3_674.66 < cp.price(allocation, "elmp").gloc < 10_670


@pytest.mark.parametrize(("load", "shortfall"), [(250, 10_000), (550, 25_000)])
def test_example_4_grows_under_ip_and_not_under_chp(load, shortfall, solver):
    case = cp.read("example:stevens-4")
    case = case.replace(bids=case.bids.replace({"quantity": {250: load}}))
    ip, chp = cp.compare(case, "ip,chp", solver=solver).outcomes.values()
    assert (ip.mean_price, ip.mwp) == pytest.approx((50, shortfall))
    assert (chp.mean_price, chp.gloc, chp.settlement.loc["curve", "gloc"]) == pytest.approx(
        (100, 2_500, 2_500)
    )
