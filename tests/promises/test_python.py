"""Every name, argument, attribute and method of release 0.1.0, and the paths that its notebooks import."""

import logging
from pathlib import Path

import matplotlib
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

import clearprice as cp

RELEASED = Path(__file__).parent / "released"
TABLES = "bids units offers startup_costs minimums storage blocks lines reserves weights".split()  # noqa: SIM905
SOLVING = {"gap": 1e-6, "time_limit": 600, "node_limit": None, "solver": "highs"}
SETTLEMENT = {"kind", "side", "convex", "energy", "receipts", "cost", "profit", "gloc", "lloc", "mwp"}
PARTS = {"mwp_in_gloc", "mwp_outside_gloc", "foregone"}


@pytest.fixture(scope="module")
def market():
    return cp.read(
        "example:stevens-3", periods=None, reserves=True, day_ahead=False, seed=0, limits="physical"
    )


@pytest.fixture(scope="module")
def comparison(market):
    options = {"formulation": "tight", "markup": cp.Markup(), "absolute_gap": 0.01}
    return cp.compare(market=market, rules=["ip", "chp"], **options, **SOLVING)


def test_the_exported_names():
    errors = ["InputError", "InfeasibleError", "MechanismError", "SolverError", "SweepError"]
    names = {
        *("Allocation", "BookOutcome", "Comparison", "EquilibriumCheck", "Explanation", "Market", "Markup"),
        *("MarkupOutcome", "Outcome", "Participant", "Pricing", "Rule", "build", "check_equilibrium"),
        *("clear", "compare", "gloc_bound", "order_book", "price", "prices", "read", "save", "settle"),
        *("sweep", "write", "ClearpriceError", "ClearpriceWarning", *errors),
    }
    assert names <= set(cp.__all__) & set(dir(cp))
    assert all(issubclass(getattr(cp, name), cp.ClearpriceError) for name in errors)
    assert issubclass(cp.InputError, ValueError)
    assert issubclass(cp.ClearpriceWarning, UserWarning)


def test_a_market_from_frames_is_changed_and_written(tmp_path):
    saved = cp.read(case=RELEASED / "tables")
    settings = {"periods": 3, "period_hours": 0.5, "price_floor": -150, "price_cap": 3000}
    market = cp.Market(**{name: getattr(saved, name) for name in TABLES}, participants=(), **settings)
    assert (market, hash(market), market.participants) == (saved, hash(saved), ())
    assert "007" in market._repr_html_()

    offers = market.offers
    offers["price"] *= 2
    assert market == saved != market.replace(offers=offers)
    assert market.replace(period_hours=1).period_hours == 1
    assert cp.read(RELEASED / "tables", reserves=False).reserves.empty
    assert cp.read("example:stevens-3", periods=2).periods == 2
    assert cp.read("example:stevens-1", day_ahead=True, seed=1).periods == 24

    cp.write(market, tmp_path / "out")
    cp.write(market=market, out=tmp_path / "out", overwrite=True, notes=True)
    assert cp.read(str(tmp_path / "out")) == market


def test_faults_raise_the_same_errors(market):
    with pytest.raises(cp.InputError):
        cp.read("example:none")
    with pytest.raises(cp.InfeasibleError):
        cp.clear(market.replace(bids=market.bids.assign(quantity=1e5)))
    with pytest.raises(cp.MechanismError):
        cp.prices(market, "markup", markup=cp.Markup(alphas=[0], deltas=[0.5]))


def test_an_allocation_and_its_outcome(caplog):
    market = cp.read(RELEASED / "tables")
    with caplog.at_level(logging.INFO, "clearprice"):
        allocation = cp.clear(market=market, **SOLVING)
    assert caplog.records
    assert isinstance(allocation, cp.Allocation)
    assert (allocation.market, allocation.solver) == (market, "highs")
    assert (allocation.welfare, allocation.welfare_bound) == pytest.approx((-6278.03, -6278.03), abs=0.02)
    assert (allocation.gap, allocation.oversupply) == pytest.approx((0, 0), abs=1e-6)
    assert set(allocation.dispatch) >= {
        "participant",
        "node",
        "period",
        "quantity",
        "on",
        "reserve",
        "stored",
    }
    assert set(allocation.flows) >= {"line", "period", "flow"}

    outcome = cp.price(allocation=allocation, rule="ip", formulation="tight")
    assert isinstance(outcome, cp.Outcome)
    assert (outcome.rule, outcome.market, outcome.allocation) == ("ip", market, allocation)
    assert (list(outcome.prices.index), tuple(outcome.prices.columns)) == ([1, 2, 3], market.nodes)
    assert list(outcome.reserve_prices.index) == [1, 2, 3]
    assert outcome.buyer_prices.equals(outcome.prices)
    assert outcome.mean_price == pytest.approx(outcome.prices.to_numpy().mean())
    assert outcome.welfare == allocation.welfare <= outcome.welfare_bound + 1e-6
    assert min(allocation.seconds, outcome.seconds, outcome.buyer_payments, outcome.congestion_rent) > 0
    assert (outcome.lloc, outcome.false_signals) == pytest.approx((0, 0), abs=1e-4)
    assert outcome.budget_surplus == pytest.approx(-outcome.mwp)
    assert 0 < outcome.share_of_sellers_with_gloc < 1 < outcome.mean_gloc_of_sellers_with_gloc
    assert set(outcome.settlement) >= SETTLEMENT | PARTS | {"reserve_revenue"}
    assert outcome.by_party.loc[["buyers", "sellers", "network"], ["gloc", "lloc", "mwp"]].sum().tolist() == (
        pytest.approx([outcome.gloc, outcome.lloc, outcome.mwp])
    )
    assert set(outcome.by_convexity.index) >= {"buyers", "convex sellers", "non-convex sellers", "network"}
    assert set(outcome.by_convexity) >= PARTS | {"gloc"}
    signals = {"binding", "price_difference", "rent", "shadow_price", "false_signal"}
    assert set(outcome.congestion) >= signals | set(allocation.flows)
    assert outcome.binding_lines == outcome.congestion["binding"].sum()

    prices = {"prices": outcome.prices, "reserve_prices": outcome.reserve_prices}
    settlement = cp.settle(allocation=allocation, buyer_prices=outcome.buyer_prices, **prices)
    assert settlement["gloc"].sum() == pytest.approx(outcome.gloc)
    dispatch = {"dispatch": allocation.dispatch, "flows": allocation.flows}
    check = cp.check_equilibrium(market=market, **dispatch, **prices, tolerance=1e-3, solver="highs")
    assert isinstance(check, cp.EquilibriumCheck)
    assert not check
    assert set(check.failures) >= {"condition", "whom", "detail"}


