"""Figures of a pooled fit: the forest plot, the curves, and the groups against a covariate."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from poikilo.curves.informed.curve import DEGREE_DAY, INFORMED
from poikilo.curves.pooling.fitted import POOLED
from poikilo.report.common.drawing import draw_band, error_bars
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel
from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

AXES = {"t_opt": "Optimum (°C)", "t_base": "Base temperature (°C)", "r_max": "Peak rate (per day)"}
MOST_NAMED = 50  # groups in a forest plot
MOST_IN_LEGEND = 12
LABEL_END = 17  # letters
WIDTH = 8.4  # inches


def _rows(groups: list[View], model: str, quantity: str) -> pd.DataFrame:
    """One for each group, blank where it has no such estimate."""
    found = [view.get(model, quantity) for view in groups]
    cells = [(row.estimate, row.lower, row.upper) if row else (np.nan,) * 3 for row in found]
    return pd.DataFrame(cells, columns=["estimate", "lower", "upper"]).replace([np.inf, -np.inf], np.nan)


def _shortened(label: str) -> str:
    """Long labels often differ only at the end, so the middle goes."""
    return label if len(label) <= 2 * LABEL_END + 1 else f"{label[:LABEL_END]}…{label[-LABEL_END:]}"


def _shown(among: View) -> list[str]:
    return [quantity for quantity in AXES if np.isfinite(among.get(POOLED, quantity).estimate)]


def _forest_panel(axes: "Axes", among: View, groups: list[View], quantity: str) -> None:
    place = np.arange(len(groups))
    crowded = len(groups) > MOST_NAMED
    typical = among.get(POOLED, quantity)
    if np.isfinite(typical.upper - typical.lower):
        axes.axvspan(typical.lower, typical.upper, color=colour(1), alpha=0.15, linewidth=0)
    axes.axvline(typical.estimate, color=colour(1), linewidth=1, label="Typical")
    rows = _rows(groups, POOLED, quantity)
    size, width = (1.5, 0.5) if crowded else (4, 1.3)
    style = {"fmt": "o", "markersize": size, "elinewidth": width}
    axes.errorbar(rows["estimate"], place, xerr=error_bars(rows), color=colour(0), label="Pooled", zorder=3, **style)  # type: ignore[arg-type]
    if not crowded:
        # One vague group must not set the scale.
        low, high = axes.get_xlim()
        alone = _rows(groups, DEGREE_DAY if quantity == "t_base" else INFORMED, quantity)
        axes.errorbar(
            alone["estimate"],
            place + 0.3,
            xerr=error_bars(alone),
            fmt="o",
            color="grey",
            markerfacecolor="white",
            markersize=3,
            elinewidth=0.7,
            label="Fitted alone",
        )
        axes.set_xlim(np.clip(axes.get_xlim(), 1.5 * low - high / 2, 1.5 * high - low / 2))  # type: ignore[arg-type]
    axes.set_xlabel(AXES[quantity])


def _covariates(groups: list[View]) -> np.ndarray:
    return np.array([view.table("covariate")["value"].iloc[0] for view in groups])


def forest_figure(among: View, groups: list[View], number: int) -> Figure:
    covariate = among.outcome.options["covariate"]
    caption = f"Each group's optimum, base temperature and peak rate, with {among.level} intervals."
    if covariate:
        groups = [groups[i] for i in np.argsort(_covariates(groups), kind="stable")]
        caption += f" They are in order of {covariate}, with the least at the top."
    elif len(groups) > MOST_NAMED:
        groups = [groups[i] for i in np.argsort(_rows(groups, POOLED, "t_opt")["estimate"])]
        caption += " They are in order of their optima."
    shown = _shown(among)

    def draw(canvas: "Canvas") -> None:
        grid = canvas.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for axes, quantity in zip(grid, shown, strict=True):
            _forest_panel(axes, among, groups, quantity)
        named = groups if len(groups) <= MOST_NAMED else []
        grid[0].set_yticks(range(len(named)), [_shortened(view.label) for view in named])
        grid[0].set_ylim(len(groups) - 0.3, -0.7)
        legend(canvas, grid[0])

    height = 1.4 + 0.26 * len(groups) if len(groups) <= MOST_IN_LEGEND else min(2.6 + 0.16 * len(groups), 9)
    return Figure(f"forest-{number}", among.titled(caption), draw, (WIDTH, height))


def curves_figure(among: View, groups: list[View], number: int) -> Figure:
    named = len(groups) <= MOST_IN_LEGEND

    def tested(view: View) -> pd.DataFrame:
        curve = view.table("curves", model=POOLED, quantity="rate")
        return curve[~curve["flags"].str.contains("extrapolated")]

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, among.label, TEMPERATURE, "Rate (per day)")
        top = 1.15 * max(view.table("points")["rate"].max() for view in groups)
        for i, view in enumerate(groups):
            curve, points = tested(view), view.table("points")
            style = line(i) | {"label": f" {_shortened(view.label)}"} if named else {"color": colour(0), "alpha": 0.3}
            axes.plot(curve["temperature"], curve["estimate"], linewidth=0.9, **style)
            if named:
                axes.plot(points["temperature"], points["rate"], marker(i), color=colour(i), markersize=2.5)
        typical = tested(among)
        draw_band(axes, typical, 0, top)
        axes.plot(typical["temperature"], typical["estimate"], color="black", linewidth=2, label="Typical")
        axes.set_ylim(0, top)
        legend(canvas, axes, columns=3 if max(len(view.label) for view in groups) < 16 else 1)

    caption = f"the pooled curves over the tested temperatures, and the typical curve with its {among.level} band."
    return Figure(f"pooled-{number}", among.titled(caption), draw, (4.8, 3.8 + 0.07 * len(groups) * named))


def covariate_figure(among: View, groups: list[View], number: int) -> list[Figure]:
    lines = among.table("summary_slopes")
    if lines.empty:
        return []
    name = among.outcome.options["covariate"]
    shown = [quantity for quantity in AXES if quantity in set(lines["quantity"])]

    def draw(canvas: "Canvas") -> None:
        for axes, quantity in zip(canvas.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
            rows, own = _rows(groups, POOLED, quantity), lines[lines["quantity"] == quantity]
            bars = error_bars(rows)
            axes.errorbar(
                _covariates(groups), rows["estimate"], bars, fmt="o", color=colour(0), markersize=3, elinewidth=0.7
            )
            axes.plot(own["covariate"], own["estimate"], color=colour(1))
            axes.set(xlabel=name, ylabel=AXES[quantity])

    caption = (
        f"the groups against {name}. Pooling draws the points together and the line allows for that, so the line may "
        "be the steeper."
    )
    return [Figure(f"covariate-{number}", among.titled(caption), draw, (WIDTH, 2.9))]
