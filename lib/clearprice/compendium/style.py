"""The project's look, and saving a figure with its numbers."""

import io
from os import PathLike
from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from clearprice.formats.formulas import guarded_csv
from clearprice.formats.publish import publish_folder
from clearprice.report.display.colours import RULE_COLOURS, WEIGHTED_SUM_COLOUR

__all__ = ["RULE_COLOURS", "WEIGHTED_SUM_COLOUR", "save_figure", "save_table", "use_style"]


def use_style() -> None:
    sns.set_theme(
        "notebook", "whitegrid", rc={"figure.constrained_layout.use": True, "axes.titlelocation": "left"}
    )


def save_figure(figure: Figure, numbers: pd.DataFrame, folder: str | PathLike[str], name: str) -> None:
    """Write NAME.png and, with the numbers that it shows, NAME.csv: both or neither."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    publish_folder(Path(folder), {f"{name}.png": image.getvalue(), f"{name}.csv": _as_csv(numbers)})


def save_table(table: pd.DataFrame, folder: str | PathLike[str], name: str) -> None:
    publish_folder(Path(folder), {f"{name}.csv": _as_csv(table)})


def _as_csv(table: pd.DataFrame) -> str:
    rounded = table.map(lambda cell: round(cell, 6) + 0.0 if isinstance(cell, float) else cell)
    return guarded_csv(rounded, index=True)
