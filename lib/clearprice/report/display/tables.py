"""Tables as HTML."""

from html import escape

import numpy as np
import pandas as pd

from clearprice.report.display.periods import LABEL


def as_text(value: object) -> str:
    """Money and quantities to two places, but a small number to three digits."""
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3g}" if 1e-6 <= abs(value) < 0.1 else f"{round(value, 2) + 0.0:,.2f}"
    return f"{value:,}" if isinstance(value, int | np.integer) else str(value)


def html_table(table: pd.DataFrame, caption: str = "", rows: int = 48, columns: int = 16) -> str:
    """The first `rows` and `columns`, with a note of what is left out. The index heads the rows."""
    shown = table.iloc[:rows, :columns]
    cut = [
        f"the first {part:,} of {whole:,} {what}"
        for part, whole, what in zip(shown.shape, table.shape, ("rows", "columns"), strict=True)
        if part < whole
    ]
    caption = " ".join([caption, *([f"({' and '.join(cut)})"] if cut else [])]).strip()
    index_names = ["label" if name == LABEL else name for name in shown.index.names]
    header = "".join(f'<th scope="col">{escape(str(name or ""))}</th>' for name in (*index_names, *shown))
    lines = []
    for label, *cells in shown.itertuples(name=None):
        labels = label if isinstance(label, tuple) else (label,)
        line = [f'<th scope="row">{escape(str(part))}</th>' for part in labels]
        lines.append(f"<tr>{''.join(line + [f'<td>{escape(as_text(cell))}</td>' for cell in cells])}</tr>")
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f"<table>{title}<thead><tr>{header}</tr></thead><tbody>{''.join(lines)}</tbody></table>"


def for_jupyter(heading: str, *tables: str) -> str:
    """The classes keep Jupyter from reading a name such as $x$ as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(heading)}</p>{"".join(tables)}</div>'
