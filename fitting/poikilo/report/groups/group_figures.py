"""Groups drawn over one another."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from poikilo.report.common.view import View
from poikilo.report.formats.canvas import legend, line, panels, panels_size
from poikilo.report.formats.document import Block, Figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

MOST_PANELS = 12
_COLUMNS = 4
_NO_TEMPERATURE = math.inf  # unlike NaN, it equals itself and sorts last


def _without_males(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["sex"] != "male"] if "sex" in rows else rows


def survivorship_figure(groups: list[View], table: str, x: str, y: str, number: int) -> list[Block]:
    """A panel for each temperature, with each group's share still waiting, or still alive."""
    shown = []
    for view in groups:
        rows = view.table(table)
        if len(rows):
            shown.append((view, _without_males(rows).fillna({"temperature": _NO_TEMPERATURE})))
    if len(shown) < 2:
        return []
    temperatures = sorted({at for _, rows in shown for at in rows["temperature"]})[:MOST_PANELS]

    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(temperatures), _COLUMNS, "Days", "Share left")
        for axes, at in zip(grid, temperatures, strict=True):
            axes.set_title("" if at == _NO_TEMPERATURE else f"{at:g} °C", fontsize=9)
            for i, (view, rows) in enumerate(shown):
                here = rows[rows["temperature"] == at]
                axes.step(here[x], here[y], where="post", **line(i), linewidth=1.1, label=f" {view.label}")
        legend(canvas, grid[0], columns=3 if len(grid) > 1 else 2)

    size = panels_size(len(temperatures), _COLUMNS)
    return [Figure(f"groups-times-{number}", "The groups' observed times.", draw, size)]
