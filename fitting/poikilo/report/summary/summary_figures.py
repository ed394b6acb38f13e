"""One figure of rate and survival together."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from poikilo.curves.informed.description import DEGREE_DAY
from poikilo.curves.informed.fitted import INFORMED
from poikilo.curves.shares.fitted_viability import VIABILITY
from poikilo.report.common.drawing import about_changing, draw_band, draw_line, draw_observed, error_bars
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour
from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

SURVIVAL_COLOUR = 2
_MARGIN = 1.0  # °C


def _viable_range(view: View) -> tuple[float, float]:
    """Infinite where no limit was reached."""
    limits = [row.estimate for row in view.pick(VIABILITY, ("viable_min", "viable_max"))] or [np.nan, np.nan]
    return np.nan_to_num(limits[0], nan=-np.inf), np.nan_to_num(limits[1], nan=np.inf)


def _draw_degree_days(axes: "Axes", view: View) -> None:
    base, total, _, end = (row.estimate for row in view.pick(DEGREE_DAY, ("t_base", "degree_days", "t_from", "t_to")))
    if np.isfinite(base):
        ends = np.array([base, end])
        axes.plot(ends, (ends - base) / total, "--", color=colour(1), linewidth=1, label="Degree-day line")


def _draw_rate(axes: "Axes", view: View) -> None:
    """The curve stops at the viable limits, since no insect shows a rate beyond them."""
    cold, warm = _viable_range(view)
    curve = view.table("curves", model=INFORMED, quantity="rate")
    assert view.fits.informed
    coldest, warmest = view.fits.informed.points.span
    warmest = max(warmest, *view.fits.informed.tail, -np.inf)
    curve = curve[curve["temperature"].between(min(cold, coldest), max(warm, warmest))]
    top = draw_observed(axes, view, "rate", zeros=False)
    draw_band(axes, curve, 0, top, f"{view.level} interval")
    draw_line(axes, curve, 0, top, "Informed curve")
    _draw_degree_days(axes, view)
    axes.set(ylim=(0, top), ylabel="Rate (per day)")


def _draw_survival(axes: "Axes", view: View) -> None:
    seen = view.table("estimates", model="observed", quantity="survival").dropna(subset="estimate")
    axes.errorbar(
        seen["temperature"], seen["estimate"], error_bars(seen), fmt="o", color="black", markersize=4, elinewidth=1
    )
    curve = view.table("curves", model=VIABILITY)
    draw_band(axes, curve, SURVIVAL_COLOUR, top=1)
    axes.plot(curve["temperature"], curve["estimate"], color=colour(SURVIVAL_COLOUR), label="Survival")
    axes.set(ylim=(-0.04, 1.04), ylabel="Survival")


def _temperature_axis(view: View) -> tuple[float, float]:
    """It takes in every trial, and the base temperature if that is not far below them."""
    curves = view.table("curves")
    shown = curves["temperature"][curves["model"].isin([INFORMED, VIABILITY])]
    low, high = shown.min() - _MARGIN, shown.max() + _MARGIN
    base = view.get(DEGREE_DAY, "t_base")
    if base is not None and low - 10 < base.estimate < low + _MARGIN:
        low = base.estimate - _MARGIN
    return low, high


def _shade_beyond_limits(axes: "Axes", view: View, low: float, high: float) -> None:
    cold, warm = _viable_range(view)
    for start, end in ((low, cold), (warm, high)):
        if start < end:
            axes.axvspan(start, end, color="grey", alpha=0.15, linewidth=0, label="Outside the viable range")


def summary_figure(view: View) -> list[Figure]:
    panels = {}
    if view.fits.informed:
        panels["development rate"] = (_draw_rate, 2.6)
    if view.temperatures(VIABILITY, "survival"):
        panels["survival"] = (_draw_survival, 1.3)
    if not panels:
        return []
    heights = [height for _, height in panels.values()]

    def draw(canvas: "Canvas") -> None:
        grid = canvas.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        low, high = _temperature_axis(view)
        entries: dict[str, Artist] = {}
        for axes, (draw_panel, _) in zip(grid, panels.values(), strict=True):
            draw_panel(axes, view)
            _shade_beyond_limits(axes, view, low, high)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        grid[0].set_title(textwrap.shorten(view.label, 58, placeholder="…"))
        grid[-1].set(xlabel=TEMPERATURE, xlim=(low, high))
        canvas.legend(entries.values(), entries, loc="outside right center")

    caption = f"{' and '.join(panels)} against temperature."
    if view.fits.informed:
        caption += " The curve is dotted beyond the temperatures with a rate." + about_changing(view)
    return [Figure(view.name("summary"), view.titled(caption), draw, (8.4, 0.6 + max(sum(heights), 2.4)))]
