"""Figures of curves: data, lines and bands for any response, and the summary's figure of rate with survival."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from poikilo.core.messages import listing
from poikilo.curves.average import AVERAGE
from poikilo.curves.informed.curve import DEGREE_DAY, INFORMED
from poikilo.curves.reference import REFERENCE, UPDATED
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.report.common.drawing import OFF_PLOT, about_changing, draw_band, draw_line, draw_observed, error_bars
from poikilo.report.common.view import MAX_PANELS, PANELS_A_PAGE, View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel, panels, panels_size
from poikilo.report.formats.document import Block, Figure, Paragraph

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

SURVIVAL_COLOUR = 2
_COLUMNS = 4
_MAX_BANDS = 4  # more would hide one another
_LONGEST_AXIS = 44  # letters
_MARGIN = 1.0  # °C
_ROOM = 0.08  # of the height of the data, above and below them
_FURTHEST_BAND = 0.6  # of that height: no room is made for a band or a bar that goes further


def _means(view: View) -> pd.DataFrame:
    """Look up a trait's observed means."""
    return view.table("estimates", model="observed", quantity=view.response.quantity).dropna(subset="estimate")


def _curve(view: View, model: str, quantity: str) -> pd.DataFrame:
    """Look up a curve to draw. The usual shapes mean nothing beyond the tested range, though a named equation may."""
    curve = view.table("curves", model=model, quantity=quantity)
    return curve[~curve["flags"].str.contains("extrapolated")] if view.has_trend else curve


def _axis(view: View, quantity: str, letters: int = _LONGEST_AXIS) -> str:
    words = "Time (days)" if quantity == "time" else view.response.axis
    return textwrap.fill(words, letters, max_lines=2, placeholder="…")


def _fit_height_to_means(axes: "Axes", views: list[View], curves: list[pd.DataFrame]) -> None:
    """Set a trait's axis. Counts start from zero, but a size that changes by a few percent would then look flat."""
    seen = pd.concat(map(_means, views))
    inside = [curve[~curve["flags"].str.contains("extrapolated")] for curve in curves]
    heights = pd.concat([rows["estimate"] for rows in (seen, *inside)])  # an updated curve reaches beyond its points
    low, high = heights.min(), heights.max()
    limits = np.concatenate([rows[["lower", "upper"]].to_numpy().ravel() for rows in (seen, *inside)])
    limits = limits[np.isfinite(limits)]
    reach = max(_FURTHEST_BAND * (high - low), 0.3 * abs(high))
    low, high = max(limits.min(initial=low), low - reach), min(limits.max(initial=high), high + reach)
    room = _ROOM * ((high - low) or abs(high) or 1)
    response = views[0].response
    if response.kind in ("counts", "share"):
        axes.set_ylim(0, high + room)
    else:
        axes.set_ylim(low - room if response.signed else max(low - room, 0), high + room)


def _draw_data(axes: "Axes", view: View, quantity: str, size: float = 4) -> float:
    """Draw the observed points. Return the top of the plot for rates, or for a trait a height well out of sight."""
    if not view.response.is_trait:
        return draw_observed(axes, view, quantity, size)
    seen = _means(view)
    bars = error_bars(seen) if seen["lower"].notna().any() else None
    style: dict[str, Any] = {"fmt": "o", "color": "black", "markersize": size, "elinewidth": 1, "zorder": 3}
    axes.errorbar(seen["temperature"], seen["estimate"], bars, label="Observed mean", **style)[0].set_clip_on(False)
    updated = view.table("curves", model=UPDATED)["estimate"]
    return 2 * float(pd.concat([seen["estimate"], updated]).abs().max())


def _set_height(axes: "Axes", views: list[View], curves: list[pd.DataFrame], top: float, quantity: str) -> None:
    if views[0].response.is_trait:
        _fit_height_to_means(axes, views, curves)
        return
    lowest = pd.concat([view.table("points") for view in views])["rate"].min() if quantity == "rate" else 0.0
    axes.set_ylim(min(0.0, 1.2 * np.nan_to_num(lowest)), top)  # a growth rate can be negative


def _draw_fit(axes: "Axes", view: View, models: list[str], quantity: str, size: float = 4) -> None:
    """Draw the data, these models' curves with the first one's bands, and any reference."""
    top = _draw_data(axes, view, quantity, size)
    curves = [_curve(view, model, quantity) for model in models]
    for i, (model, curve) in enumerate(zip(models, curves, strict=True)):
        if i == 0:
            prediction = "" if view.response.is_trait else f"{view.level} prediction"
            draw_band(axes, curve, i, top, f"{view.level} confidence", prediction)
        draw_line(axes, curve, i, top, "Fitted curve" if view.has_trend and model == AVERAGE else model)
    if UPDATED in models and len(reference := _curve(view, REFERENCE, quantity)):
        draw_line(axes, reference, len(models), top, REFERENCE)
    _set_height(axes, [view], curves[:1], top, quantity)


def _fit_figure(view: View, models: list[str], quantity: str, name: str, caption: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, _axis(view, quantity))
        _draw_fit(axes, view, models, quantity)
        legend(canvas, axes)

    return Figure(view.name(name), view.titled(caption), draw)