def test_prices_without_a_dispatch(market, tmp_path):
    options = {"formulation": "plain", "markup": cp.Markup(), "absolute_gap": 0.01}
    pricing = cp.prices(market=market, rule="chp", **options, **SOLVING)
    assert type(pricing) is cp.Pricing
    assert pricing.welfare_bound == pytest.approx(-267550 + 3674.6667)
    assert pricing.mean_price == pytest.approx(pricing.buyer_prices["system"].mean())
    assert pricing.reserve_prices.empty
    cp.save(result=pricing, folder=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} >= {"prices.csv", "summary.csv", "run.json"}


def test_a_comparison_and_an_explanation(comparison):
    assert isinstance(comparison, cp.Comparison)
    assert list(comparison.summary.index) == list(comparison.outcomes) == ["ip", "chp"]
    assert comparison.summary.at["chp", "gloc"] == pytest.approx(3674.6667)
    assert cp.gloc_bound(market=cp.read("example:stevens-1")) > 0

    why = comparison.outcomes["ip"].explain(participant="G2")
    assert isinstance(why, cp.Explanation)
    assert why.participant == "G2"
    assert "G2" in str(why)
    assert why.gloc == pytest.approx(why.best_profit - why.profit)
    assert set(why.table) >= {"price", "dispatch", "best_response", "on", "best_on"}
    for result in (comparison, comparison.allocation, comparison.outcomes["ip"], why):
        assert "<table" in result._repr_html_()


def test_each_plot_draws_on_the_axes_that_it_is_given(comparison):
    outcome = comparison.outcomes["chp"]
    for plot, options in [
        (comparison.plot, {"figure": "mwp"}),
        (comparison.plot_prices, {}),
        (comparison.allocation.plot, {}),
        (outcome.plot_prices, {}),
        (outcome.plot_losses, {"figure": "gloc", "count": 2}),
        (outcome.explain("G2").plot, {}),
    ]:
        ax = Figure().subplots()
        assert plot(ax=ax, **options) is ax
        assert ax.has_data()


def test_the_markup_mechanism(market):
    markup = cp.Markup(
        alphas=[0, 0.5],
        search_alpha=False,
        rounding="threshold",
        deltas=[0.5],
        balance="strict",
        oversupply_limit=0.5,
        auctioneer_demand=0,
    )
    outcome = cp.compare(market, "markup,ip", markup=markup).outcomes["markup"]
    assert isinstance(outcome, cp.MarkupOutcome)
    assert (outcome.alpha, outcome.delta, outcome.oversupply) == pytest.approx((0.5, 0.5, 0))
    assert outcome.fractional_commitments > 0
    assert outcome.buyer_prices.to_numpy() == pytest.approx(1.5 * outcome.prices.to_numpy())
    assert set(outcome.trials) >= {"alpha", "delta", "welfare", "budget_surplus", "failure"}
    assert cp.Markup(rounding="envy_free", balance="weak").rounding == "envy_free"


def test_order_books():
    uniform, decoupled = cp.compare(cp.read("example:varga-2"), "uniform,decoupled").outcomes.values()
    assert isinstance(uniform, cp.BookOutcome)
    assert (uniform.paradoxically_rejected, uniform.conventional) == (1, None)
    assert uniform.rejection_opportunity_cost > 0
    assert (decoupled.conventional.welfare, decoupled.welfare) == pytest.approx((151, 175))
    assert (decoupled.traded, decoupled.unproven) == pytest.approx((20, 0), abs=0.01)
    assert decoupled.bidder_surplus + decoupled.total_revenue == pytest.approx(175)
    assert decoupled.revenue.sum() == pytest.approx(decoupled.total_revenue)
    assert decoupled.surplus_by_kind.sum() == pytest.approx(decoupled.bidder_surplus)
    assert set(decoupled.blocks) >= {"side", "ratio", "payment", "margin", "paradoxically_rejected"}
    assert cp.order_book(blocks=524, seed=1, crowding=0.4).blocks["block"].nunique() == 524


