"""The card of Ahunbay, Bichler and Knörr (2022) is complete, and its verdicts follow from the numbers."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from clearprice.compendium import UNEXPLAINED, PaperScale, Scorecard
from clearprice.compendium.scorecard.ahunbay2022 import fill
from clearprice.compendium.scorecard.ahunbay2022.claims import CASES, enter_claims
from clearprice.compendium.scorecard.ahunbay2022.grids import enter_grids
from clearprice.compendium.scorecard.published import read_claims, read_numbers

ROOT = Path(__file__).parents[2]
PUBLISHED, FIGURES, PAPER = ROOT / "data/published", ROOT / "figures", "ahunbay2022"
MWP_SIZE = "size: the join's MWP against ip's"


def filled(published=PUBLISHED, figures=FIGURES):
    card = Scorecard(published, PAPER)
    fill(card, PaperScale(figures, "paper", committed=FIGURES))
    return card


def rows_of(card):
    return card.rows().set_index(["table", "row", "column"]).sort_index()


def spoil(folder, name, row, column, value):
    table = pd.read_csv(FIGURES / f"{name}.csv", index_col=0)
    table.loc[row, column] = value
    table.to_csv(folder / f"{name}.csv")


@pytest.fixture(scope="module")
def card():
    return filled()


@pytest.fixture(scope="module")
def rows(card):
    return rows_of(card)


@pytest.fixture
def with_spoilt_grid(card, rows, tmp_path):
    """The rows after one cell of a case's table is changed. The examples are not solved again."""

    def refill(folder):
        for enter in (enter_grids, enter_claims):
            enter(card, PaperScale(folder, "paper", committed=FIGURES))
        return rows_of(card)

    def spoilt(case, rule, column, value):
        spoil(tmp_path, f"trade_off_frontier_{case}", rule, column, value)
        return refill(tmp_path)

    yield spoilt
    refill(FIGURES)


def test_every_number_and_claim_has_a_row_with_a_reason(rows):
    published = [own for own in (*read_numbers(PUBLISHED), *read_claims(PUBLISHED)) if own.paper == PAPER]
    assert len(rows) == len(published)
    assert {f"Example {number}" for number in range(2, 9)} <= set(rows.index.unique("table"))
    assert rows.index[rows["reason"].str.endswith(UNEXPLAINED)].tolist() == []


def test_the_claims_count_every_case_that_was_run():
    run = {path.stem.removeprefix("trade_off_frontier_") for path in FIGURES.glob("trade_off_frontier_*.csv")}
    assert {case for cases in CASES.values() for case in cases} == run


def test_only_the_numbers_of_scenarios_that_we_lack_are_not_comparable(rows):
    lacking = rows.query("verdict == 'not comparable' and column != 'claim'").index.unique("row")
    assert {row.partition(",")[0] for row in lacking} == {"617-I", "617-II", "617-III", "617-IV"}


def test_a_case_is_left_out_of_a_claim_only_while_it_has_nothing_to_reduce(rows, with_spoilt_grid):
    sign, size = (("Table 4", name, "claim") for name in ("4: its MWP is below chp's", MWP_SIZE))
    assert "1 of 1 cases (rts24_stand_in); on rts24, chp has no mwp to reduce" in rows.at[sign, "reason"]
    assert rows.at[size, "verdict"] == "not comparable"
    assert "2 of 2 cases" in with_spoilt_grid("rts24", "chp", "mwp", 5.0).at[sign, "reason"]
    assert with_spoilt_grid("rts24", "ip", "mwp", 5.0).at[size, "verdict"] == "reproduced"


def test_the_relaxation_is_exact_only_if_it_is_so_on_both_grids(rows, with_spoilt_grid):
    place = ("Section 6", "the relaxation is exact", "claim")
    assert rows.at[place, "verdict"] == "differs"
    with_one = with_spoilt_grid("rts24", "printed_relaxation", "gloc", 0.0)
    assert with_one.loc[place, ["verdict", "ours"]].tolist() == ["differs", 0.5]
    with_both = with_spoilt_grid("go617_equal_reactances", "printed_relaxation", "gloc", 0.0)
    assert with_both.at[place, "verdict"] == "reproduced"


