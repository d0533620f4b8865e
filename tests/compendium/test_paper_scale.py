import pandas as pd
import pytest

import clearprice as cp
from clearprice.compendium import PaperScale, save_table


@pytest.fixture
def folders(tmp_path):
    for folder, name, cost in (("run", "both", 1), ("committed", "both", 2), ("committed", "kept", 3)):
        save_table(pd.DataFrame({"cost": [cost]}, pd.Index(["ip"], name="rule")), tmp_path / folder, name)
    return tmp_path / "run", tmp_path / "committed"


@pytest.mark.parametrize(
    ("profile", "name", "cost"), [("paper", "both", 1), ("paper", "kept", 3), ("quick", "both", 2)]
)
def test_only_a_run_at_paper_scale_gets_its_own_table(folders, profile, name, cost):
    run, committed = folders
    assert PaperScale(run, profile, committed).table(name, "rule").at["ip", "cost"] == cost


def test_a_missing_table_and_an_unknown_profile_are_refused(folders):
    run, committed = folders
    with pytest.raises(cp.InputError, match=r"absent\.csv does not exist"):
        PaperScale(run, "paper", committed).table("absent")
    with pytest.raises(cp.InputError, match="choose quick or paper"):
        PaperScale(run, "Paper", committed)
