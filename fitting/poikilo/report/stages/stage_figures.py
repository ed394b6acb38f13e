"""The observed and the fitted share of the insects in each stage."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from poikilo.report.formats.canvas import PAGE_WIDTH, colour, legend, line, marker, one_panel
from poikilo.report.formats.document import Figure
from poikilo.times.stages.fitted import StageFrequency

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

POINTS = 300
HEIGHT = 3.6  # inches
MOST_IN_LEGEND_ROW = 7


def share_figure(name: str, title: str, counts: pd.DataFrame, model: StageFrequency | None) -> Figure:
    """`counts` are the rows of `stage_counts` for one group at one temperature."""

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, title, f"Time ({counts['unit'].iloc[0]})", "Share of the insects")
        fitted = model.shares(np.linspace(0, 1.03 * counts["time"].max(), POINTS)) if model else None
        for i, (_, rows) in enumerate(counts.groupby("number")):
            stage = rows["stage"].iloc[0]
            if fitted is not None:
                axes.plot(fitted.index, fitted[stage], **line(i))
            # Every stage is absent from most samples, and all those zeros would hide each other.
            shown = rows if fitted is None else rows[(rows["count"] > 0) | (rows["fitted"] > 0.02)]
            joined = ":" if fitted is None else ""
            style = f"{marker(i)}{joined}"
            axes.plot(shown["time"], shown["observed"], style, color=colour(i), ms=5, clip_on=False, label=stage)
        axes.set_ylim(0, 1.03)
        axes.set_xlim(left=0)
        legend(canvas, axes, MOST_IN_LEGEND_ROW)

    lines = "Lines are the fitted model." if model else "No model could be fitted, so dots join the samples."
    caption = f"{title}. Points are the samples, with replicates added together. {lines}"
    return Figure(name, caption, draw, (PAGE_WIDTH, HEIGHT))
