import csv
import math
import re
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from clearprice.compendium import PaperScale, score_papers
from clearprice.compendium.scorecard.card import CLAIM, Scorecard, save_scorecard
from clearprice.compendium.scorecard.published import Number, printed_tolerance, read_claims, read_numbers
from clearprice.compendium.scorecard.verdicts import (
    UNEXPLAINED,
    VERDICTS,
    Erratum,
    Result,
    Trials,
    how_far,
    judge_claim,
    judge_number,
)
from clearprice.errors import InputError

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT / "data/published"
PLACE = ["paper", "table", "row", "column"]
PRICE = Number("paper", "Table 1", ("chp",), "price", "27.2", 0.05)


@pytest.fixture(scope="module")
def numbers():
    return {(n.paper, n.table, ", ".join(n.row), n.column): n for n in read_numbers(PUBLISHED)}


@pytest.fixture(scope="module")
def committed():
    return pd.read_csv(ROOT / "figures/scorecard.csv", dtype={"row": str, "published": str})


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "one_table_1.csv").write_text("# table: 1\n# row: rule\nrule,loc,gain\nchp,-1.50,3.53e-5\n")
    (tmp_path / "claims.csv").write_text("paper,table,name,statement\none,Table 1,least,It is least.\n")
    return tmp_path


def test_every_published_number_has_one_row_with_its_value_and_tolerance(numbers, committed):
    rows = committed[committed["column"] != CLAIM].set_index(PLACE)
    assert sorted(rows.index) == sorted(numbers)
    assert rows["published"].to_dict() == {place: n.printed for place, n in numbers.items()}
    assert rows["tolerance"].to_dict() == pytest.approx({place: n.tolerance for place, n in numbers.items()})


def test_the_reader_skips_no_cell_of_the_published_files(numbers):
    cells = Counter()
    for path in set(PUBLISHED.glob("*.csv")) - set(PUBLISHED.glob("*claims.csv")):
        lines = path.read_text(encoding="utf-8").splitlines()
        labels = next(line for line in lines if line.startswith("# row: "))[7:].split(", ")
        for row in csv.DictReader(line for line in lines if not line.startswith("#")):
            cells.update(
                cell for name, cell in row.items() if cell and name not in (*labels, "table", "note")
            )
    assert cells == Counter(n.printed for n in numbers.values())


@pytest.mark.parametrize(
    ("paper", "tables", "examples"),
    [
        ("stevens2024", "1 2 4 5 6 A.1 C.1 C.2", "1 2 3 4"),
        ("ahunbay2022", "1 2 3 4 5", "2 3 4 5"),
        ("ahunbay2023", "2 3", "1 2 3"),
        ("varga2025", "4 5 6 7 8 9 10 11", "1 2"),
    ],
)
def test_every_table_and_example_with_results_is_transcribed(numbers, paper, tables, examples):
    expected = {f"Table {n}" for n in tables.split()} | {f"Example {n}" for n in examples.split()}
    assert expected <= {n.table for n in numbers.values() if n.paper == paper}


def test_every_claim_has_one_row(committed):
    rows = committed[committed["column"] == CLAIM][["paper", "table", "row", "published"]]
    claims = [(c.paper, c.table, c.name, c.statement) for c in read_claims(PUBLISHED)]
    assert sorted(rows.itertuples(index=False, name=None)) == sorted(claims)


def test_every_table_of_results_that_is_not_comparable_has_a_claim(committed):
    def tables(rows):
        return set(rows[["paper", "table"]].itertuples(index=False, name=None))

    untested = tables(committed[committed["verdict"] == "not comparable"])
    untested -= tables(committed[committed["column"] == CLAIM])
    assert untested == {("ahunbay2023", "Table 2")}  # It only describes the data.


