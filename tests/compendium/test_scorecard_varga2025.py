"""The card of Varga et al. (2025) is complete, and its verdicts follow the evidence."""

import copy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from clearprice.compendium import CLAIM, UNEXPLAINED, PaperScale, Scorecard
from clearprice.compendium.scorecard.varga2025 import fill
from clearprice.compendium.scorecard.varga2025.effects import GUARANTEED, TABLES, enter_effects
from clearprice.compendium.scorecard.varga2025.times import enter_times

ROOT = Path(__file__).parents[2]
PUBLISHED, FIGURES = ROOT / "data/published", ROOT / "figures"
COMMITTED = PaperScale(FIGURES, "quick", FIGURES)


@pytest.fixture(scope="module")
def card():
    card = Scorecard(PUBLISHED, "varga2025")
    fill(card, COMMITTED)
    return card


@pytest.fixture
def claims_with(card, tmp_path):
    """The claims' rows, after some columns of a copy of one table are replaced."""

    def claims(name, **columns):
        table = f"decoupling_{name}_stand_in"
        COMMITTED.table(table).assign(**columns).to_csv(tmp_path / f"{table}.csv", index=False)
        spoiled, tables = copy.deepcopy(card), PaperScale(tmp_path, "paper", FIGURES)
        enter_effects(spoiled, tables)
        enter_times(spoiled, tables)
        rows = spoiled.rows()
        return rows[rows["column"] == CLAIM].set_index("row")

    return claims


def errata(card):
    return set(card.rows().query("verdict == 'erratum'")[["table", "column"]].itertuples(index=False))


def test_the_card_is_complete_and_explains_every_verdict(card):
    rows = card.rows()
    assert set(rows["table"]) == {"Example 1", "Example 2", *(f"Table {n}" for n in range(4, 12))}
    assert not rows["reason"].str.endswith(UNEXPLAINED).any()
    assert "not comparable" not in set(rows["verdict"][rows["column"] == CLAIM])


def test_the_worked_examples_are_reproduced_but_for_their_errata(card):
    examples = card.rows().query("table in ['Example 1', 'Example 2', 'Table 4']")
    assert set(examples["verdict"]) == {"reproduced", "erratum"}
    assert errata(card) == {
        ("Example 2", "least price 1"),
        ("Table 4", "accepted"),
        ("Table 6", "least decrease_percent"),
        ("Table 11", "greatest seconds"),
        ("Table 11", "greatest ratio"),
    }


def test_nothing_that_is_fitted_or_guaranteed_counts_as_reproduced(card):
    rows = card.rows()
    assert set(rows["verdict"][rows["table"] == "Table 5"]) <= {"by construction", "differs"}
    assert list(rows["verdict"][rows["row"].isin(GUARANTEED)]) == ["by construction"] * 2


def test_every_row_with_a_timing_is_one_that_make_verify_skips(card):
    assert card.rows().query("table == 'Table 11'")["reason"].str.contains("hardware").all()


def test_errata_end_when_the_paper_is_corrected_and_a_wrong_number_differs(tmp_path):
    for path in PUBLISHED.glob("varga2025_*.csv"):
        shutil.copy(path, tmp_path)
    for name, printed, changed in [
        ("examples", "least price 1,17", "least price 1,20.182"),
        ("examples", "decoupled,welfare,175", "decoupled,welfare,176"),
        ("table_4", "B1,uniform,1,", "B1,uniform,0,"),
        ("text", "percent,32", "percent,34"),
        ("text", "seconds,27", "seconds,29"),
        ("text", "ratio,3", "ratio,5"),
    ]:
        path = tmp_path / f"varga2025_{name}.csv"
        path.write_text(path.read_text(encoding="utf-8").replace(printed, changed), encoding="utf-8")
    card = Scorecard(tmp_path, "varga2025")
    fill(card, COMMITTED)
    assert errata(card) == set()
    assert list(card.rows().query("table == 'Example 2' and verdict == 'differs'")["published"]) == ["176"]


@pytest.mark.parametrize(
    ("low", "high", "sign", "size"),
    [
        (0.9, 1.1, "reproduced", "reproduced"),
        (0.1, 0.3, "reproduced", "differs"),
        (2, 3, "reproduced", "differs"),
        (-0.1, 1.1, "differs", "reproduced"),
        (-1.1, -0.9, "differs", "differs"),
    ],
)
def test_sign_and_size_are_judged_apart(claims_with, low, high, sign, size):
    """Our interval runs from `low` to `high` times the paper's change."""
    published = COMMITTED.table("decoupling_effects_stand_in")["paper_change"]
    ends = pd.concat([low * published, high * published], axis=1)
    verdicts = claims_with("effects", low=ends.min(axis=1), high=ends.max(axis=1))["verdict"]
    assert {verdicts[figure] for figure in TABLES if figure not in GUARANTEED} == {sign}
    assert {verdicts[f"size of {figure}"] for figure in TABLES} == {size}


@pytest.mark.parametrize(
    ("percent", "of_number", "of_cost"),
    [(-33, "differs", "differs"), (-38, "reproduced", "reproduced"), (-43, "differs", "reproduced")],
)
def test_the_ranges_of_the_abstract(claims_with, percent, of_number, of_cost):
    verdicts = claims_with("effects", percent=percent)["verdict"]
    assert verdicts["range of paradoxically_rejected"] == of_number
    assert verdicts["range of rejection_opportunity_cost"] == of_cost


@pytest.mark.parametrize("figure", GUARANTEED)
def test_one_book_that_loses_breaks_a_guarantee(claims_with, figure):
    row = claims_with("changes", **{figure: lambda books: books[figure].mask(books.index == 7, -3)}).loc[
        figure
    ]
    assert row["verdict"] == "differs"
    assert "up to 3.00 euros" in row["reason"]


@pytest.mark.parametrize(
    ("books", "may", "size"),
    [(0, "differs", "differs"), (51, "reproduced", "reproduced"), (80, "reproduced", "differs")],
)
def test_the_claims_on_revenue_count_the_books_that_have_any(claims_with, books, may, size):
    claims = claims_with("changes", welfare=10, bidder_surplus=lambda table: 10 - (table["seed"] < books))
    assert list(claims["verdict"][["revenue", "size of revenue"]]) == [may, size]


@pytest.mark.parametrize(("all_steps", "verdict"), [([20, 29], "reproduced"), ([20, 31], "differs")])
def test_the_verdict_on_time_follows_the_ratio_of_our_two_times(claims_with, all_steps, verdict):
    assert claims_with("seconds", uniform=10, decoupled=all_steps).at["time", "verdict"] == verdict
