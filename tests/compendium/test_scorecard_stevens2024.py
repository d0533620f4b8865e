"""The card of Stevens et al. is complete, and its verdicts follow the tables: a spoiled one changes them."""

import re
import shutil
from copy import deepcopy
from pathlib import Path

import pandas as pd
import pytest

from clearprice.compendium import CLAIM, UNEXPLAINED, PaperScale, Scorecard
from clearprice.compendium.scorecard import stevens2024
from clearprice.compendium.scorecard.stevens2024.sizes import judge_size

ROOT = Path(__file__).parents[2]
COMMITTED = ROOT / "figures"
FERC, RTS, BELGIAN = (f"incentives_table_{name}" for name in ("c1", "c2_stand_in", "c2_belgian_stand_in"))
GAPS, SIZES = "optimality_gap_table*_stand_in", "market_size"
PARTS = {
    "1": stevens2024.enter_ferc_days,
    "2": stevens2024.enter_european_days,
    "5": stevens2024.enter_optimality_gap,
    "6": stevens2024.enter_market_size,
}
PARTS |= {"C.1": PARTS["1"], "C.2": PARTS["2"], "A.1": PARTS["5"], "8": PARTS["6"]}


def by_place(card):
    return card.rows().set_index(["table", "row", "column"]).sort_index()


@pytest.fixture(scope="module")
def card():
    card = Scorecard(ROOT / "data/published", "stevens2024")
    stevens2024.fill(card, PaperScale(COMMITTED, "quick", COMMITTED))
    return card


@pytest.fixture(scope="module")
def rows(card):
    return by_place(card)


@pytest.fixture
def spoiled(card, tmp_path):
    """The row at `place`, after `column` is set to the expression `value` in the rows `where` of tables."""

    def row(place, pattern, where, column, value):
        for path in COMMITTED.glob(f"{pattern}.csv"):
            table = pd.read_csv(path)
            assert table.eval(where).any()
            table[column] = table[column].mask(table.eval(where), table.eval(value))
            table.to_csv(tmp_path / path.name, index=False)
        changed = deepcopy(card)
        PARTS[place[0].split()[1]](changed, PaperScale(tmp_path, "paper", COMMITTED))
        return by_place(changed).loc[place]

    return row


def test_every_number_and_claim_has_one_row_with_a_reason(rows):
    assert rows.index.is_unique
    assert rows.index[rows["reason"].str.endswith(UNEXPLAINED)].tolist() == []


def test_the_worked_examples_differ_only_where_there_is_a_tie(rows):
    examples = rows.loc[["Example 1", "Example 2", "Example 3", "Example 4", "Table 4", "Proposition 12"]]
    ties = {("Table 4", "1", "G4 on"), ("Proposition 12", "mmwp", "price")}
    assert set(examples.index[examples["verdict"] != "reproduced"]) <= ties


@pytest.mark.slow
def test_a_misprinted_example_differs(tmp_path):
    folder = shutil.copytree(ROOT / "data/published", tmp_path / "published")
    examples = folder / "stevens2024_examples.csv"
    examples.write_text(examples.read_text().replace("ip,loc,10670", "ip,loc,10671"))
    card = Scorecard(folder, "stevens2024")
    stevens2024.fill(card, PaperScale(COMMITTED, "quick", COMMITTED))
    assert by_place(card).loc[("Example 3", "ip", "loc"), "verdict"] == "differs"


def test_what_cannot_fail_is_not_called_reproduced(rows):
    assert set(rows.loc["Section 5", "verdict"]) == {"by construction"}
    shortfalls = rows.loc["Table C.1"].query("row.str.contains('mmwp') and column == 'rs_in_loc'")
    assert shortfalls["verdict"].tolist() == ["by construction"] * 33


def test_each_claim_of_size_states_the_ratio_that_is_tested(rows):
    sizes = rows.query("row.str.startswith('size of')")
    assert len(sizes) > 10
    for statement, reason in zip(sizes["published"], sizes["reason"], strict=True):
        stated = re.search(r"about ([\d.,]+) times", statement)[1].replace(",", "")
        tested = re.search(r"the paper[^:(]*: ([\d.,]+);", reason)[1].replace(",", "")
        assert float(stated) == pytest.approx(float(tested), rel=0.04), statement


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [([1.1, 3.2], "reproduced"), ([3.3], "differs"), ([0.9], "differs"), ([2, float("nan")], "differs")],
)
def test_a_size_needs_the_same_sign_and_a_factor_of_two(card, ours, verdict):
    changed = deepcopy(card)
    judge_size(changed, "Table 2", "size of ip over elmp", 1.6, dict(enumerate(ours)), "cases", "other data")
    assert by_place(changed).loc[("Table 2", "size of ip over elmp", CLAIM), "verdict"] == verdict


