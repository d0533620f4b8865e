"""The statements of a .m file are interpreted as MATLAB would run them, or refused with their line."""

import math
import re

import pytest

import clearprice as cp
from clearprice.formats.matpower_text import read_text
from clearprice.formats.records import Records

pytestmark = pytest.mark.filterwarnings("ignore:feeder.m")

# Loads are in kW and reactances in ohms. Whatever a test adds starts at line 7.
FEEDER = """function mpc = feeder
mpc.baseMVA = 50/5;
mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 1 1500 0 0 0 1 1 0 20; 3 1 500 0 0 0 1 1 0 20];
mpc.gen = [1 0 0 0 0 1 100 1 10 0; 3 0 0 0 0 1 100 1 1 0];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 50 0];
mpc.branch = [1 2 1 4 0 0 0 0 0 0 1; 2 3 1 8 0 0 0 0 0 0 1];
"""
IN_MW = "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\n"


def read(folder, text, **options):
    (folder / "feeder.m").write_text(text)
    return cp.read(folder / "feeder.m", **options)


def value_of(folder, code):
    """The value of x after `code`."""
    (folder / "a.m").write_text(f"a = [1 2 3; 4 5 6]; v = [7 8 9];\n{code}\nmpc.bus = x;")
    return read_text(folder / "a.m", Records(folder, ""))["bus"].tolist()


@pytest.mark.parametrize(
    "code",
    [
        """[~, ~, ~, ~, ~, ~, P, Q, ~, ~, ~, ~, ~, KV] = idx_bus;
        [F, T, R, ... the names are the file's own
            X] = idx_brch();
        volts = mpc.bus(1, KV) * 1e3;
        mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / (volts^2 / (mpc.baseMVA * 1e6));
        mpc.bus(:, [P, Q]) = mpc.bus(:, [P, Q]) / 1e3;""",
        """define_constants
        ohms = mpc.bus(1:end-1, BASE_KV) .^ 2 ./ mpc.baseMVA;
        mpc.branch(:, BR_R:BR_X) = mpc.branch(:, BR_R:BR_X) ./ ohms; mpc.bus(:,PD) = 1e-3*mpc.bus(:,PD)""",
    ],
)
def test_kilowatts_and_ohms_are_converted(code, tmp_path):
    market = read(tmp_path, FEEDER + code)
    assert market.bids["quantity"].tolist() == pytest.approx([1.5, 0.5])
    assert market.lines["reactance"].tolist() == pytest.approx([1, 2])  # 4 ohms per unit at 100 MVA


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(2, 11) = 0;",
        "mpc.branch(end, :) = [];",
        "mpc.branch(mpc.branch(:, 1) == 2 & mpc.branch(:, 2) == 3, end) = 0;",
        "if 1, mpc.branch(find(mpc.branch(:, 4) > 5), 11) = false; end",
    ],
)
def test_a_line_is_switched_off(code, tmp_path):
    assert cp.prices(read(tmp_path, FEEDER + IN_MW + code), "ip").prices.loc[1].tolist() == [20, 20, 50]


def test_code_that_is_switched_off_may_be_anything_and_the_warning_names_it(tmp_path):
    code = "fixed = 0;\nif fixed\n for k = 1:2, mpc.gen(end, 9) = rand(); end\n disp('the end')\nend\n"
    with pytest.warns(
        cp.ClearpriceWarning, match="an if switches off is not applied, from these lines on: 8"
    ):
        market = read(tmp_path, FEEDER + code + IN_MW)
    assert market == read(tmp_path, FEEDER + IN_MW)