def test_a_participant_and_rules_of_ones_own():
    def buyer(block, market):
        block.on = pyo.Var(domain=pyo.Binary)
        block.cost = pyo.Expression(expr=-1e4 * market.period_hours * block.on)
        block.injection = pyo.Expression(["north"], [1], rule=lambda b, node, period: -b.on)

    seen = {}

    def held(block, name):
        seen[name] = {own for own in ("on", "may_charge", "dispatch") if hasattr(block, own)}
        for variable in block.component_data_objects(pyo.Var):
            if variable.is_binary():
                variable.fix()

    def flat(allocation):
        outcome = cp.price(allocation, "ip")
        return outcome.prices * 0 + 50, outcome.reserve_prices

    own = cp.Participant(name="own", build=buyer, side="buy")
    market = cp.read(RELEASED / "template").replace(participants=[own])
    rules = [cp.Rule(name="held", stand_in=held), cp.Rule("flat", prices=flat)]
    outcomes = cp.compare(market, rules).outcomes
    assert outcomes["flat"].settlement.at["own", "profit"] == pytest.approx(1e4 - 50)
    assert outcomes["held"].lloc == pytest.approx(0, abs=1e-4)
    assert seen[market.units["unit"][0]] == {"on", "dispatch"}
    assert seen[market.storage["storage"][0]] >= {"may_charge", "dispatch"}


def test_the_pyomo_model():
    market = cp.read(RELEASED / "template")
    model = cp.build(market=market, formulation="plain")
    assert model.unit[market.units["unit"][0]].on[1].is_binary()
    assert model.storage[market.storage["storage"][0]].ctype is model.network["network"].ctype is pyo.Block
    assert model.balance["north", 1].equality
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.welfare) == pytest.approx(-46099.74, rel=1e-4)


def test_a_sweep_and_its_failures(tmp_path):
    cases = {"half": {"n": 2}, "none": {"n": 0}}
    with pytest.raises(cp.SweepError) as raised:
        cp.sweep(function=lambda n: 1 / n, cases=cases, cache=tmp_path, scheduler="", workers=1)
    assert (raised.value.results, list(raised.value.failures)) == ({"half": 0.5}, ["none"])


def test_the_recipes_that_the_notebooks_import(market):
    from clearprice.cases.external import GO_617, external_folder
    from clearprice.cases.resizing import in_shorter_periods, replicated, sample_of_units
    from clearprice.cases.rts_network import rts_day_on_network

    from clearprice.formats.catalogue import catalogue

    assert (external_folder() / GO_617).name == "go-617"
    assert in_shorter_periods(market, parts=2).periods == 2 * market.periods
    assert len(replicated(market, copies=3).units) == 3 * len(market.units)
    assert len(sample_of_units(market, count=2, seed=0).units) == 2
    assert len(rts_day_on_network("2020-01-27", periods=2).nodes) == 73
    assert cp.read(catalogue()["example:stevens-3"]) == market


def test_the_figures_and_the_scorecard_that_the_notebooks_import(tmp_path):
    from clearprice.display.plots import bars
    from clearprice.report.style import RULE_COLOURS, WEIGHTED_SUM_COLOUR, save_figure, save_table, use_style
    from clearprice.study.scorecard.card import CLAIM, Scorecard, save_scorecard
    from clearprice.study.scorecard.verdicts import UNEXPLAINED, VERDICTS, Erratum

    numbers, figure = pd.DataFrame({"gloc": [1.0, 2.0]}, ["ip", "sum"]), Figure()
    with matplotlib.rc_context():
        use_style()
        bars(numbers["gloc"], [RULE_COLOURS["ip"], WEIGHTED_SUM_COLOUR], "GLOC", figure.subplots())
        save_figure(figure, numbers, tmp_path, "bars")
    save_table(numbers, tmp_path, "table")

    published = Path(__file__).parents[2] / "data/published"
    card = Scorecard(published, "ahunbay2023")
    tables = [f"{kind} {number}" for kind in ("Example", "Table", "Section") for number in range(1, 10)]
    for number in card.numbers(*tables):
        assert card.number(number.table, *number.row, number.column) == number
        card.enter(number, number.value, if_different=UNEXPLAINED, erratum=Erratum(False, "no slip"))
    for table in tables:
        for claim in card.claims(table):
            card.test(table, claim, [True], "cases")
    rows = card.rows()
    assert set(rows["verdict"]) <= set(VERDICTS)
    assert CLAIM in set(rows["column"])
    save_scorecard(rows, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        "bars.png",
        "bars.csv",
        "table.csv",
        "scorecard.csv",
    }