@pytest.mark.parametrize(
    ("table", "claim", "name", "where", "column", "value"),
    [
        ("Table 1", "least loc", FERC, "rule == 'chp'", "loc", "1e6"),
        ("Table 1", "size of ip over chp", FERC, "rule == 'ip'", "loc", "loc * 10"),
        ("Table 1", "less rs", FERC, "rule == 'chp'", "rs_in_loc", "1e6"),
        (
            "Table 1",
            "elmp spreads loc",
            "incentives_thresholds",
            "threshold == 10",
            "share_with_loc_percent",
            "1",
        ),
        ("Table C.1", "elmp above ip", FERC, "rule == 'ip'", "loc", "1e9"),
        ("Table 2", "elmp below ip", RTS, "rule == 'elmp'", "loc", "1e9"),
        ("Table 2", "elmp below ip", BELGIAN, "rule == 'elmp'", "loc", "1e9"),
        ("Table 2", "mmwp removes rs", BELGIAN, "day == 'winterwd'", "rs_outside_loc", "1"),
        ("Table 2", "network loc", "incentives_parties_stand_in", "rule == 'chp'", "loc", "0"),
        ("Table 2", "network rs", "incentives_parties_stand_in", "party == 'network'", "rs_in_loc", "1"),
        ("Table C.2", "least loc", BELGIAN, "day == 'winterwd' and rule == 'ip'", "loc", "0"),
        ("Table 5", "chp", GAPS, "cost > 0", "chp", "chp * 2"),
        ("Table 5", "ip", GAPS, "cost > 0", "ip", "chp"),
        ("Table A.1", "mmwp_elmp", GAPS, "cost > 0", "mmwp_elmp", "chp"),
        ("Table 6", "bound", SIZES, "units == 500", "bound", "chp / 2"),
        ("Table 6", "chp share falls", SIZES, "units == 1000 and seed == 0", "chp", "cost"),
        ("Table 6", "size of ip grows", SIZES, "units == 1000 and seed == 0", "ip", "ip / 4"),
    ],
)
def test_a_claim_that_holds_fails_on_a_spoiled_table(rows, spoiled, table, claim, name, where, column, value):
    place = (table, claim, CLAIM)
    assert rows.loc[place, "verdict"] in ("reproduced", "by construction")
    assert spoiled(place, name, where, column, value)["verdict"] == "differs"


@pytest.mark.parametrize(
    ("place", "before", "spoiling", "after"),
    [
        (
            ("Table 1", "mean_price, total", "chp"),
            "reproduced",
            ("rule == 'chp'", "mean_price", "30"),
            "differs",
        ),
        (("Table 1", "loc, total", "chp"), "improved", ("rule == 'chp'", "loc", "loc * 10"), "differs"),
        (
            ("Table 1", "rs_in_loc, total", "mmwp"),
            "by construction",
            ("cost > 0", "rs_in_loc", "1"),
            "differs",
        ),
        (
            ("Table C.1", "2015-02-01_hw, chp", "mean_price"),
            "erratum",
            ("day == '2015-04-01_hw' and rule == 'chp'", "mean_price", "18.9"),
            "differs",
        ),
    ],
)
def test_the_verdict_on_a_number_follows_the_table(rows, spoiled, place, before, spoiling, after):
    assert (rows.loc[place, "verdict"], spoiled(place, FERC, *spoiling)["verdict"]) == (before, after)


def test_the_bound_is_reproduced_only_if_it_is_the_printed_one(spoiled):
    place, name = ("Section 8", "FERC", "bound"), "market_size_ferc_bounds"
    assert spoiled(place, name, "bound > 0", "bound", "21.93e6")["verdict"] == "reproduced"
    assert spoiled(place, name, "bound > 0", "bound", "22.0e6")["verdict"] == "differs"


def test_elmp_less_chp_does_not_move_with_the_dispatch(rows, spoiled):
    place = ("Table C.1", "elmp less chp", CLAIM)
    assert spoiled(place, FERC, "cost > 0", "loc", "loc + 500")["ours"] == rows.loc[place, "ours"] > 0
    assert spoiled(place, FERC, "rule == 'elmp'", "loc", "loc + 1e5")["ours"] == 0