# Octave gives the same values.
EXPRESSIONS = [
    ("x = [1 -2, 1 - 2, 1-2, 1 +2];", [[1, -2, -1, -1, 1, 2]]),
    ("x = [v (1) v(1) -v(2)/2 (1 -2)];", [[7, 8, 9, 1, 7, -4, -1]]),
    ("x = [-2^2, 2^-1, 2^3^2, 8/4/2, 1-2-3, 2*3+1, ~0 + 1];", [[-4, 0.5, 64, 1, -4, 7, 2]]),
    ("x = [1:2+1, 5:-2:1, 3:2];", [[1, 2, 3, 5, 3, 1]]),
    ("x = [1 | 0 & 0, 1 < 2 == 1, 0 || 1 && 1, 2 ~= 2, true + true];", [[1, 1, 1, 0, 2]]),
    ("x = 6./[1 2] .* [1; 2];", [[6, 3], [12, 6]]),
    ("x = [v' v']'; % it's transposed", [[7, 8, 9], [7, 8, 9]]),
    ("x = [sqrt(16) abs(-1) cos(acos(1)) size(a, 2) isinf(-1/0) ones(1, 2)];", [[4, 1, 1, 3, 1, 1, 1]]),
    ("x = [a(2) a(end) a(end, 1) a(1, v(end) - 7) v([1; 3])];", [[4, 6, 4, 2, 7, 9]]),
    ("x = a(a > 2);", [[4], [5], [3], [6]]),
    ("x = a([2 1], [true false true]);", [[4, 6], [1, 3]]),
    ("x = a; a(1, 1) = 0;", [[1, 2, 3], [4, 5, 6]]),
    ("x = a; x(:, [1 2]) = x(:, [2 1]);", [[2, 1, 3], [5, 4, 6]]),
    ("x = a; x(:, 1) = [8 9]; x(3) = 0;", [[8, 0, 3], [9, 5, 6]]),
    ("x = v; x(end + 2, :) = v;", [[7, 8, 9], [0, 0, 0], [7, 8, 9]]),
    ("x = a; x(:, [1 3]) = [];", [[2], [5]]),
    ("x = v > 7; x(1) = 5;", [[5, 1, 1]]),
    ("x = [a; [], v,\n];", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
    ("pi = 3; x = [pi Inf -inf .5 1.e1];", [[3, math.inf, -math.inf, 0.5, 10]]),
    ("if 0, x = 1; elseif v > 7, x = 2; elseif v, x = 3; else, x = 4; end", [[3]]),
    ("if [], x = 1; else\n if 0, x = 2; else x = 3; end\n end", [[3]]),
    ("x = 1; if 0\n if 1, x = 2; else, x = a(end); end\n end", [[1]]),
    ("x = 1; s = 'a; x = 2 % ...'; x = x + 2;", [[3]]),
    ("x = 1;\n#{\nx = 2;\n#}", [[1]]),
]


def test_expressions_mean_what_they_do_in_matlab(tmp_path):
    assert [(code, value_of(tmp_path, code)) for code, _ in EXPRESSIONS] == EXPRESSIONS


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("for k = 1:3, mpc.bus(k, 3) = 0; end", "statements of this kind are not read"),
        ("mpc = scale_load(2, mpc);", "scale_load is not a matrix that the file has set"),
        ("eval('mpc.bus(2, 3) = 0');", "eval is not a matrix"),
        ("load other", "statements of this kind are not read"),
        ("if rand > 0.5, mpc.gen(1, 8) = 0; end", "rand is not a matrix"),
        ("if 0, mpc.gen(1, 8) = 0;", "this if has no end"),
        ("else", "this else belongs to no if"),
        ("end, mpc.gen(1, 8) = 0;", "it follows the end"),
        ("function mpc = other", "statements of this kind are not read"),
        ("mpc = 3;", "it replaces the whole struct"),
        ("mpc.bus(:, PD) = 0;", "PD is not a matrix that the file has set"),
        ("mpc.bus(2, 3) += 1;", "'+= 1;' is not expected"),
        ("mpc.bus(:, 3) = [1 2];", "the sizes 3 by 1 and 1 by 2 do not agree"),
        ("mpc.bus(0, 3) = 1;", "the subscript 0 is not"),
        ("mpc.baseMVA = mpc.bus(4, 1);", "the subscript 4 is not a whole number from 1 to 3"),
        ("mpc.gencost = mpc.gencost * mpc.gencost';", "* between matrices is not read"),
        ("mpc.baseMVA = sqrt(-4);", "not a real number"),
        ("mpc.baseMVA = 2i;", "'2i;' is not expected"),
        ("mpc.scale = rand(); mpc.baseMVA = mpc.scale;", "mpc.scale is not a matrix"),
        ("mpc.note = mpc.baseMVA = 3;", "is not expected"),
        ("x = 1:1e12;", "more than 20,000,000 numbers"),
        ("x = (1:1e5) + (1:1e5)';", "more than 20,000,000 numbers"),
        pytest.param(f"x = {'(' * 500}1{')' * 500};", "nested too deeply", id="deep"),
    ],
)
def test_any_other_statement_is_refused_with_its_line(code, cause, tmp_path):
    with pytest.raises(cp.InputError, match=f"feeder.m, line 7: cannot read .*{re.escape(cause)}"):
        read(tmp_path, FEEDER + code)