def test_the_committed_verdicts_follow_from_their_numbers(numbers, committed):
    for row in committed[committed["column"] != CLAIM].itertuples():
        number = numbers[row.paper, row.table, row.row, row.column]
        if row.verdict in ("reproduced", "improved", "differs"):
            assert math.isfinite(row.ours) and number.agrees(row.ours) == (row.verdict == "reproduced"), row
        if row.verdict == "improved":
            assert row.ours < number.value, row


def test_every_row_has_a_verdict_and_a_reason(committed):
    assert set(committed["verdict"]) <= set(VERDICTS)
    assert committed["reason"].notna().all()
    assert committed[committed["reason"].str.endswith(UNEXPLAINED)][PLACE].to_numpy().tolist() == []


def test_the_documented_counts_are_those_of_the_scorecard(committed):
    page = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
    documented = {
        (paper, kind): [int(count.replace(",", "")) for count in counts.split("|")]
        for paper, kind, counts in re.findall(r"(?m)^\| `(\w+)` \| (numbers|claims) \|(.+)\|$", page)
    }
    kind = (committed["column"] == CLAIM).map({True: "claims", False: "numbers"})
    counts = pd.crosstab([committed["paper"], kind], committed["verdict"])
    assert documented == counts.reindex(columns=VERDICTS, fill_value=0).T.to_dict("list")


@pytest.mark.parametrize(
    ("printed", "tolerance"),
    [("5000", 0.5), ("1.5", 0.05), ("1.50", 0.005), ("-0.06", 0.005), ("2.1e11", 5e9), ("3.53e-5", 5e-8)],
)
def test_the_tolerance_is_half_of_the_last_printed_place(printed, tolerance):
    assert printed_tolerance(printed) == tolerance


def test_dropped_zeros_are_restored_from_the_same_column_of_the_same_table(tmp_path):
    text = "# row: rule\n# zeros dropped: price\ntable,rule,price,loc\n"
    (tmp_path / "one_tables.csv").write_text(f"{text}1,ip,28,3\n1,chp,27.2,3.25\n1,mmwp,2.1e3,\n2,ip,28,\n")
    assert {(n.table, *n.row, n.column): n.tolerance for n in read_numbers(tmp_path)} == {
        ("Table 1", "ip", "price"): 0.05,
        ("Table 1", "ip", "loc"): 0.5,
        ("Table 1", "chp", "price"): 0.05,
        ("Table 1", "chp", "loc"): 0.005,
        ("Table 1", "mmwp", "price"): 50,
        ("Table 2", "ip", "price"): 0.5,
    }


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("# table: 1\nrule,loc\nip,1\n", "needs a line '# row"),
        ("# row: rule\nrule,loc\nip,1\n", "a column 'table'"),
        ("# table: 1\n# row: rule\nrule,loc\nip,nan\n", "'nan' is not a number"),
        ("# table: 1\n# row: rule\nrule,loc\nip,1\nip,1\n", "comes twice"),
    ],
)
def test_a_faulty_file_is_refused_by_name(tmp_path, text, complaint):
    (tmp_path / "one_table.csv").write_text(text)
    with pytest.raises(InputError, match=f"one_table.csv: .*{complaint}"):
        read_numbers(tmp_path)


@pytest.mark.parametrize(
    ("result", "verdict", "reason"),
    [
        (Result(27.25), "reproduced", "rounds to"),
        (Result(27.15, if_lower="cheaper"), "reproduced", "rounds to"),
        (Result(27.14, if_lower="cheaper"), "improved", "cheaper"),
        (Result(27.26, if_lower="cheaper", if_different="a tie"), "differs", "a tie"),
        (Result(27.14), "differs", UNEXPLAINED),
        (Result(27.2, incomparable="other data"), "not comparable", "other data"),
        (Result(20, if_lower="cheaper", incomparable="other data"), "not comparable", "other data"),
        (Result(incomparable="other data"), "not comparable", "other data"),
        (Result(28, erratum=Erratum(True, "swapped")), "erratum", "swapped"),
        (Result(27.2, erratum=Erratum(True, "swapped")), "erratum", "swapped"),
        (Result(27.2, by_construction="built to fit"), "by construction", "built to fit"),
        (Result(28, by_construction="built to fit"), "differs", UNEXPLAINED),
        (Result(28, erratum=Erratum(False, "swapped")), "differs", UNEXPLAINED),
    ],
)
def test_the_verdict_on_a_number(result, verdict, reason):
    judged = judge_number(PRICE, result)
    assert judged.verdict == verdict
    assert reason in judged.reason


