import numpy as np
import pytest

import clearprice as cp

CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;  % a comment; with ] and 'quotes'
    2 1  88 0 2 0 1 1 0 230 1 1.1 0.9;
    3 1 -10 0 0 0 1 1 0 230 1 1.1 0.9;
    4 4  99 0 0 0 1 1 0 230 1 1.1 0.9;
    5 2   7 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 100  20;
    1 0 0 0 0 1 100 0 100   0;
    5 0 0 0 0 1 100 1  40   5;
    2 0 0 0 0 1 100 1   0 -15;
    4 0 0 0 0 1 100 1  50   0;
];
mpc.gencost = [
    2 30 0 3 0.01  10 100   0  0   0;
    2  0 0 2    1   0   0   0  0   0;
    1  0 0 3   10 100  20 300 30 600;
    2  0 0 2   25   0   0   0  0   0;
    1  0 0 2    0   0  50 500  0   0;
];
mpc.branch = [
    1 2 0  0.1 0  0 0 0 0   0 1 -30 30;
    1 2 0  0.1 0 70 0 0 1.5 2 1 -30 30;
    2 3 0  0   0 40 0 0 0   0 1 -30 30;
    1 3 0 -0.5 0 40 0 0 0   0 1 -30 30;
    1 5 0  0.1 0 40 0 0 0   0 0 -30 30;
    1 4 0  0.1 0 40 0 0 0   0 1 -30 30;
];
mpc.bus_name = {
    'North, 100% } works';
    'b'; 'c'; 'd'; 'e';
};
"""


def read(folder, text=CASE):
    (folder / "small.m").write_text(text)
    with pytest.warns(cp.ClearpriceWarning) as said:
        market = cp.read(folder / "small.m")
    (warning,) = said
    return market, str(warning.message)


def cost_at(market, unit, output):
    steps = market.offers.query("unit == @unit")
    points = np.cumsum([0, *steps["quantity"]]), np.cumsum([0, *steps["quantity"] * steps["price"]])
    return market.units.set_index("unit").loc[unit, "no_load_cost"] + np.interp(output, *points)


def test_lines(tmp_path):
    lines = read(tmp_path)[0].lines
    assert lines["line"].tolist() == ["L1", "L2", "L3", "L4"]
    assert lines["capacity"].tolist() == [np.inf, 70, 40, 40]
    assert lines["reactance"].tolist() == pytest.approx([0.2, 0.3, 0, -1])
    assert lines["phase_shift"].tolist() == [0, 2, 0, 0]


def test_loads_shunts_and_a_dispatchable_load(tmp_path):
    bids = read(tmp_path)[0].bids.fillna({"price": -1})[["participant", "side", "quantity", "price"]]
    expected = [["D2", "buy", 90, -1], ["D3", "sell", 10, -1], ["D5", "buy", 7, -1], ["G4", "buy", 15, 25]]
    assert bids.to_numpy().tolist() == expected


def test_costs_and_their_stated_error(tmp_path):
    market, said = read(tmp_path)
    output = np.linspace(20, 100, 161)
    error = cost_at(market, "G1", output) - (0.01 * output**2 + 10 * output + 100)
    assert (error.min(), error.max()) == pytest.approx((0, 0.16), abs=1e-9)
    assert "at most 0.16 per hour" in said
    assert cost_at(market, "G3", [5, 10, 25, 40]) == pytest.approx([0, 100, 450, 900])
    assert market.units["startup_cost"].tolist() == [30, 0]


def test_what_is_left_out_is_said_once(tmp_path):
    said = read(tmp_path, CASE + "mpc.reserves.req = [25];")[1]
    for part in (
        "isolated buses (1)",
        "generators out of service (2)",
        "lines out of service (2)",
        "mpc.reserves.req",
    ):
        assert part in said


def test_an_island_has_its_own_price(tmp_path):
    assert cp.prices(read(tmp_path)[0], "ip").prices.loc[1, "5"] == pytest.approx(20)


def test_a_dc_line_is_a_link(tmp_path):
    line = read(tmp_path, CASE + "mpc.dcline = [1 5 1 0 0 0 0 1 1 2 10 0 0 0 0 0 0];")[0].lines.iloc[-1]
    assert (line["capacity"], line["reverse_capacity"], np.isnan(line["reactance"])) == (10, -2, True)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("30;\n    1", "30; 1"),
        lambda text: text.replace("1 2 0  0.1", "1, 2,0, ... continued\n 0.1"),
        lambda text: text.replace("0.9;", "0.9"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text + "%{\nmpc.baseMVA = 1;\n%}\n% mpc.baseMVA = 2;\nend\n",
    ],
)
def test_other_ways_to_write_a_matrix(change, tmp_path):
    assert read(tmp_path, change(CASE))[0] == read(tmp_path)[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.bus_name", "mpc = ext2int(mpc);\nmpc.bus_name", "line 33: .*MATLAB code"),
        ("mpc.baseMVA = 50", "mpc.baseMVA = [50 3]", "mpc.baseMVA: it must be one number"),
        ("mpc.gencost", "mpc.costs", "mpc.gencost is missing"),
        ("2 3 0  0 ", "2 9 0  0 ", "mpc.branch, row 3: bus 9 is not in mpc.bus"),
        ("2 3 0  0 ", "2 3 0 ", "line 28: .*mpc.branch.*row 3 has 12 numbers"),
        ("2 1  88", "2 1  x", "line 6: .*x is not a matrix that the file has set"),
        ("2 1  88", "2 1  NaN", "mpc.bus, row 2: PD holds nan"),
        ("0.01  10", "-0.1  10", "mpc.gen, row 1: its cost curve is not convex"),
        ("2  0 0 2   25", "2  0 0 2 0  25", "line 22: .*mpc.gencost.*row 4 has 11 numbers"),
        ("mpc.bus_name", "%{\nmpc.bus_name", "a comment that starts with %{ does not end"),
        ("'e';\n};", "'e';", "line 33: .*'mpc.bus_name = {'.*a matrix that does not end"),
        ("2 30 0 3", "2 30 0 9", "mpc.gen, row 1: its row of mpc.gencost needs"),
    ],
)
def test_a_bad_case_is_named(old, new, message, tmp_path):
    (tmp_path / "small.m").write_text(CASE.replace(old, new))
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / "small.m")


@pytest.mark.filterwarnings("ignore:pglib_opf")
def test_the_pjm_case_costs_what_pglib_publishes_for_dc_and_converts_exactly(tmp_path):
    market = cp.read("pglib:opf/case5_pjm")
    assert -cp.clear(market).welfare == pytest.approx(1.7480e4, abs=0.5)  # pglib-opf, BASELINE.md
    cp.write(market, tmp_path / "tables")
    assert cp.read(tmp_path / "tables") == market


def triangle(generators, costs, angles="0 0"):
    """A load of 100 MW at bus 3. Two thirds of what bus 1 sends to it flows on the first line."""
    return f"""mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0; 2 2 0 0 0; 3 1 100 0 0];
    mpc.gen = [{";".join(f"{bus} 0 0 0 0 1 100 1 {most} {least}" for bus, most, least in generators)}];
    mpc.gencost = [{";".join(f"2 500 0 2 {price} {fixed}" for price, fixed in costs)}];
    mpc.branch = [1 3 0 0.1 0 0 0 0 0 0 1 {angles}; 1 2 0 0.1 0 0 0 0 0 0 1 0 0; 2 3 0 0.1 0 0 0 0 0 0 1 0 0];
    """


def kept_on(folder, text):
    (folder / "small.m").write_text(text)
    with pytest.warns(cp.ClearpriceWarning) as said:
        market = cp.read(folder / "small.m", keep_on=True)
    assert "switch off" not in str(said[0].message)
    return cp.price(cp.clear(market), "ip")


@pytest.mark.parametrize(("least", "fixed", "said"), [(0, 0, False), (30, 0, True), (0, 70, True)])
def test_reading_says_that_generators_may_switch_off_where_that_matters(least, fixed, said, tmp_path):
    text = triangle([(1, 200, 0), (3, 50, least)], [(10, 0), (40, fixed)])
    market, warning = read(tmp_path, text)
    assert ("may switch off" in warning and "--keep-on" in warning) == said
    assert cp.clear(market).welfare == pytest.approx(-1000)
    assert kept_on(tmp_path, text).welfare == pytest.approx(-1000 - 30 * least - fixed)


def test_with_keep_on_a_generator_that_consumes_or_has_no_power_bears_its_fixed_cost(tmp_path):
    text = triangle([(1, 200, 0), (2, 0, 0), (2, -5, -20), (3, 9, -9)], [(10, 0), (1, 7), (4, 11), (30, 13)])
    assert kept_on(tmp_path, text).welfare == pytest.approx(-(10 * 114 + 7 + (11 - 4 * 5) + (13 - 30 * 9)))


@pytest.mark.parametrize(
    ("angles", "binds"),
    [("-3 3", True), ("-360 3", True), ("-3 360", False), ("0 0", False), ("-9 9", False)],
)
def test_with_keep_on_a_limit_on_the_angle_difference_limits_the_flow(angles, binds, tmp_path):
    outcome = kept_on(tmp_path, triangle([(1, 200, 0), (3, 200, 0)], [(10, 0), (40, 0)], angles))
    cheap = 1.5 * 100 * np.radians(3) / 0.1 if binds else 100
    assert outcome.welfare == pytest.approx(-10 * cheap - 40 * (100 - cheap))
    assert outcome.prices.loc[1].tolist() == pytest.approx([10, 25, 40] if binds else [10, 10, 10])


@pytest.mark.parametrize("case", ["example:stevens-1", "pglib:rts_gmlc/2020-01-27"])
def test_keep_on_is_refused_for_other_formats(case):
    with pytest.raises(cp.InputError, match=r"--keep-on .* only to a MATPOWER case"):
        cp.read(case, keep_on=True)
