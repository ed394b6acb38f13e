"""Figures of rate curves: data, curve and bands, as rate and as days, and residuals."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from poikilo.curves.informed.fitted import INFORMED
from poikilo.report.common.drawing import OFF_PLOT, about_changing, draw_band, draw_line, draw_observed
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel, panels, panels_size
from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas


_OVERVIEW_COLUMNS = 4


def _draw_fit(axes: "Axes", view: View, models: list[str], quantity: str, size: float = 4) -> None:
    points = view.table("points")
    top = draw_observed(axes, view, quantity, size)
    for i, model in enumerate(models):
        curve = view.table("curves", model=model, quantity=quantity)
        if i == 0:
            draw_band(axes, curve, i, top, f"{view.level} confidence", f"{view.level} prediction")
        draw_line(axes, curve, i, top, model)
    reference = view.table("curves", model="reference", quantity=quantity)
    if len(reference):
        draw_line(axes, reference, len(models), top, "reference")
    bottom = 0.0
    if quantity == "rate":  # a growth rate can be negative
        bottom = min(0.0, 1.2 * np.nan_to_num(points["rate"].min()))
    axes.set_ylim(bottom, top)


def curve_figure(view: View, models: list[str], quantity: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Rate (per day)" if quantity == "rate" else "Time (days)")
        _draw_fit(axes, view, models, quantity)
        legend(canvas, axes)

    if quantity != "rate":
        return Figure(view.name("days"), view.titled("the same as days."), draw)
    caption = "rate against temperature."
    if models:
        caption += " The curve is dotted beyond the tested range."
    caption += about_changing(view)
    if len(models) > 1:
        caption += f" Bands are for {models[0]}."
    return Figure(view.name("rate"), view.titled(caption), draw)


def residual_figure(view: View, models: list[str]) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Weighted residual")
        axes.axhline(0, color="grey", linewidth=0.8)
        for i, model in enumerate(models):
            rows = view.table("residuals", model=model)
            axes.plot(rows["temperature"], rows["weighted"], marker(i), color=colour(i), markersize=4, label=model)
        if len(models) > 1:
            legend(canvas, axes)

    caption = (
        f"observed minus fitted {view.response.quantity}, times the root of its weight. A trend suggests another "
        "curve, a funnel another weighting."
    )
    return Figure(view.name("residuals"), view.titled(caption), draw, (4.8, 2.8))


def degrees_figure(view: View, model: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Rate (per day)")
        top = draw_observed(axes, view, "rate")
        draw_line(axes, view.table("curves", model=model, quantity="rate"), 0, top, model)
        for i, (degree, rows) in enumerate(view.table("neighbour_curves", model=model).groupby("degree")):
            height = rows["rate"].clip(upper=OFF_PLOT * top)
            axes.plot(rows["temperature"], height, **line(i + 1), label=f"degree {degree}")
        axes.set_ylim(0, top)
        legend(canvas, axes)

    return Figure(view.name(f"degrees {model}"), view.titled("the neighbouring degrees."), draw)


def overview_figure(groups: list[View], models: list[list[str]], number: int) -> Figure:
    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(groups), _OVERVIEW_COLUMNS, TEMPERATURE, "Rate (per day)")
        for axes, view, shown in zip(grid, groups, models, strict=True):
            axes.set_title(textwrap.shorten(view.label, 30, placeholder="…"), fontsize=8, y=1)
            axes.locator_params(nbins=3)
            if view.fits.informed:
                _draw_fit(axes, view, [INFORMED], "rate", size=2.5)
            elif view.has_rates:
                _draw_fit(axes, view, shown[:1], "rate", size=2.5)

    caption = f"Data, curves and bands, from {groups[0].label} to {groups[-1].label}."
    return Figure(f"overview-{number}", caption, draw, panels_size(len(groups), _OVERVIEW_COLUMNS))