def test_lines_are_counted_through_comments_and_continuations(tmp_path):
    with pytest.raises(cp.InputError, match=r"line 13: cannot read 'mpc.gen = \[.*row 2 has 2 numbers"):
        read(tmp_path, FEEDER + "%{\n\n%}\nmpc.gen = [1 2 ...\n3\n% a comment\n1 2];")


def test_what_follows_a_return_does_not_apply(tmp_path):
    assert read(tmp_path, FEEDER + "if nargin < 1, return, end\n" + IN_MW) == read(tmp_path, FEEDER)


def test_a_field_that_is_no_part_of_the_market_may_be_set_in_any_way(tmp_path):
    with pytest.warns(cp.ClearpriceWarning, match="left out: rows of mpc.A"):
        market = read(tmp_path, FEEDER + "mpc.A = sparse(1, 2, 3); mpc.bus_name{2} = 'b'; " + IN_MW)
    assert market == read(tmp_path, FEEDER + IN_MW)


def test_the_case_is_whatever_the_function_returns(tmp_path):
    loose = FEEDER.replace("mpc.", "").replace("mpc =", "[baseMVA, bus, gen, branch, areas, gencost] =")
    assert read(tmp_path, loose) == read(tmp_path, FEEDER.replace("mpc", "grid")) == read(tmp_path, FEEDER)


@pytest.mark.parametrize(("code", "state"), [("mpc.gencost = [];", "empty"), ("", "missing")])
def test_a_case_with_no_costs_says_so(code, state, tmp_path):
    with pytest.raises(cp.InputError, match=f"the case has no costs.*mpc.gencost is {state}"):
        read(tmp_path, FEEDER.replace("mpc.gencost", "%") + code)


def test_a_table_of_changes_is_no_case(tmp_path):
    with pytest.raises(cp.InputError, match="not a MATPOWER case"):
        read(tmp_path, "function table = outages\ntable = [1 0 CT_TBRCH 1];")


@pytest.mark.parametrize("limits", ["[Inf 0]", "[Inf -Inf]"])
def test_an_infinite_limit_on_a_generator_does_not_bind(limits, tmp_path):
    with pytest.warns(cp.ClearpriceWarning, match=r"Infinite limits on output became finite.*: G1 \(7 MW\)"):
        market = read(tmp_path, f"{FEEDER}{IN_MW}mpc.gen(1, 9:10) = {limits};")
    outcome = cp.price(cp.clear(market), "ip")
    assert (outcome.welfare, *outcome.prices.loc[1]) == pytest.approx([-40, 20, 20, 20])


def test_an_infinite_limit_stays_beyond_the_ratings_at_its_bus(tmp_path):
    market = read(tmp_path, FEEDER + "mpc.gen(1, 9) = Inf; mpc.branch(1, 6) = 30;")
    assert market.offers["quantity"].tolist() == [61, 1]


@pytest.mark.parametrize(("limit", "things"), [("OPERATIONS", "operations"), ("CELLS_COMPUTED", "computed")])
def test_endless_arithmetic_is_refused(limit, things, tmp_path, monkeypatch):
    monkeypatch.setattr(f"clearprice.formats.matpower_expressions.MAX_{limit}", 500)
    with pytest.raises(cp.InputError, match=f"more than 500 {things}"):
        read(tmp_path, FEEDER + IN_MW * 100)
