import copy
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from clearprice.compendium import CLAIM, UNEXPLAINED, PaperScale, Scorecard
from clearprice.compendium.scorecard.ahunbay2023 import enter_experiments, fill
from clearprice.compendium.scorecard.published import read_claims, read_numbers

ROOT = Path(__file__).parents[2]
PUBLISHED, FIGURES = ROOT / "data/published", ROOT / "figures"
RUNS, BENCHMARK = ("markup_tables_scenarios_stand_in", "markup_tables_stand_in"), "markup_go_cases_stand_in"
MISPRINT = ("Table 3", "617, threshold, strict, 0.1, 0.5", "loss_percent")


@cache
def committed_card(published):
    card = Scorecard(published, "ahunbay2023")
    fill(card, PaperScale(FIGURES, "paper", FIGURES))
    return card


def filled(figures=FIGURES, published=PUBLISHED):
    card = copy.deepcopy(committed_card(published))
    enter_experiments(card, PaperScale(figures, "paper", FIGURES))
    return card.rows().set_index(["table", "row", "column"]).sort_index()


def claim(rows, name):
    return rows.loc["Table 3", name, CLAIM]


@pytest.fixture(scope="module")
def rows():
    return filled()


@pytest.fixture
def change(tmp_path):
    """Set columns in the rows that a query selects, in copies of the named tables."""

    def changed(names, query, **values):
        for name in names:
            table = PaperScale(tmp_path, "paper", FIGURES).table(name)
            table.loc[table.eval(query), list(values)] = list(values.values())
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        return tmp_path

    return changed


def test_everything_that_is_published_has_a_row_and_an_explanation(rows):
    published = [
        own for own in (*read_numbers(PUBLISHED), *read_claims(PUBLISHED)) if own.paper == "ahunbay2023"
    ]
    assert len(rows) == len(published)
    assert not rows["reason"].str.contains(f"{UNEXPLAINED}|nan").any()


def test_only_the_examples_that_the_paper_states_in_full_are_reproduced(rows):
    assert set(rows.loc[["Example 1", "Example 2"], "verdict"]) == {"reproduced"}
    assert set(rows.loc["Example 3", "verdict"]) == {"by construction"}
    assert claim(rows, "no deficit")["verdict"] == "by construction"


def test_the_totals_that_identified_our_reading_are_no_evidence(rows, change):
    assert rows.at[("Table 2", "617", "supply"), "verdict"] == "by construction"
    assert rows.at[("Table 2", "617", "variables"), "verdict"] == "reproduced"
    spoilt = filled(change(["markup_sizes_go617"], "size in ['supply', 'steps']", value=1.0))
    assert spoilt.at[("Table 2", "617", "supply"), "verdict"] == "differs"
    assert spoilt.at[("Table 2", "617", "variables"), "verdict"] == "differs"


def test_the_erratum_is_derived_from_the_printed_welfares(rows, tmp_path):
    assert list(rows.index[rows["verdict"] == "erratum"]) == [MISPRINT]
    table = shutil.copytree(PUBLISHED, tmp_path / "published") / "ahunbay2023_table_3.csv"
    text = table.read_text(encoding="utf-8")
    table.write_text(text.replace("0.1,0.5,0.04", "0.1,0.5,0.05"), encoding="utf-8")
    assert filled(published=table.parent).at[MISPRINT, "verdict"] == "not comparable"


@pytest.mark.parametrize(
    ("at_least", "at_most", "verdict", "words"),
    [
        (0.0, 0.03, "reproduced", "holds in"),
        (0.03, 0.05, "not comparable", "only bounded in 1 (pglib 500 own costs)"),
        (0.045, 0.05, "differs", "proves a miss in 1 (pglib 500 own costs)"),
    ],
)
def test_one_day_of_the_benchmark_decides_the_claim_of_a_small_loss(
    change, at_least, at_most, verdict, words
):
    change([*RUNS, BENCHMARK], "grid == grid", loss_at_least_percent=0.0, loss_at_most_percent=0.0)
    losses = {"loss_at_least_percent": at_least, "loss_at_most_percent": at_most}
    judged = claim(filled(change([BENCHMARK], "grid == 'pglib 500 own costs'", **losses)), "small loss")
    assert judged["verdict"] == verdict
    assert words in judged["reason"]


@pytest.mark.parametrize(
    ("exact_seconds", "reached_gap_percent", "quicker", "speed_up"),
    [
        (6.4, 0.0, "reproduced", "reproduced"),
        (6.3, 0.0, "reproduced", "differs"),
        (1.1, 0.0, "differs", "differs"),
        (1.1, 0.5, "not comparable", "not comparable"),
    ],
)
def test_speed_follows_from_our_two_times(change, exact_seconds, reached_gap_percent, quicker, speed_up):
    """The paper's least speed-up is 14,454.78 s over 2,271.02 s, or 6.36."""
    change(RUNS, "run == 'chosen pair'", seconds=1.0)
    rows = filled(
        change(RUNS, "method == 'exact'", seconds=exact_seconds, reached_gap_percent=reached_gap_percent)
    )
    for gap in ("1e-04", "1e-06"):
        assert claim(rows, f"quicker at {gap}")["verdict"] == quicker
        assert claim(rows, f"speed-up at {gap}")["verdict"] == speed_up


@pytest.mark.parametrize(
    ("name", "tables", "query", "column", "good", "bad"),
    [
        ("no deficit", RUNS, "run == 'search'", "budget_surplus", 0.0, -1.0),
        ("surplus", RUNS, "alpha > 0", "budget_surplus", 1.0, -1.0),
        ("small markup", [BENCHMARK], "grid == grid", "alpha", 0.01, 0.1),
        ("typical loss", [BENCHMARK], "grid == grid", "loss_at_most_percent", 0.01, 0.02),
        ("less mwp", RUNS, "method != 'exact'", "mwp", 0.0, 1e9),
        ("much less mwp", RUNS, "method != 'exact'", "mwp", 0.0, 1e9),
        ("weak balance", RUNS, "run == 'weak search'", "welfare", 1e12, 0.0),
    ],
)
def test_a_spoilt_table_changes_the_verdict(change, name, tables, query, column, good, bad):
    assert claim(filled(change(tables, query, **{column: good})), name)["ours"] == 1
    assert claim(filled(change(tables, query, **{column: bad})), name)["verdict"] == "differs"


def test_smaller_payments_need_not_be_as_small_as_the_papers(change):
    change(RUNS, "method == 'exact'", mwp=100.0)
    rows = filled(change(RUNS, "method != 'exact'", mwp=60.0))
    assert [claim(rows, name)["verdict"] for name in ("less mwp", "much less mwp")] == [
        "reproduced",
        "differs",
    ]


def test_every_row_that_depends_on_timings_is_marked_for_make_verify(rows, change):
    slower = filled(change(RUNS, "method == 'exact'", seconds=12345.0))
    changed = rows[rows["reason"].ne(slower["reason"]) | rows["ours"].fillna(0).ne(slower["ours"].fillna(0))]
    assert len(changed) > 0
    assert changed["reason"].str.contains("hardware").all()


def test_the_benchmarks_table_has_every_documented_case():
    page = (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    lines = page.split("### Every GO case")[1].split("\n#")[0].splitlines()
    cases = [line.split()[1].strip("`").replace(",", "") for line in lines if line.startswith("| ")][1:]
    saved = pd.read_csv(FIGURES / f"{BENCHMARK}.csv")["grid"]
    assert sorted(saved.str.removeprefix("pglib ").str.split().str[0]) == sorted(cases)
