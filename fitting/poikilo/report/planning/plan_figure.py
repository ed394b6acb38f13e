"""The two designs, against the rate and the survival that are expected."""

from typing import TYPE_CHECKING

from poikilo.planning.designs import PLANNED, TRIED
from poikilo.report.common.drawing import draw_band, draw_points
from poikilo.report.common.view import View
from poikilo.report.curves.figures import SURVIVAL_COLOUR
from poikilo.report.formats.canvas import TEMPERATURE, colour, marker
from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_PLANNED_COLOUR = 1
_HEADROOM = 1.1
# Beyond either of these, the numbers of insects would overlap.
_MOST_LABELLED = 10
_LONG_LABEL = 1000


def _draw_rate(axes: "Axes", view: View) -> None:
    """It stops where hardly any plausible insect would live to show it."""
    curves = view.table("curves")
    rate = curves[curves["quantity"] != "survival"]
    rate = rate[view.table("curves", quantity="survival")["upper"].to_numpy() > 0.01]
    top = _HEADROOM * rate["upper"].max()
    if len(points := view.table("pilot_rates")):
        top = max(top, draw_points(axes, points.assign(rate=points["rate"].where(points["rate"] > 0)), "rate"))
    draw_band(axes, rate, 0, top)
    axes.plot(rate["temperature"], rate["estimate"], color=colour(0), label="Expected rate")
    timed = (rate["quantity"] == "rate").all()
    axes.set(ylim=(0, top), ylabel="Rate (per day)" if timed else "Rate (share of the peak)")


def _draw_survival(axes: "Axes", view: View) -> None:
    curve = view.table("curves", quantity="survival")
    draw_band(axes, curve, SURVIVAL_COLOUR, top=1)
    axes.plot(curve["temperature"], curve["estimate"], color=colour(SURVIVAL_COLOUR), label="Expected survival")
    axes.set(ylim=(-0.04, 1.04), ylabel="Survival")


def _draw_designs(axes: "Axes", view: View, names: dict[str, str]) -> None:
    for height, (name, shade) in enumerate([(TRIED, "grey"), (PLANNED, colour(_PLANNED_COLOUR))]):
        rows = view.table("design", design=name)
        axes.plot(rows["temperature"], [height] * len(rows), marker(1 - height), color=shade)
        if len(rows) > _MOST_LABELLED or rows["n"].max() >= _LONG_LABEL:
            continue
        for row in rows.itertuples():
            place = (row.temperature, height)
            axes.annotate(f"{row.n:,}", place, (0, 5), textcoords="offset points", ha="center", fontsize=7)
    axes.set_yticks([0, 1], [names[TRIED], names[PLANNED]])
    axes.set(ylim=(-0.5, 1.9), xlabel=TEMPERATURE)


def plan_figure(view: View, names: dict[str, str]) -> Figure:
    def draw(canvas: "Canvas") -> None:
        rate, survival, designs = canvas.subplots(3, sharex=True, height_ratios=[2.4, 1.2, 0.9])
        _draw_rate(rate, view)
        _draw_survival(survival, view)
        _draw_designs(designs, view, names)
        for axes in (rate, survival):
            for at in view.table("design", design=PLANNED)["temperature"]:
                axes.axvline(at, color=colour(_PLANNED_COLOUR), linewidth=0.7, linestyle=":")
        canvas.legend(loc="outside right center")

    caption = (
        "The temperatures of each design, under the rate and the survival that are expected. A number is the "
        "insects to set up. The bands hold 80% of the plausible curves."
    )
    if len(view.table("pilot_rates")):
        caption += " The observations are the pilot's."
    return Figure("plan", caption, draw, (8.4, 4.8))
