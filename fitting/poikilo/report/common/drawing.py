"""A curve's band and line, and the observed points: the layers of every figure against temperature."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from poikilo.report.common.view import View
from poikilo.report.formats.canvas import colour, line
from poikilo.trials.regimes.names import FREE_RATES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OFF_PLOT = 2  # times the plot's height: what lies beyond is cut there, well out of sight
_HEADROOM = 1.3  # the plot's height over that of the highest point
_HEADROOM_OF_CHANGING = 1.6  # a changing treatment is slower than the peak that it passes through
_LONGEST_BAR = 1.5  # times the highest point: no room is made for an error bar that goes further


def _fill(axes: "Axes", curve: pd.DataFrame, prefix: str, i: int, top: float, alpha: float, label: str) -> None:
    lower = curve[f"{prefix}lower"].clip(-OFF_PLOT * top, OFF_PLOT * top)
    upper = curve[f"{prefix}upper"].clip(-OFF_PLOT * top, OFF_PLOT * top)
    if lower.notna().any():
        axes.fill_between(curve["temperature"], lower, upper, color=colour(i), alpha=alpha, linewidth=0, label=label)


def draw_band(axes: "Axes", curve: pd.DataFrame, i: int, top: float, label: str = "", prediction: str = "") -> None:
    """Draw the confidence band, and the prediction band if that has a label. An open-ended one runs off the plot."""
    if prediction:
        _fill(axes, curve, "prediction_", i, top, alpha=0.12, label=prediction)
    _fill(axes, curve, "", i, top, alpha=0.25, label=label)


def draw_line(axes: "Axes", curve: pd.DataFrame, i: int, top: float, label: str = "") -> None:
    """Draw a curve, solid within the tested range and dotted beyond it."""
    height = curve["estimate"].clip(upper=OFF_PLOT * top)
    extrapolated = curve["flags"].str.contains("extrapolated")
    axes.plot(curve["temperature"], height.mask(extrapolated), **line(i), label=label)
    axes.plot(curve["temperature"], height, color=colour(i), linestyle=":", linewidth=1)


def _mark_no_development(axes: "Axes", temperatures: np.ndarray, quantity: str) -> None:
    """Mark temperatures on the top edge of a plot of times, or the bottom edge of one of rates."""
    edge = 1.0 if quantity == "time" else 0.0
    axes.plot(
        temperatures,
        np.full(len(temperatures), edge),
        "x",
        color=colour(1),
        markersize=7,
        markeredgewidth=1.6,
        clip_on=False,
        zorder=4,
        transform=axes.get_xaxis_transform(),
        label="No development",
    )


def draw_points(axes: "Axes", points: pd.DataFrame, quantity: str, size: float = 4) -> float:
    """Draw rates or their times, and return the height that the plot needs for them."""
    if quantity == "time":
        known = points[points["rate"] > 0]
        height = 1 / known["rate"]
        error = (known["se"] * height**2).fillna(0)
    else:
        known = points[points["rate"].notna()]
        height = known["rate"]
        error = known["se"].fillna(0)
    has_errors = (error > 0).any()
    axes.errorbar(
        known["temperature"],
        height,
        error if has_errors else None,
        fmt="o",
        color="black",
        markersize=size,
        elinewidth=1,
        label="Observed ± SE" if has_errors else "Observed",
        clip_on=bool(height.min() > 0),
        zorder=3,
    )
    absent = np.setdiff1d(points["temperature"], known["temperature"])  # one failed replicate is not that
    if len(absent):
        _mark_no_development(axes, absent, quantity)
    if not (height > 0).any():
        return 1.0
    bar_tops = np.minimum(height + error, _LONGEST_BAR * height.max())
    return _HEADROOM * float(bar_tops.max())


def _draw_changing(axes: "Axes", treatments: pd.DataFrame, quantity: str, size: float = 4) -> float:
    """Draw hollow points at their mean temperatures, with their ranges. Return the height that the plot needs."""
    height = 1 / treatments["rate"] if quantity == "time" else treatments["rate"]
    mean = treatments["mean_temperature"]
    ranges = np.maximum([mean - treatments["coldest"], treatments["warmest"] - mean], 0)
    style: dict[str, Any] = {"color": "dimgrey", "markerfacecolor": "white", "markersize": size + 1, "elinewidth": 0.6}
    axes.errorbar(mean, height, xerr=ranges, fmt="o", **style, label="Changing: mean and range", zorder=2.5)
    return _HEADROOM_OF_CHANGING * float(height.max())


def draw_observed(axes: "Axes", view: View, quantity: str, size: float = 4, zeros: bool = True) -> float:
    """Draw a fit's points, of constant temperatures and of changing ones.

    Without `zeros`, those mean no development.
    """
    points = view.table("points")
    if not zeros:
        points = points.assign(rate=points["rate"].where(points["rate"] > 0))
    changing = view.changing
    if changing.empty:
        return draw_points(axes, points, quantity, size)
    top = draw_points(axes, points, quantity, size) if len(points) else 0.0
    return max(top * (points["rate"] > 0).any(), _draw_changing(axes, changing, quantity, size))


def error_bars(rows: pd.DataFrame, longest: float | None = None) -> np.ndarray:
    """Work out how far each estimate's interval goes below it and above it; 0 where it has none."""
    below = rows["estimate"] - rows["lower"]
    above = rows["upper"] - rows["estimate"]
    return np.nan_to_num([below, above]).clip(0, longest)


def about_changing(view: View) -> str:
    """Say what a caption needs to say of the points."""
    text = ""
    if view.temperatures(FREE_RATES):
        text += " Where no treatment stayed at a temperature, its point is the free rate, which is inferred."
    if len(view.changing):
        text += " The curve is of constant temperatures, so changing treatments need not lie on it."
    return text