def fit_figures(view: View, models: list[str]) -> list[Figure]:
    """Draw a group's data with these models; for development, as days too."""
    response = view.response
    caption = f"{response.words} against temperature."
    if not response.is_trait:
        caption += (" The curve is dotted beyond the tested range." if models else "") + about_changing(view)
    elif _means(view)["lower"].notna().any():
        caption += f" Bars are the {view.level} intervals of the observed means."
    if len(models) > 1:
        caption += f" Bands are for {models[0]}."
    if response.is_trait:
        name = UPDATED if view.has_trend and AVERAGE not in models else "trait"
        return [_fit_figure(view, models, response.quantity, name, caption)]
    return [
        _fit_figure(view, models, "rate", "rate", caption),
        _fit_figure(view, models, "time", "days", "the same as days."),
    ]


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
    quantity = view.response.quantity

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, _axis(view, quantity))
        top = _draw_data(axes, view, quantity)
        curve = _curve(view, model, quantity)
        draw_line(axes, curve, 0, top, model)
        for i, (degree, rows) in enumerate(view.table("neighbour_curves", model=model).groupby("degree")):
            height = rows[quantity].clip(upper=OFF_PLOT * top)
            axes.plot(rows["temperature"], height, **line(i + 1), label=f"degree {degree}")
        _set_height(axes, [view], [curve], top, quantity)
        legend(canvas, axes)

    return Figure(view.name(f"degrees {model}"), view.titled("the neighbouring degrees."), draw)


def _overview_figure(groups: list[View], number: int) -> Figure:
    responses = {view.response for view in groups}

    def draw(canvas: "Canvas") -> None:
        shared_axis = _axis(groups[0], "") if len(responses) == 1 else ""
        for axes, view in zip(panels(canvas, len(groups), _COLUMNS, TEMPERATURE, shared_axis), groups, strict=True):
            label = view.label.removesuffix(f", {view.response.name}")
            axes.set_title(textwrap.fill(label, 28, max_lines=2, placeholder="…"), fontsize=8, y=1)
            if not shared_axis:
                axes.set_ylabel(_axis(view, "", 24), fontsize=8)
            axes.locator_params(nbins=3)
            if view.has_points:
                _draw_fit(axes, view, [view.default] if view.default else [], view.response.quantity, size=2.5)

    caption = f"Data, curves and bands, from {groups[0].label} to {groups[-1].label}."
    return Figure(f"overview-{number}", caption, draw, panels_size(len(groups), _COLUMNS))


def overview_figures(groups: list[View]) -> list[Block]:
    """Draw each group's default curve in a small panel, a page at a time."""
    drawn = groups[:MAX_PANELS]
    if not any(view.has_points for view in drawn):
        return []
    starts = range(0, len(drawn), PANELS_A_PAGE)
    blocks: list[Block] = [_overview_figure(drawn[at : at + PANELS_A_PAGE], i) for i, at in enumerate(starts, 1)]
    if len(groups) > len(drawn):
        blocks.append(Paragraph(f"The first {len(drawn)} groups are drawn."))
    return blocks


def groups_figure(groups: list[View], number: int) -> list[Block]:
    """Draw the default curves of groups that share a response, in one panel."""
    shown = [view for view in groups if view.default]
    if len(shown) < 2:
        return []
    response = shown[0].response
    quantity = response.quantity
    banded = len(shown) <= _MAX_BANDS

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, "", TEMPERATURE, _axis(shown[0], quantity))
        if response.is_trait:
            points = [_means(view)[["temperature", "estimate"]] for view in shown]
            top = 2 * max(seen["estimate"].abs().max() for seen in points)
        else:
            points = [view.table("points")[["temperature", "rate"]] for view in shown]
            top = 1.3 * pd.concat([*points, *(view.changing for view in shown)])["rate"].max()
        curves = [_curve(view, view.default, quantity) for view in shown]
        for i, (view, curve, seen) in enumerate(zip(shown, curves, points, strict=True)):
            if banded:
                draw_band(axes, curve, i, top)
            draw_line(axes, curve, i, top, f" {view.label}")
            axes.plot(*seen.to_numpy().T, marker(i), color=colour(i), markersize=3.5)
        _set_height(axes, shown, curves, top, quantity)
        legend(canvas, axes, columns=2 if max(len(view.label) for view in shown) < 24 else 1)

    models = listing(dict.fromkeys(view.default for view in shown))
    caption = f"The groups' curves ({models})" + (f", with {groups[0].level} bands." if banded else ".")
    return [Figure(f"groups-{number}", caption, draw, size=(4.8, 3.6 + 0.1 * len(shown)))]


def _viable_range(view: View) -> tuple[float, float]:
    """Look up the viable limits, which are infinite where none was reached."""
    limits = [row.estimate for row in view.pick(VIABILITY, ("viable_min", "viable_max"))] or [np.nan, np.nan]
    return np.nan_to_num(limits[0], nan=-np.inf), np.nan_to_num(limits[1], nan=np.inf)


def _draw_degree_days(axes: "Axes", view: View) -> None:
    base, total, _, end = (row.estimate for row in view.pick(DEGREE_DAY, ("t_base", "degree_days", "t_from", "t_to")))
    if np.isfinite(base):
        ends = np.array([base, end])
        axes.plot(ends, (ends - base) / total, "--", color=colour(1), linewidth=1, label="Degree-day line")


def _draw_rate(axes: "Axes", view: View) -> None:
    """Draw the informed curve. It stops at the viable limits, since no insect shows a rate beyond them."""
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
    """Span every trial, and the base temperature if that is not far below them."""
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
    """Draw the rate and survival together, as far as the group has them."""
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