def test_the_errata(rows):
    assert set(rows.index[rows["verdict"] == "erratum"]) == {
        ("Example 2", "seller 2", "fixed cost"),
        ("Example 2", "convexified", "cost of seller 2"),
        ("Table 1", "chp", "mwp"),
        ("Table 3", "chp", "mwp"),
        ("Table 5", "617-III, 0.5*ip+0.5*chp", "gloc"),
    }


@pytest.mark.parametrize(
    "place",
    [
        ("Table 1", "chp", "price 2"),
        ("Table 2", "ip", "lloc"),
        ("Table 4", "RTS, ip", "lloc"),
        ("Table 4", "RTS, join", "mwp"),
        ("Table 4", "4: its MWP is below ip's", "claim"),
        ("Table 5", "1: the worst goal is least bad under chp", "claim"),
    ],
)
def test_what_could_not_have_failed_is_not_called_reproduced(rows, place):
    assert rows.at[place, "verdict"] == "by construction"


@pytest.mark.parametrize(
    ("change", "place"),
    [
        (("rts24_stand_in", "join", "mwp", 1e6), ("Table 4", "4: its MWP is below ip's", "claim")),
        (("rts24", "join", "lloc_network", 1e6), ("Table 4", "4: its network LLOC is below chp's", "claim")),
        (("rts24", "min_mwp", "gloc", 5e3), ("Table 4", "3: min_mwp has far more GLOC than chp", "claim")),
        (("rts24", "min_mwp", "mwp", 1.0), ("Table 4", "RTS, min_mwp", "mwp")),
        (("go793_stand_in", "join", "gloc", 1e6), ("Table 5", "4: its GLOC is below ip's", "claim")),
        (("go617", "chp", "gloc", 1e9), ("Table 5", "1: the worst goal is least bad under chp", "claim")),
    ],
)
def test_a_spoilt_result_changes_the_verdict(rows, with_spoilt_grid, change, place):
    assert rows.at[place, "verdict"] in ("reproduced", "by construction")
    assert with_spoilt_grid(*change).at[place, "verdict"] == "differs"


@pytest.mark.parametrize(("share", "verdict"), [(0.04, "differs"), (0.2, "reproduced"), (0.26, "differs")])
def test_a_size_is_tested_apart_from_the_sign(with_spoilt_grid, share, verdict):
    """The paper's join has 15% of the LLOC of chp."""
    of_chp = pd.read_csv(FIGURES / "trade_off_frontier_rts24.csv", index_col=0).at["chp", "lloc"]
    verdicts = with_spoilt_grid("rts24", "join", "lloc", share * of_chp)["verdict"]
    assert verdicts["Table 4", "4: its LLOC is below chp's", "claim"] == "reproduced"
    assert verdicts["Table 4", "size: the join's LLOC against chp's", "claim"] == verdict


def test_a_reason_counts_the_cases_at_every_threshold(with_spoilt_grid):
    of_chp = pd.read_csv(FIGURES / "trade_off_frontier_rts24.csv", index_col=0).at["chp", "gloc"]
    reasons = with_spoilt_grid("rts24", "min_mwp", "gloc", 3 * of_chp)["reason"]
    reason = reasons["Table 4", "3: min_mwp has far more GLOC than chp", "claim"]
    assert "in 2 by a factor of 1.1, in 2 by a factor of 2, in 1 by a factor of 10," in reason
    assert "in the paper's own table it holds in 1 of 1" in reason


def test_the_examples_can_fail_and_an_erratum_must_be_shown(rows, tmp_path):
    for path in PUBLISHED.glob(f"{PAPER}_*.csv"):
        shutil.copy(path, tmp_path)
    tables = tmp_path / f"{PAPER}_tables_1_to_3.csv"
    tables.write_text(tables.read_text("utf-8").replace("957.33", "950.00").replace("1590", "1591"), "utf-8")
    (figures := tmp_path / "figures").mkdir()
    spoil(figures, "welfare_appendix", "Example 7", "in_market", -1.0)

    places = [("Table 3", "chp", "mwp"), ("Table 3", "ip", "gloc")]
    places.append(("Example 7", "invented goods and traders", "claim"))
    assert rows.loc[places, "verdict"].tolist() == ["erratum", "reproduced", "reproduced"]
    assert rows_of(filled(tmp_path, figures)).loc[places, "verdict"].tolist() == ["differs"] * 3
