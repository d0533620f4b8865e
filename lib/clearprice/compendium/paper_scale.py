"""Load the tables that the notebooks write at paper scale."""

from os import PathLike
from pathlib import Path

import pandas as pd

from clearprice.errors import InputError

PROFILES = ("quick", "paper")


class PaperScale:
    """The paper-scale tables, as a notebook with these `figures` and `profile` parameters should show them.

    A run at paper scale gets the table that it has written to `figures`. It gets the `committed` one if it
    could not write one, for lack of third-party data. A quick run always gets the committed one, so that a
    small example is never mistaken for the real result.
    """

    def __init__(
        self, figures: str | PathLike[str], profile: str, committed: str | PathLike[str] = "../figures"
    ) -> None:
        if profile not in PROFILES:
            raise InputError(f"the profile is {profile!r}: choose {' or '.join(PROFILES)}")
        self._folders = [Path(figures), Path(committed)] if profile == "paper" else [Path(committed)]

    def table(self, name: str, *index: str) -> pd.DataFrame:
        """The table in NAME.csv, with the columns `index` as its index."""
        for path in (folder / f"{name}.csv" for folder in self._folders):
            if path.exists():
                return pd.read_csv(path, index_col=list(index) or None)
        raise InputError(f"{self._folders[-1] / name}.csv does not exist: `make all` writes it")
