"""Figures of bench records: distributions over Kaplan-Meier curves, the common shape, and survival."""

from typing import TYPE_CHECKING

from poikilo.report.common.drawing import error_bars
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel, panels, panels_size
from poikilo.report.formats.document import Figure
from poikilo.report.times.time_tables import estimator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MOST_PANELS = 24
_SHARE_LIMITS = (-0.03, 1.03)  # so that a point at 0 or 1 is drawn whole


def _draw_kaplan_meier(axes: "Axes", view: View, temperature: float) -> None:
    steps = view.table("kaplan_meier", temperature=temperature)
    day = steps["day"]
    waiting = steps["waiting"]
    if steps["checked"].all():  # between checks nothing was seen
        axes.plot(day, waiting, "o", color="black", markersize=3, label=estimator(view), zorder=3)
    else:
        axes.step(day, waiting, where="post", color="black", linewidth=1, label=estimator(view), zorder=3)


def _draw_distributions(axes: "Axes", view: View, temperature: float, models: list[str]) -> None:
    curves = view.table("time_curves", temperature=temperature)
    if curves.empty:
        return
    for i, model in enumerate(models):
        curve = curves[curves["model"] == model]
        axes.plot(curve["day"], curve["estimate"], **line(i), linewidth=1.2, label=model)
        if len(curve):
            axes.set_xlim(curve["day"].min(), curve["day"].max())
        if curve["lower"].notna().any():
            axes.fill_between(curve["day"], curve["lower"], curve["upper"], color=colour(i), alpha=0.2, linewidth=0)


def distribution_figure(view: View, best: str | None, lifespan: bool) -> list[Figure]:
    events = {at: view.get("observed", "events", at).estimate for at in view.temperatures("observed", "events")}
    shown = [at for at in events if events[at]][:MOST_PANELS]
    if not shown:
        return []
    models = sorted(view.outcome.options["distributions"], key=lambda name: name != best)
    columns = 3 if len(shown) in (3, 5, 6, 9) else 4  # whichever leaves fewer gaps

    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(shown), columns, "Days", "Share alive" if lifespan else "Share yet to complete")
        for axes, temperature in zip(grid, shown, strict=True):
            axes.set_title(f"{temperature:g} °C, {events[temperature]:,.0f} events", fontsize=9)
            _draw_kaplan_meier(axes, view, temperature)
            _draw_distributions(axes, view, temperature, models)
            axes.set_ylim(_SHARE_LIMITS)
            axes.locator_params(nbins=4)
        fullest = max(grid, key=lambda axes: len(axes.lines))
        legend(canvas, fullest, columns=5 if len(shown) > 1 else 3)

    band = f", with the {view.level} band of {best}" if best else ""
    caption = view.titled(f"fitted distributions over the {estimator(view)} estimate{band}.")
    return [Figure(view.name("times"), caption, draw, panels_size(len(shown), columns))]


def shape_figure(view: View, normalised_by: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, f"Time divided by its {normalised_by}", "Cumulative share")
        points = view.table("shape_points")
        of_treatments = points["temperature"].isna().all()
        for i, (key, rows) in enumerate(points.groupby("treatment" if of_treatments else "temperature")):
            label = f" {key}" if of_treatments else f"{key:g} °C"
            axes.plot(rows["age"], rows["share"], marker(i), color=colour(i), markersize=3, label=label)
        for style, (model, rows) in zip(("-", "--"), view.table("shape_curves").groupby("model"), strict=True):
            axes.plot(rows["age"], rows["share"], style, color="black", linewidth=1.1, label=model)
        legend(canvas, axes, 2 if of_treatments else 4)

    return Figure(view.name("shape"), view.titled("the times of all temperatures on one scale."), draw)


def survival_figure(view: View) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Survival")
        seen = view.table("estimates", model="observed", quantity="survival").dropna(subset="estimate")
        bars = error_bars(seen)
        label = f"Observed, {view.level} interval" if bars.any() else "Observed"
        axes.errorbar(
            seen["temperature"], seen["estimate"], bars, fmt="o", color="black", markersize=4, elinewidth=1, label=label
        )
        axes.set_ylim(_SHARE_LIMITS)
        legend(canvas, axes)

    return Figure(view.name("survival"), view.titled("the share that completed the stage."), draw)


def measure_figure(view: View, trait: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, trait[:50])
        rows = view.table("tukey", trait=trait)
        axes.errorbar(
            rows["temperature"], rows["mean"], rows["se"].fillna(0), fmt="o", color="black", markersize=4, elinewidth=1
        )
        for row in rows.itertuples():
            axes.annotate(row.letters, (row.temperature, row.mean), xytext=(5, 4), textcoords="offset points")
        axes.margins(0.1)

    position = view.table("anova")["trait"].tolist().index(trait) + 1
    return Figure(view.name(f"trait {position} {trait}"), view.titled(f"mean {trait} ± SE, with Tukey letters."), draw)
