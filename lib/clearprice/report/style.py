"""The project's look, and saving a figure with its numbers."""

import io
from os import PathLike
from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from clearprice.formats.publish import publish_folder

# From the colour-blind-safe palette of Okabe and Ito. A rule keeps its colour in every figure.
RULE_COLOURS = {"ip": "#D55E00", "elmp": "#009E73", "chp": "#0072B2", "min_mwp": "#E69F00", "join": "#CC79A7"}
RULE_COLOURS |= {"mmwp": RULE_COLOURS["min_mwp"], "mmwp_min_norm": "#56B4E9", "mmwp_elmp": "#000000"}
# From Paul Tol's muted scheme.
RULE_COLOURS |= {"markup": "#882255", "uniform": "#332288", "decoupled": "#44AA99"}
WEIGHTED_SUM_COLOUR = "#666666"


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
    return rounded.to_csv(lineterminator="\n")