@pytest.mark.parametrize(
    ("trials", "expected"),
    [
        (Trials([True, True], "days"), (1, "reproduced", "holds in 2 of 2 days")),
        (
            Trials([True, False], "days", if_different="a tie"),
            (0.5, "differs", "holds in 1 of 2 days: a tie"),
        ),
        (Trials([True, False], "days", one=True), (0.5, "reproduced", "holds in 1 of 2 days")),
        (Trials([False], "days", one=True), (0, "differs", f"holds in 0 of 1 days: {UNEXPLAINED}")),
        (
            Trials([True], "days", by_construction="a rule"),
            (1, "by construction", "holds in 1 of 1 days: a rule"),
        ),
        (
            Trials([False], "days", by_construction="a rule"),
            (0, "differs", f"holds in 0 of 1 days: {UNEXPLAINED}"),
        ),
        (Trials([True], "days", incomparable="timed"), (1, "not comparable", "timed; holds in 1 of 1 days")),
    ],
)
def test_the_verdict_on_a_claim(trials, expected):
    assert judge_claim(trials) == expected


@pytest.mark.parametrize(
    ("printed", "ours", "distance"),
    [
        ("100", 104.9, "within 5%"),
        ("-100", -96, "within 5%"),
        ("100", 94, "by 5% to 50%"),
        ("100", 151, "by more than 50%"),
        ("100", -100, "by more than 50%"),
        ("0", 0.6, "by more than 50%"),
    ],
)
def test_a_difference_is_classed_by_its_share_of_the_printed_number(printed, ours, distance):
    assert how_far(Number("paper", "Table 1", ("chp",), "loc", printed, 0.5), ours) == distance


def test_nothing_is_judged_without_evidence():
    with pytest.raises(InputError, match="neither a value"):
        judge_number(PRICE, Result())
    with pytest.raises(InputError, match="on no days"):
        judge_claim(Trials([], "days"))


def test_a_card_is_refused_until_everything_is_entered(folder):
    card = Scorecard(folder, "one")
    card.enter(card.number("Table 1", "chp", "loc"), -1.5)
    with pytest.raises(InputError, match=r"(?s)nothing is entered.*gain.*least"):
        card.rows()
    with pytest.raises(InputError, match="no number"):
        card.number("Table 1", "ip", "loc")
    with pytest.raises(InputError, match="no claim"):
        card.test("Table 1", "greatest", [True], "days")


def test_a_saved_card_keeps_the_printed_digits(folder):
    card = Scorecard(folder, "one")
    card.enter_all("Table 1", {"chp": {"loc": -1.504, "gain": 3.6e-5}}, if_different="a tie")
    card.test("Table 1", "least", [True], "days")
    save_scorecard(card.rows(), folder / "out")
    assert (folder / "out/scorecard.csv").read_text().splitlines() == [
        "paper,table,row,column,published,ours,tolerance,verdict,reason,how_far",
        "one,Table 1,chp,loc,-1.50,-1.504,0.005,reproduced,ours rounds to the printed number,",
        "one,Table 1,chp,gain,3.53e-5,3.6e-05,5e-08,differs,a tie,within 5%",
        "one,Table 1,least,claim,It is least.,1,,reproduced,holds in 1 of 1 days,",
    ]


@pytest.mark.parametrize("papers", [[], ["stevens"], "varga2025"])
def test_only_a_list_of_known_papers_is_scored(papers):
    with pytest.raises(InputError, match="a list of some of stevens2024"):
        score_papers(PUBLISHED, PaperScale(ROOT / "figures", "paper"), papers)
