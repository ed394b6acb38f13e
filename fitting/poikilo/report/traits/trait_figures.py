"""Figures of a trait: its observed means and its curve, for one group or for several."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from poikilo.curves.fitted import AVERAGE
from poikilo.report.common.drawing import draw_band, draw_line, error_bars
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, marker, one_panel, panels, panels_size
from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_COLUMNS = 4
_MOST_BANDS = 4  # more would hide one another
_LONGEST_AXIS = 44  # letters
_ROOM = 0.08  # of the height of the data, above and below them
_FURTHEST_BAND = 0.6  # of that height: no room is made for a band or a bar that goes further


def _observed(view: View) -> pd.DataFrame:
    return view.table("estimates", model="observed", quantity="value")


def _curve(view: View, model: str) -> pd.DataFrame:
    """The usual shapes mean nothing beyond the tested range. A named equation may."""
    curve = view.table("curves", model=model)
    return curve[~curve["flags"].str.contains("extrapolated")] if len(view.table("trend")) else curve


def _set_height(axes: "Axes", views: list[View], curves: list[pd.DataFrame]) -> None:
    """Counts start from zero. A size that changes by a few percent would look flat if its axis did."""
    seen = pd.concat(map(_observed, views))
    low, high = seen["estimate"].min(), seen["estimate"].max()
    inside = [curve[~curve["flags"].str.contains("extrapolated")] for curve in curves]
    limits = np.concatenate([rows[["lower", "upper"]].to_numpy().ravel() for rows in (seen, *inside)])
    limits = limits[np.isfinite(limits)]
    reach = max(_FURTHEST_BAND * (high - low), 0.3 * abs(high))
    low, high = max(limits.min(initial=low), low - reach), min(limits.max(initial=high), high + reach)
    room = _ROOM * ((high - low) or abs(high) or 1)
    response = views[0].response
    if response.kind == "counts":
        axes.set_ylim(0, high + room)
    else:
        axes.set_ylim(low - room if response.signed else max(low - room, 0), high + room)


def _top(view: View) -> float:
    """What lies far beyond this is cut off, out of sight."""
    return 2 * float(_observed(view)["estimate"].abs().max())


def _draw(axes: "Axes", view: View, models: list[str], size: float = 4) -> None:
    seen = _observed(view)
    has_bars = seen["lower"].notna().any()
    axes.errorbar(
        seen["temperature"],
        seen["estimate"],
        error_bars(seen) if has_bars else None,
        fmt="o",
        color="black",
        markersize=size,
        elinewidth=1,
        label="Observed mean",
        zorder=3,
    )[0].set_clip_on(False)
    curves = [_curve(view, model) for model in models]
    for i, (model, curve) in enumerate(zip(models, curves, strict=True)):
        if i == 0:
            draw_band(axes, curve, i, _top(view), f"{view.level} confidence")
        draw_line(axes, curve, i, _top(view), "Fitted curve" if models == [AVERAGE] else model)
    _set_height(axes, [view], curves[:1])


def _axis(view: View, letters: int = _LONGEST_AXIS) -> str:
    return textwrap.fill(view.response.axis, letters, max_lines=2, placeholder="…")


def trait_figure(view: View, models: list[str]) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, _axis(view))
        _draw(axes, view, models)
        legend(canvas, axes)

    caption = f"{view.response.words} against temperature."
    if _observed(view)["lower"].notna().any():
        caption += f" Bars are the {view.level} intervals of the observed means."
    if len(models) > 1:
        caption += f" The band is for {models[0]}."
    return Figure(view.name("trait"), view.titled(caption), draw)


def overview_figure(groups: list[View], models: list[list[str]], number: int) -> Figure:
    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(groups), _COLUMNS, TEMPERATURE, "")
        for axes, view, shown in zip(grid, groups, models, strict=True):
            label = view.label.removesuffix(f", {view.response.name}")
            axes.set_title(textwrap.fill(label, 28, max_lines=2, placeholder="…"), fontsize=8, y=1)
            axes.set_ylabel(_axis(view, 24), fontsize=8)
            axes.locator_params(nbins=3)
            _draw(axes, view, shown[:1], size=2.5)

    caption = f"Data, curves and bands, from {groups[0].label} to {groups[-1].label}."
    return Figure(f"overview-{number}", caption, draw, panels_size(len(groups), _COLUMNS))


def groups_figure(groups: list[View], models: list[list[str]], number: int) -> list[Figure]:
    """Of groups that share a trait."""
    shown = [(view, _curve(view, own[0])) for view, own in zip(groups, models, strict=True) if own]
    if len(shown) < 2:
        return []
    banded = len(shown) <= _MOST_BANDS

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, "", TEMPERATURE, _axis(groups[0]))
        for i, (view, curve) in enumerate(shown):
            if banded:
                draw_band(axes, curve, i, _top(view))
            draw_line(axes, curve, i, _top(view), f" {view.label}")
            seen = _observed(view)
            axes.plot(seen["temperature"], seen["estimate"], marker(i), color=colour(i), markersize=3.5)
        _set_height(axes, [view for view, _ in shown], [curve for _, curve in shown])
        legend(canvas, axes, columns=2 if max(len(view.label) for view in groups) < 24 else 1)

    caption = f"The groups' curves, with {groups[0].level} bands." if banded else "The groups' curves."
    return [Figure(f"groups-{number}", caption, draw, size=(4.8, 3.6 + 0.1 * len(shown)))]
